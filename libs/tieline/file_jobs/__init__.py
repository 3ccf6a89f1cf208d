"""Clearing case files into result files, within a time limit and in worker processes, as `tieline clear` does."""
