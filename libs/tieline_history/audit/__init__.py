"""Proving a past day from its log, and taking parts of it out."""
