"""Keeps each auction's book and life cycle."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
