"""How much memory and work one party may take, so that none can hold up the others."""

from typing import Annotated

import msgspec

UNLIMITED = 10**15
UNNAMED_NEMOS = 20
"""Orders that name no NEMO stand for a whole market, and may be as many as those of this many NEMOs."""

Quota = Annotated[int, msgspec.Meta(ge=1, le=UNLIMITED)]


class Quotas(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The limits on a market's memory and work. Work is in the units of `work.py`, about a microsecond each."""

    live_orders: Quota = 50_000
    """Of one NEMO, resting or deactivated. All of them may expire at once."""
    live_blocks: Quota = 2_000
    """Of one NEMO. Each may have a book of its own."""
    iceberg_slices: Quota = 250_000
    """In all of one NEMO's live icebergs, as they were entered. Each slice may become a trade of a batch."""
    participants: Quota = 10_000
    """Of one NEMO that have limits, and likewise that have a deadline."""
    halts: Quota = 1_000
    """Of all TSOs and operators."""
    order_work: Quota = 350_000
    """For matching one order or basket: about 10,000 trades within a zone."""
    batch_work: Quota = 100_000
    """Of batch matching in one second of a paced market. A contract that has begun may go on to twice this."""
    view_work: Quota = 50_000
    """For one side of one local view in a paced market."""
    publishing_work: Quota = 200_000
    """For the views that a paced market brings up to date at a time."""
    nemo_burst_work: Quota = 250_000
    """What a NEMO that was quiet may use at once."""
    capacity_burst_work: Quota = 500_000
    """Likewise for a TSO or an explicit participant, whose single commands are smaller."""
    party_work_per_s: Quota = 400_000
    """How fast a party's allowance comes back."""


NO_QUOTAS = Quotas(**dict.fromkeys(Quotas.__struct_fields__, UNLIMITED))
