"""What a case may hold, and Tieline clears, although the regulation's lists of products rule it out."""

from tieline.auction.case import Case


def cautions(case: Case) -> list[str]:
    """A sentence for each kind of order in the case that a real auction would not take."""
    ids_by_rule = {
        "child block in an exclusive group": [
            block.id for block in case.blocks if block.parent_ids and block.exclusive_group
        ],
        "scheduled stop on a purchase": [
            order.id for order in case.complex_orders if order.side == "buy" and order.scheduled_stop_periods
        ],
        "PUN order in an intraday auction": [
            order.id for order in case.merit_orders if order.pun and case.auction != "SDAC"
        ],
    }
    return [
        f"the real market takes no {rule}, and the case has {ids[0]!r}" + f" and {len(ids) - 1:,} more" * (len(ids) > 1)
        for rule, ids in ids_by_rule.items()
        if ids
    ]
