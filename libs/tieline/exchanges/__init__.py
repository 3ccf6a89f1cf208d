"""Scheduled exchanges between bidding zones, scheduling areas and NEMO hubs."""
