"""Storage orders and loops in tables, and orders that name no periods."""

from datetime import date

import pytest

import tieline
from tests.support.market_files import imported, write
from tieline.errors import InputError

DAY = date(2026, 3, 11)
# Power costs 10 in hour 3 and 100 in hour 4, whatever a small store does.
MARKET = "hour,zone,side,price,mw\n3,FR,sell,10,999\n4,FR,sell,100,999\n3,FR,buy,500,200\n4,FR,buy,500,200\n"


def with_market(table):
    return imported(write("a", table), write("b", MARKET), day=DAY)[0]


def test_a_battery_buys_low_and_sells_high():
    case = with_market("Name,Zone,Power (MW),Capacity (MWh),Efficiency\nbig,France,50,100,81%")
    schedule = tieline.clear(case, workers=1).storage_orders["big"]
    assert [*schedule.charge_mw, *schedule.discharge_mw] == pytest.approx([50, 0, 0, 40.5])


def test_a_store_s_limits_may_change_by_period():
    header = "id,hour,zone,charge_mw,discharge_mw,capacity_mwh,initial_mwh,charge_efficiency,spread\n"
    table = header + "s,4,FR,1,2,30,5,0.9,3\ns,5,FR,3,4,30,5,0.9,3\n"
    terms = {"capacity_mwh": 30, "initial_mwh": 5, "charge_efficiency": 0.9, "spread": 3}
    expected = tieline.StorageOrder(id="s", zone="FR", charge_mw=[0, 1, 3], discharge_mw=[0, 2, 4], **terms)
    assert with_market(table).storage_orders == [expected]
    with pytest.raises(InputError, match="line 3: the rows of store 's'"):
        with_market(table.replace("4,30", "4,31"))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("zone,mw,capacity\nFR,5,9", "it may be power or energy"),
        ("zone,mw,mwh,efficiency\nFR,5,9,90", "efficiency.*a, line 2"),
        ("zone,mw,mwh,cycles\nFR,5,9,2", "the column 'cycles' is not understood"),
    ],
)
def test_a_doubtful_store_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        with_market(table)


def test_the_blocks_of_a_loop_are_judged_together():
    # The purchase loses 10 x 10 by itself, and the sale gains 10 x 80.
    case = with_market("hour,zone,side,price,mw,block,loop\n3,FR,buy,0,10,in,pump\n4,FR,sell,20,10,out,pump")
    assert tieline.clear(case, workers=1).blocks == {"in": 1, "out": 1}


def test_orders_without_periods_hold_in_those_of_the_other_tables():
    case = with_market("Plant,Zone,Buy/Sell,MW,Price\nWind,FR,Sell,70,0")
    assert [curve.period for curve in case.curves if curve.mw == [70]] == [0, 1]


@pytest.mark.parametrize(
    ("heading", "cell"), [("Time step", "3"), ("Zeitraum", "02-03"), ("Product", "Peak"), ("Wann", "H3")]
)
def test_periods_under_an_unknown_heading_do_not_make_orders_hold_throughout(heading, cell):
    with pytest.raises(InputError, match=f"the column '{heading}' is not understood"):
        with_market(f"zone,side,price,mw,{heading}\nFR,sell,1,1,{cell}")


def test_standing_orders_on_days_of_every_length():
    days = {"2026-03-29": 23, "2026-10-25": 25}
    rows = (f"{day},{hour},FR,buy,90,5\n" for day, hours in days.items() for hour in range(1, hours + 1))
    demand = write("a", "day,hour,zone,side,price,mw\n" + "".join(rows))
    plants = write("b", "zone,side,price,mw\nFR,sell,7,9")
    for day, hours in days.items():
        assert len(imported(demand, plants, day=date.fromisoformat(day))[0].curves) == 2 * hours
    (gap,) = tieline.import_days([demand, plants], "2026-03-30", "2026-03-30")
    assert "no file gives the buy orders of FR" in str(gap.error)
    with pytest.raises(InputError, match="it fills 24 hours, but 2026-10-25 has 25"):
        imported(demand, write("b", "hour,last_hour,zone,side,price,mw\n1,24,FR,sell,7,9"), day=date(2026, 10, 25))
