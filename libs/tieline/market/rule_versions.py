"""Versions of the market's rules. A stored record or result is judged by the version that it was decided under.

Version 2 changes these:

Commands expire, and each writer may say only its own part.

Order entry limits each product and each request. A long or off-grid curve counts as a block. A child block in an
exclusive group and a scheduled stop on a purchase are refused. A replacement that is refused for its links makes no
room under a hub's limits for the rest of its batch.

Intraday auctions take losses and flow-based regions. In a decoupling, a zone without a coupled hub leaves the auction,
a NEMO's islands stay coupled, and a flow-based region can be cut.

`auctions` takes only a result that the verifier passes. A scalable purchase's fixed term adds to the most that it pays,
and to the surplus. A complex order with neither a term nor a minimum volume is always active, and where a price is at
its limit an active one follows the internal price.

In continuous trading, quotas bound work and memory, and an hour may be a block where an area trades only its parts. An
auction owns the ramp at its edges, a day is not ramped against one without a schedule, and limits pass between auctions
and continuous trading.
"""

FIRST_RULE_VERSION = 1
RULE_VERSION = 2
"""The latest."""
