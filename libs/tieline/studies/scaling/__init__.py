"""Days with more or fewer orders than they really had. The same seed and factors always give the same day."""
