"""The state machine of `matching`: continuous trading."""
