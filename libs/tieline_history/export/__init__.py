"""An auction or a day of continuous trading, taken out of the log as an anonymous file."""
