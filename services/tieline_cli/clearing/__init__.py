"""What `tieline clear` does around the engine: files, time limits, worker processes and the terminal."""
