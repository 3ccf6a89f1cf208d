"""Tells each NEMO, the TSOs and the public what they may know of a result."""
