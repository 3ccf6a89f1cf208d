"""The words that all other packages share: the calendar, products, zones and hubs, and price limits."""
