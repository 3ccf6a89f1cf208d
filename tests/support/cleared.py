"""Cleared auctions for the tests of outputs."""

from datetime import UTC, datetime
from functools import cache

from tests.support.cases import block, buy, make_case, sell
from tieline import ClearedAuction, Line, clear, generate_case


def iberian_case(es="ES", pt="PT", big="big", line="ES-PT", **fields):
    """Three hours. The line is full towards PT, then full towards ES, then free. The block would sink PT's price."""
    return make_case(
        Line(id=line, from_zone=es, to_zone=pt, forward_mw=[30] * 3, backward_mw=[40] * 3),
        *(sell("wind", 200, 10, es), buy("town", 50, 100, es), sell("gas", 100, 60, pt), buy("port", 100, 90, pt)),
        *(sell("coal", 100, 50.25, es, period=1), buy("mill", 80, 100, es, period=1)),
        *(sell("sun", 100, -5.5, pt, period=1), buy("farm", 10, 90, pt, period=1)),
        *(sell("dam", 100, 20, es, period=2), buy("shop", 10, 90, pt, period=2), sell("oil", 5, 300, pt, period=2)),
        block(big, [80], 30, zone=pt),
        periods=3,
        **fields,
    )


def storage_case(loop="lake"):
    """A cheap hour and a dear one, with a battery and a loop of blocks that are too small to move the prices."""
    hours = [
        (sell(f"s{t}", 200, price, period=t), buy(f"b{t}", 100, 500, period=t)) for t, price in enumerate([10, 100])
    ]
    blocks = block("pump", [5], 0, "buy", loop=loop), block("turbine", [4], 20, period=1, loop=loop)
    return make_case(*hours[0], *hours[1], *blocks, periods=2).with_battery(
        "A", mw=10, mwh=20, round_trip_efficiency=0.81
    )


def cleared(case):
    return ClearedAuction(case, clear(case))


def autumn_case():
    """The hundred quarter-hours of the day when the clocks go back. The price is the period's number."""
    orders = [(sell(f"s{t}", 20, t, "FR", period=t), buy(f"b{t}", 10, 500, "FR", period=t)) for t in range(100)]
    start = datetime(2025, 10, 25, 22, tzinfo=UTC)
    return make_case(*(order for pair in orders for order in pair), start=start, periods=100, period_minutes=15)


@cache
def european_hour():
    """A case and its result, with all zones, lossy lines and a flow-based region."""
    case = generate_case(scale=0.02, periods=4)
    return case, clear(case, work_limit=0)
