"""Proving a past day from its log."""
