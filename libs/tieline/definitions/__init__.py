"""What the settings and the calendar make of each day: its auctions and its continuous trading."""
