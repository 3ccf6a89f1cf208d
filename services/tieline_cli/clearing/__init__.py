"""The options of `tieline clear`, and what it tells the terminal."""
