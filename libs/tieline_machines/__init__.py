"""The state machines that services host and the audit replays. Each turns records into calls on the rules."""
