"""Many days in one run, on the local cores or on Dask. `run.py` says how the parts fit together."""
