"""Watches final prices, and announces new harmonised price limits."""
