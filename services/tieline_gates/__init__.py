"""Turns the market calendar into announcements and ticks."""
