"""The settings file of a market: its sections, their checks, and the European defaults."""
