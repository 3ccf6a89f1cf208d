"""Tells each NEMO, the TSOs and the public what they may know of a result."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
