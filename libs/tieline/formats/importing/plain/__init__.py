"""Tables that people fill in themselves, or that pandas and the Transparency Platform export."""
