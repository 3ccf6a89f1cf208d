"""Continuous trading: the shared order book, capacity management and shipping."""
