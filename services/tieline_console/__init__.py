"""The operators' control room: a web page on the log."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
