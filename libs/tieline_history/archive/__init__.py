"""Each party's past, sorted by delivery day, so that a query need not search the log.

The `archive` service writes two topics for each NEMO, and two for the TSOs: pages of items, and a catalogue that says
where each page is. A gateway may read only those of its own party. It keeps the catalogue in memory, and fetches the
pages that a query needs. All of it is worked out from the rest of the log, so a log that is older than the service is
archived from its first record.

Most items come from the party's own topics, a stretch of a megabyte at a time. A gateway reads what follows the
last stretch itself, so its answers are up to date. Auction orders and their explanations are on no such topic: they
come from a replay of `auctions`.

Read `pages` and `catalogue` for what is stored, `items` and `stretches` for the party's topics, `ended_auctions` for
the replay, and then `reader` and `calls` for a query.
"""
