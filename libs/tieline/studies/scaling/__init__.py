"""Days with more or fewer orders than they really had. The same seed and factors always give the same day.

Added orders are copies of the day's own, with prices spread by 5 % and at least 1 EUR/MWh, and volumes by up to 20 %,
so that they do not merge in the solver.

More curves, segments, merit and PUN orders share the same volume in each zone, side and period, so the market still
fits its grid. Blocks, flexible, complex and storage orders keep their size, and families, exclusive groups and loops
are copied whole. A flow-based constraint is copied with PTDFs spread by 5 % and up to 5 % more margin, and can bind. A
continuous order is copied within a second of its original, and is modified and cancelled when that is.
"""
