"""Continuous trading: the shared order book, capacity management and shipping."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
