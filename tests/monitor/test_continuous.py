"""Times, usage and statistics of continuous trading, on a log whose times are set by hand."""

import csv
import sqlite3
from contextlib import closing

import pytest

from tests.support.chain import settings_file
from tests.support.monitored import TimedLog, printed, tieline
from tieline.continuous import Basket, Cancel, Modify, Order, SetCapacity
from tieline.continuous.units import DAY_MS, HOUR_MS, MINUTE_MS, QUARTER_MS, to_ms
from tieline.monitoring.statistics import DayStatistics, TradeSums, statistics_table
from tieline.settings.file import load_settings
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_proto.continuous.v1.matching_pb2 import Publish, TradingDay
from tieline_runtime import topics

MARKET = """
zones = [{ id = "A", areas = ["A1", "A2"] }, { id = "B" }]
borders = [{ from_zone = "A", to_zone = "B" }]
area_borders = [
    { from_area = "A1", to_area = "A2", thermal_capacity_mw = 1 },
    { from_area = "A1", to_area = "B", thermal_capacity_mw = 1 },
]
nemos = [{ id = "North", areas = ["A1", "A2", "B"] }, { id = "South", areas = ["A1", "B"] }]
continuous.areas = { A2 = { closure_minutes = 20 }, B = { closure_minutes = 30 } }
"""
DAY = "2025-03-30"  # 23 hours
SPAN = "--from", DAY, "--to", DAY
NOON, END = to_ms("2025-03-30T12:00+02:00"), to_ms("2025-03-31T00:00+02:00")
OPEN = to_ms("2025-03-29T15:00+01:00")


def order(name, area, side, mw, price, start_ms=NOON, length_ms=HOUR_MS, **fields):
    return Order(name, area, side, start_ms, start_ms + length_ms, round(mw * 10), round(price * 100), **fields)


@pytest.fixture
def log(tmp_path):
    with TimedLog(tmp_path, load_settings(settings_file(tmp_path, MARKET))) as log:
        log.tick(OPEN - 12 * HOUR_MS)
        log.tick(OPEN)
        yield log


def read(log, folder, command, *more):
    log.database.commit()
    return printed(command, "--data-dir", folder, *SPAN, *more)


def rows(entries, *keys):
    return [tuple(entry[key] for key in keys) for entry in entries]


def test_times_run_from_the_request_to_each_output(log, tmp_path):
    at = OPEN + MINUTE_MS
    log.trade(at, "North", *(order(f"s{n}", "A1", "sell", 10, 50) for n in range(18)), answer_ms=4)
    log.apply(at + 500, Publish(schedules=9))
    log.trade(at + 1_000, "South", order("b1", "A1", "buy", 30, 50), answer_ms=20, publish_ms=25)
    # The hour's quarters are shipped in two portions, and the second completes it.
    log.apply(at + 1_100, Publish(schedules=3), publish_ms=5)
    log.apply(at + 1_200, Publish(schedules=3), publish_ms=7)
    log.trade(at + 2_000, "South", order("b2", "B", "buy", 10, 50), answer_ms=90)
    log.offer(at + 3_000, SetCapacity("A1", "B", NOON, NOON + HOUR_MS, 1_000), publish_ms=60)
    (day,) = read(log, tmp_path, "indicators")["continuous"]
    assert (day["closed"], day["timed"]) == (False, {"order": 20, "trade": 4, "shipping": 3})
    log.apply(at + 3_400, Publish(schedules=9), publish_ms=2)
    log.tick(END + HOUR_MS)
    (day,) = read(log, tmp_path, "indicators")["continuous"]
    times = {
        kind: [day["indicators"][f"{kind}_{each}_ms"] for each in ("p50", "p95", "p99", "max")] for kind in day["timed"]
    }
    assert times == {"order": [4, 20, 90, 90], "trade": [25, 60, 60, 60], "shipping": [207, 402, 402, 402]}
    assert day["closed"]


