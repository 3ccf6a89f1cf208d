"""Finding and reading the auctions, orders, trades and incidents of past days on the log."""
