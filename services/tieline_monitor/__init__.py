"""Measures the algorithms from the log, raises breaches, and publishes the statistics of continuous trading."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
