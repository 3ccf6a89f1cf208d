"""Measures on continuous trading in a market far from Brussels, whose log times are set by hand."""

import tomllib
from datetime import date

import pytest
from msgspec.structs import replace

from tests.support.chain import settings_file
from tests.support.monitored import TimedLog, printed, tieline
from tieline.continuous import Order
from tieline.continuous.units import HOUR_MS, to_ms
from tieline.market.calendar import from_ms
from tieline.measures.measure import Measure
from tieline.measures.register import Register
from tieline.settings.file import load_settings
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message

TOKYO = """
timezone = "Asia/Tokyo"
zones = [{ id = "A" }]
nemos = [{ id = "North", areas = ["A"] }]
auctions = [{ name = "SDAC", period_minutes = 60 }]
"""
BAN = Measure(
    id="M", kind="product", reason="slow", first_day=date(2025, 6, 9), markets=["continuous"], products=["hour"]
)


@pytest.fixture
def timed(tmp_path):
    with TimedLog(tmp_path, load_settings(settings_file(tmp_path, TOKYO))) as timed:
        yield timed


def trade(timed, day, areas):
    """An order in each area, at 01:00 on a day of June. In Brussels it is still the day before."""
    at_ms = to_ms(f"2025-06-{day:02}T01:00+09:00")
    terms = at_ms + 5 * HOUR_MS, at_ms + 6 * HOUR_MS, 10, 100
    timed.tick(at_ms)
    timed.trade(at_ms, "North", *(Order(f"{day}-{n}", area, "sell", *terms) for n, area in enumerate(areas)))
    timed.database.commit()
    query = "SELECT value FROM records WHERE topic = ? ORDER BY position DESC"
    (last,) = timed.database.execute(query, [topics.nemo_continuous("North")]).fetchone()
    return [each.refusal.code for each in NemoUpdate.FromString(last).answers[0].refused]


def announce(timed, measure):
    at_ms = to_ms("2025-06-02T00:30+09:00")
    entry = to_message(Register({}, from_ms(at_ms), "Asia/Tokyo").announce(measure), measures_pb2.ListedMeasure)
    timed.store(topics.PUBLIC_MEASURES, at_ms, entry)
    timed.apply(at_ms, entry)


def test_an_unknown_area_is_named_as_such_under_a_measure(timed):
    announce(timed, BAN)
    assert [trade(timed, day, "AZ") for day in (8, 9)] == [["UNKNOWN_AREA"], ["CORRECTIVE_MEASURE", "UNKNOWN_AREA"]]


def test_a_draft_counts_whole_days_and_gives_notice_in_market_time(timed, tmp_path):
    assert [trade(timed, day, "A" * count) for day, count in ((1, 4), (2, 6), (3, 1))] == [[]] * 3
    options = "--market", "continuous", "--product", "hour", "--usage-range", 2, "--data-dir", tmp_path
    draft = tomllib.loads(tieline("measure", "draft-cap", *options).stdout)
    assert (draft["first_day"], draft["cap"]["effective_usage"]) == (date(2025, 6, 10), {"North@A": 5})


def test_the_chart_of_a_long_span_keeps_to_the_measures_days(timed, tmp_path):
    announce(timed, replace(BAN, last_day=date(2025, 6, 11)))
    trade(timed, 2, "A")

    def parts(*span):
        return printed("report", "measures", "--data-dir", tmp_path, *span)["reports"]["measures"]["sections"][0][
            "parts"
        ]

    _, table, chart = parts("--from", "2000-01-01", "--to", "2199-12-31")
    assert (chart["x"][0], chart["series"]) == ("2025-06-08", [{"name": "M", "values": [0, 1, 1, 1, 0]}])
    assert [(row["state"], row["reason"], row["start_notice_days"]) for row in table["rows"]] == [
        ("announced", "slow", 7)
    ]
    assert [part["type"] for part in parts()] == ["text", "table"]


def test_a_withdrawn_measure_is_not_reported_as_if_it_held(timed, tmp_path):
    register = Register({}, from_ms(to_ms("2025-06-02T00:30+09:00")), "Asia/Tokyo")
    for entry in (register.announce(BAN), register.end("M", None, "")):
        timed.store(topics.PUBLIC_MEASURES, 0, to_message(entry, measures_pb2.ListedMeasure))
    trade(timed, 2, "A")
    report = printed("report", "measures", "--data-dir", tmp_path, "--to", "2025-06-30")["reports"]["measures"]
    assert [(each["heading"], len(each["parts"])) for each in report["sections"]] == [
        ("The list", 2),
        ("M, withdrawn", 2),
    ]
