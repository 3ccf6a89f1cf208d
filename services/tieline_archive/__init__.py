"""Sorts each party's past by delivery day, so that its gateway can answer for any day on the log."""
