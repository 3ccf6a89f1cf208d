"""The market calendar, topology, products and price limits."""
