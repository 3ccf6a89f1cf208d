"""Running past days again with changes: what-ifs, scalability and requests for change."""
