"""Passes cross-zonal capacity between continuous trading and the auctions."""
