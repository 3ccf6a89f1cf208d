"""Versions of the market's rules. A stored record or result is judged by the version that it was decided under."""

FIRST_RULE_VERSION = 1
RULE_VERSION = 2
"""The latest. docs/operating/upgrades.md lists what each version changes."""
