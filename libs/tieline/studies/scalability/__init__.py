"""Effective usage, anticipated usage and the usage range: Articles 7 and 9 of the Algorithm methodology."""
