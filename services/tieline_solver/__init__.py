"""Clears frozen, anonymous books."""
