"""The search for the best valid selection."""
