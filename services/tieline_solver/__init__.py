"""Clears frozen, anonymous books."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