def test_usage_counts_each_order_that_was_taken_once(log, tmp_path):
    at = iter(range(OPEN + 1, END, 1_000))
    first = order("s", "A1", "sell", 10, 50), order("bad", "A1", "sell", 10, 99_999), order("q", "A2", "sell", 4, 9)
    for _ in range(2):
        log.trade(next(at), "North", *first, request_id="sent twice")
    log.trade(next(at), "North", Modify("s", price_cents=4_900), Cancel("q"))
    log.trade(next(at), "South", order("b1", "A1", "buy", 3, 50), order("b2", "A1", "buy", 2, 50))
    # Each of these takes the id of an order that has ended.
    log.trade(next(at), "North", Cancel("s"), order("s", "A1", "sell", 6, 50, peak_tenths=20))
    log.trade(next(at), "South", order("b1", "A1", "buy", 5, 50))
    legs = (order(f"leg{n}", "B", "buy", 2, 1, NOON + n * QUARTER_MS, QUARTER_MS, execution="FOK") for n in range(2))
    log.trade(next(at), "South", Basket(tuple(legs)))
    log.tick(OPEN + DAY_MS)
    log.trade(OPEN + DAY_MS + 1, "South", order("tomorrow", "B", "buy", 1, 1, NOON + DAY_MS))
    (day,) = read(log, tmp_path, "indicators")["continuous"]
    assert rows(day["usage"], "product", "zone", "submitted", "submitted_mwh", "matched", "matched_mwh") == [
        ("hour", "A", 6, 10 + 4 + 3 + 2 + 6 + 5, 5, 20),
        ("quarter_hour", "B", 2, 1, 0, 0),
    ]
    counts = "orders", "trades", "zones", "borders"
    assert [day["indicators"][f"continuous_{name}"] for name in counts] == [8, 5, 2, 2]


def test_a_reply_in_several_parts_is_one_answer(log, tmp_path):
    for batch in range(3):
        log.trade(OPEN + batch, "North", *(order(f"{batch} {n}", "B", "sell", 1, 5) for n in range(900)))
    log.trade(OPEN + 50, "North", order("sweep", "B", "buy", 2_700, 5), answer_ms=333)
    (day,) = read(log, tmp_path, "indicators")["continuous"]
    assert rows(day["usage"], "submitted", "matched", "matched_mwh") == [(2_701, 2_701, 5_400)]
    assert (day["indicators"]["order_max_ms"], day["timed"]["trade"]) == (333, 2_700)


def cross(log, at_ms, seller, buyer, mw, price, *contract, **fields):
    log.trade(at_ms, "North", order(f"s{at_ms}", seller, "sell", mw, price, *contract, **fields))
    log.trade(at_ms, "South", order(f"b{at_ms}", buyer, "buy", mw, price, *contract, **fields))


