"""The state machine of `auctions`: each auction's books and life cycle."""
