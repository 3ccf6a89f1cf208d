"""Keeps each auction's book and life cycle."""
