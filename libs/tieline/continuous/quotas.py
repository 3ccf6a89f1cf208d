"""How much memory and work one party may take, so that none can hold up the others."""

from typing import Annotated

import msgspec

UNLIMITED = 10**15
UNNAMED_NEMOS = 20
"""Orders that name no NEMO stand for a whole market, and may be as many as those of this many NEMOs."""

Quota = Annotated[int, msgspec.Meta(ge=1, le=UNLIMITED)]


class Quotas(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The limits on a market's memory and work. Work is counted in units of about a microsecond.

    A plain order costs 25 units, a trade within a zone about 34, and one across congested borders up to a few thousand.
    Orders that name no NEMO, as in most scenarios, stand for a whole market: they have 20 times the first two quotas.
    """

    live_orders: Quota = 50_000
    """One NEMO's resting and deactivated orders. Past it a new one gets `TOO_MANY_ORDERS`, but IOC and FOK trade."""
    live_blocks: Quota = 2_000
    """The blocks among them, each of which may have a book of its own. Past it: `TOO_MANY_BLOCKS`."""
    iceberg_slices: Quota = 250_000
    """The slices of one NEMO's live icebergs, as entered or last modified. Past it: `TOO_MANY_SLICES`."""
    participants: Quota = 10_000
    """One NEMO's participants that have limits, and likewise those with a deadline. Past it: `TOO_MANY_PARTICIPANTS`.
    """
    halts: Quota = 1_000
    """The halts of all TSOs and operators. Past it: `TOO_MANY_HALTS`."""
    order_work: Quota = 350_000
    """For matching one order or basket: about 10,000 trades within a zone.

    Past it, a FOK order or basket leaves no trace. Any other order keeps its trades and loses its remainder. The report
    gives the reason `WORK_LIMIT`. A FOK order or basket for which the book, with its hidden volume, or its zone's free
    capacity is too small is killed before any slice is walked.
    """
    batch_work: Quota = 100_000
    """For batch matching in one second of a paced market. A contract that has begun may go on to twice this."""
    view_work: Quota = 50_000
    """For one side of one local view in a paced market. The view then ends with the orders found so far."""
    publishing_work: Quota = 200_000
    """For the views that a paced market brings up to date at a time. The others wait for the next portion, so a new
    view's snapshot may be partial until changes complete it.
    """
    nemo_burst_work: Quota = 250_000
    """A NEMO's allowance, which it may use at once after being quiet: about 10,000 plain orders."""
    capacity_burst_work: Quota = 500_000
    """The allowance of a TSO or an explicit participant: about 13,000 updates of one quarter-hour."""
    party_work_per_s: Quota = 400_000
    """How fast an allowance comes back, in log time. On a simulated clock each record has a whole allowance."""


NO_QUOTAS = Quotas(**dict.fromkeys(Quotas.__struct_fields__, UNLIMITED))
