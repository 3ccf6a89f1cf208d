"""Running state machines and agents on the log, so that each effect happens exactly once."""
