"""Requests for change: Articles 13 to 20 of the Algorithm methodology."""
