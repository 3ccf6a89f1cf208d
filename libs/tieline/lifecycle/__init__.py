"""An auction from its announcement to its result. No clock or I/O: time comes in as an argument."""
