import pytest

from tests.support.market_files import imported, workbook, write
from tieline.auction.clearing import clear
from tieline.errors import InputError

WHEN = ["TARGET", "DDAY", "SORT", "DELIVERY_DURATION"]
POLYLINES = {"Sell": [(0, 0), (200, 100)], "Buy": [(120, -500), (120, 4000), (0, 4000)]}


def files(periods=100, day="20251026", polylines=POLYLINES):
    times = [["DAM", day, period, 15] for period in range(1, periods + 1)]
    curves = [
        [*time, side, index, *point]
        for time in times
        for side, points in polylines.items()
        for index, point in enumerate(points, 1)
    ]
    curves += [["DAM", day, 2, 60, "Buy", 1, 20, 900], ["DAM", day, 2, 60, "Buy", 2, 0, 900]]
    return [
        workbook("a", curves=[[*WHEN, "SIDE_DESCR", "AA", "QUANTITY", "UNITPRICE"], *reversed(curves)]),
        workbook("b", blocks=[[*WHEN, "SIDE_DESCR", "MATCHED_QUANTITY"], *([*time, "Sell", 25] for time in times * 2)]),
        workbook("c", results=[[*WHEN, "MCP", "NET_POSITION"], *([*time, 40, 10] for time in times)]),
    ]


def test_curves_matched_blocks_and_the_net_position_give_the_price():
    # Demand of 120 and exports of 10, less blocks of 50, leave 80 MW to a slope of 0.5 EUR/MWh per MW.
    prices = clear(imported(*files())[0], workers=1).zones["GR"].price
    assert prices == pytest.approx([40] * 4 + [50] * 4 + [40] * 92)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"periods": 96}, "the table has 96 periods, but 2025-10-26 has 100"),
        ({"day": "20251027"}, "the table has 100 periods, but 2025-10-27 has 96"),
        ({"periods": 99}, "MISSING_PERIOD.*nothing for 23:45 CET"),
        ({"polylines": POLYLINES | {"Sell": [(9, 0), (5, 1)]}}, "sheet 'curves', row .*the sell curve turns back"),
    ],
)
def test_bad_curves(change, cause):
    with pytest.raises(InputError, match=f"a: .*{cause}"):
        imported(files(**change)[0])


def test_exchanges_are_not_counted_twice():
    border = write("d", "period,last_period,from,to,mw\n1,100,GR,BG,5\n")
    with pytest.raises(InputError, match="c: CONFLICTING_VALUES: it fixes the net position of GR"):
        imported(*files(), border, neighbours={"BG": 30})
