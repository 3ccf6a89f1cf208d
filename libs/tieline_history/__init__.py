"""What reads a log afterwards: the audit, exports, indicators and reports."""