def test_statistics_count_a_trade_once_in_each_of_its_zones(log, tmp_path):
    log.offer(OPEN, SetCapacity("A1", "B", NOON, END, 1_000), SetCapacity("A2", "A1", NOON, END, 1_000))
    cross(log, OPEN + 1, "A2", "A1", 10, 20)
    # B closes at 11:30 and A at 11:55, so their last hours start at 10:30 and 10:55.
    cross(log, NOON - 90 * MINUTE_MS - 1, "A1", "B", 5, 40)
    cross(log, NOON - 90 * MINUTE_MS, "A1", "B", 15, 60)
    cross(log, NOON - 65 * MINUTE_MS, "A1", "A1", 10, 100.02)
    log.tick(OPEN + DAY_MS)
    # It runs into the next day, and belongs to the one on which it starts.
    cross(log, OPEN + DAY_MS + 1, "B", "B", 2.5, -7, END - HOUR_MS, 3 * HOUR_MS, execution="AON")
    cross(log, OPEN + DAY_MS + 2, "B", "B", 1, 1, END, HOUR_MS)
    log.tick(END)
    (day,) = read(log, tmp_path, "statistics")["days"]
    keys = "zone", "product", "trades", "bought_tenths", "sold_tenths", "price_cents", "last_hour_price_cents"
    assert rows(day["contracts"], *keys) == [
        ("A", "hour", 4, 200, 400, 5_751, 10_002),  # (200 + 200 + 900 + 1,000.20) / 40 = 57.505
        ("B", "hour", 2, 200, 0, 5_500, 6_000),
        ("B", "block", 1, 25, 25, -700, None),
    ]
    tieline("statistics", "--data-dir", tmp_path, *SPAN, "--zone", "B", "-o", tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text().splitlines() == [
        "day,zone,product,start,end,trades,bought_mw,sold_mw,bought_mwh,sold_mwh,price,last_hour_price,closed",
        "2025-03-30,B,hour,2025-03-30T10:00:00Z,2025-03-30T11:00:00Z,2,20.0,0.0,20,0,55.00,60.00,true",
        "2025-03-30,B,block,2025-03-30T21:00:00Z,2025-03-31T00:00:00Z,1,2.5,2.5,7.5,7.5,-7.00,,true",
    ]
    assert "UNKNOWN_ZONE: 'A1'" in tieline("statistics", "--data-dir", tmp_path, "--zone", "A1").stderr


def test_an_area_that_is_added_during_the_day_counts_for_its_zone(log, tmp_path):
    wider = MARKET.replace('{ id = "B" }', '{ id = "B" }, { id = "C", areas = ["C1"] }').replace(
        '"B"] }', '"B", "C1"] }'
    )
    log.restart_gates(load_settings(settings_file(tmp_path, wider)))
    log.tick(OPEN + HOUR_MS)
    cross(log, OPEN + 2 * HOUR_MS, "C1", "C1", 1, 3)
    assert rows(read(log, tmp_path, "statistics")["days"][0]["contracts"], "zone", "price_cents") == [("C", 300)]


def test_commands_that_never_took_effect_are_passed_over(tmp_path):
    with TimedLog(tmp_path, load_settings(settings_file(tmp_path, MARKET))) as log:
        for day, timezone in (("never", "UTC"), (DAY, "Nowhere"), (DAY, ""), ("0001-01-01", "UTC"), (DAY, "UTC")):
            log.store(topics.CONTINUOUS_COMMANDS, 1, TradingDay(gates={"day": day}, grid={"timezone": timezone}))
        log.tick(OPEN)
        offset = log.store(topics.CONTINUOUS_COMMANDS, OPEN, Tick(time={"seconds": END // 1_000}))
        log.store(topics.QUARANTINE, OPEN, Quarantined(topic=topics.CONTINUOUS_COMMANDS, offset=offset, reason="why"))
        log.store(topics.CONTINUOUS_COMMANDS, OPEN, Tick(time={"seconds": 2**60}))
        cross(log, OPEN + 1, "B", "B", 1, 30)
    assert printed("indicators", "--data-dir", tmp_path, *SPAN)["continuous"][0]["timed"]["order"] == 2
    (*_, listed) = printed("report", "incident", "--data-dir", tmp_path)["reports"]["incident"]["sections"][-1]["parts"]
    assert rows(listed["rows"], "day", "code", "why") == [("2025-03-29", "RECORD_QUARANTINED", "why")]


def test_prices_are_exact_beyond_64_bits_and_names_stay_text(tmp_path):
    sums = TradeSums({})
    for cents in (-999_899, -999_900):
        sums.add(0, NOON, NOON + HOUR_MS, 10**15, cents, "=cmd()", "=cmd()")
    statistics_table([DayStatistics(day=DAY, closed=True, contracts=sums.contracts())]).write(tmp_path / "s.csv")
    (row,) = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert (row["zone"], row["price"]) == ("'=cmd()", "-9999.00")


def test_days_on_which_the_market_stood_still_are_left_out(log, tmp_path):
    log.tick(to_ms("2125-03-29T16:00+01:00"))
    log.database.commit()
    days = printed("statistics", "--data-dir", tmp_path)["days"]
    assert rows(days, "day", "closed") == [
        ("2025-03-29", True),
        (DAY, True),
        ("2125-03-29", False),
        ("2125-03-30", False),
    ]


def test_what_lies_outside_a_span_is_not_read(log, tmp_path):
    cross(log, OPEN + 1, "B", "B", 1, 30)
    for ahead in range(1, 8):
        log.tick(OPEN + ahead * DAY_MS - 12 * HOUR_MS)
        log.tick(OPEN + ahead * DAY_MS)
        cross(log, OPEN + ahead * DAY_MS + 1, "B", "B", 1 + ahead, 30, NOON + ahead * DAY_MS)
    log.database.commit()
    with closing(sqlite3.connect(tmp_path / "log.sqlite", isolation_level=None)) as database:
        # Whoever reads across this hole stops at a gap in the numbering.
        lost = "DELETE FROM records WHERE time_ms BETWEEN ? AND ? AND headers LIKE '%sequence%'"
        assert database.execute(lost, (OPEN + DAY_MS, OPEN + DAY_MS + 9)).rowcount
    (day,) = printed("indicators", "--data-dir", tmp_path, "--from", "2025-04-05", "--to", "2025-04-05")["continuous"]
    assert rows(day["usage"], "submitted", "matched_mwh") == [(2, 14)]
    assert "lacks messages" in tieline("indicators", "--data-dir", tmp_path).stderr
