"""The auction: cases, results, clearing and verification."""
