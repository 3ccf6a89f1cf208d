"""ENTSO-E's market documents."""
