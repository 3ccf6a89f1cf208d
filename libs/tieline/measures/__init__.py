"""Corrective measures, under Article 12 of the Algorithm methodology."""
