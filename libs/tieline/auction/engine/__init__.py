"""The auction engine."""
