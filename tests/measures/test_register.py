from datetime import UTC, date, datetime, timedelta

import pytest
from msgspec.structs import replace

from tieline.errors import InputError
from tieline.measures.checks import check_measure
from tieline.measures.measure import Measure, UsageCap
from tieline.measures.register import Register, latest_last_day
from tieline.settings.file import load_settings

# 00:30 on 2 June in Brussels.
NOW = datetime(2025, 6, 1, 22, 30, tzinfo=UTC)
BAN = Measure(id="M", kind="product", reason="slow", first_day=date(2025, 6, 9), markets=["SDAC"], products=["block"])
CAP = UsageCap(why_last_resort="a ban is not enough", usage_range=100, effective_usage={"EPEX@FR": 90, "EPEX@BE": 30})


def register(now=NOW, listed=None, announced=()):
    return Register({} if listed is None else listed, now, "Europe/Brussels", announced)


def refused(action, *arguments):
    with pytest.raises(InputError) as caught:
        action(*arguments)
    (refusal,) = caught.value.refusals
    return refusal


def test_notice_counts_seven_calendar_days_in_market_time():
    refusal = refused(register().announce, replace(BAN, first_day=date(2025, 6, 8)))
    assert (refusal.code, refusal.field) == ("TOO_LITTLE_NOTICE", "first_day")
    assert "give 2025-06-09 or later" in refusal.reason
    entry = register().announce(BAN)
    assert (entry.measure.last_day, entry.measure.format_version) == (date(2025, 12, 8), 1)
    assert (entry.starts, entry.ends) == (datetime(2025, 6, 8, 22, tzinfo=UTC), datetime(2025, 12, 8, 23, tzinfo=UTC))
    moments = (entry.starts - timedelta(milliseconds=1), entry.starts, entry.ends)
    assert [entry.state(at) for at in moments] == ["announced", "in force", "ended"]


def test_a_start_too_far_ahead_names_the_markets_own_today():
    assert "from today, 2025-06-02" in refused(register().announce, replace(BAN, first_day=date(2027, 2, 1))).reason


def test_an_auction_whose_terms_are_out_needs_longer_notice():
    early = [("SDAC", datetime(2025, 6, 11, 10, tzinfo=UTC)), ("IDA1", datetime(2025, 6, 20, 10, tzinfo=UTC))]
    assert "give 2025-06-12 or later" in refused(register(announced=early).announce, BAN).reason


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2025-01-01", "2025-06-30"),
        ("2025-07-15", "2026-01-14"),
        ("2025-08-28", "2026-02-27"),
        ("2025-08-31", "2026-02-28"),
        ("2027-08-31", "2028-02-29"),
    ],
)
def test_six_months(first, last):
    assert str(latest_last_day(date.fromisoformat(first))) == last


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"last_day": date(2025, 12, 9)}, "TOO_LONG"),
        ({"last_day": date.max}, "TOO_LONG"),
        ({"last_day": date(2025, 6, 8)}, "INVALID_VALUE"),
        ({"first_day": date.max}, "INVALID_VALUE"),
        ({"first_day": date.min}, "TOO_LITTLE_NOTICE"),
    ],
)
def test_a_refused_measure_is_not_listed(fields, code):
    listed = {}
    assert refused(register(listed=listed).announce, replace(BAN, **fields)).code == code
    assert listed == {}


def test_an_early_end_needs_the_same_notice_and_is_never_taken_back():
    listed = {}
    register(listed=listed).announce(BAN)
    later = register(NOW + timedelta(days=20), listed)
    assert "give 2025-06-28 or later" in refused(later.end, "M", date(2025, 6, 27), "").reason
    assert later.end("M", date(2025, 8, 1), "").measure.last_day == date(2025, 8, 1)
    assert refused(later.end, "M", date(2025, 8, 2), "").code == "NO_EXTENSION"
    entry = later.end("M", None, "")
    assert (entry.measure.last_day, entry.announced_at, entry.end_announced_at) == (date(2025, 6, 28), NOW, later.now)
    assert register(NOW + timedelta(days=99), listed).end("M", None, "more cores") == replace(
        entry, follow_up="more cores"
    )
    assert refused(later.end, "other", None, "").code == "UNKNOWN_MEASURE"


def test_a_measure_that_ends_before_it_starts_is_withdrawn():
    listed = register()
    listed.announce(replace(BAN, first_day=date(2025, 7, 1)))
    assert refused(listed.end, "M", date(2024, 7, 31), "").code == "INVALID_VALUE"  # a mistyped year
    assert listed.end("M", None, "").state(NOW) == "withdrawn"
    assert listed.announce(replace(BAN, id="again", first_day=date(2025, 7, 5))).state(NOW) == "announced"


def test_a_new_id_does_not_extend_a_measure():
    listed = register()
    listed.announce(replace(BAN, last_day=date(2025, 8, 31), zones=["FR"]))
    assert refused(listed.announce, BAN).code == "DUPLICATE_ID"
    listed.announce(replace(BAN, id="second", first_day=date(2025, 9, 1), last_day=date(2025, 12, 8), zones=["FR"]))
    third = replace(BAN, id="third", first_day=date(2025, 12, 15), last_day=date(2025, 12, 20))
    refusal = refused(listed.announce, third)
    assert (refusal.code, "second, M" in refusal.reason) == ("NO_EXTENSION", True)
    for other in ({"zones": ["BE"]}, {"products": ["mic"]}, {"markets": ["IDA1"]}, {"first_day": date(2025, 12, 16)}):
        register(listed=dict(listed.listed)).announce(replace(third, **other))


@pytest.mark.parametrize(
    ("fields", "shares"),
    [
        # The excess of 20 and its safeguard of 2 leave 98 of 120.
        ({}, {"EPEX@FR": 73, "EPEX@BE": 24}),
        ({"safeguard_percent": 20}, {"EPEX@FR": 72, "EPEX@BE": 24}),
        ({"usage_range": 1, "safeguard_percent": 50}, {"EPEX@FR": 0, "EPEX@BE": 0}),
        ({"usage_range": 30.1, "effective_usage": {"EPEX@FR": 31.1}}, {"EPEX@FR": 30}),
    ],
)
def test_a_cap_is_shared_in_proportion(fields, shares):
    assert register().announce(replace(BAN, kind="usage_cap", cap=replace(CAP, **fields))).caps == shares


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"id": "a b"}, "id", "letters"),
        ({"reason": " "}, "reason", "1 to 2,000"),
        ({"kind": "ban"}, "kind", "'ban' is none of"),
        ({"markets": []}, "markets", "one or more"),
        ({"markets": ["SDAC", "continuous"]}, "markets", "of its own"),
        ({"markets": ["continuous"], "products": ["mic"]}, "products", "'mic' is none of hour"),
        ({"products": []}, "products", "needs it"),
        ({"products": ["block", "block"]}, "products", "twice"),
        ({"zones": ["Atlantis"]}, "zones", "'Atlantis' is none of"),
        ({"cap": CAP}, "cap", "has none"),
        ({"kind": "combination"}, "products", "two products"),
        (
            {"kind": "requirement", "products": [], "requirements": ["line_ramp"], "markets": ["IDA1"]},
            "requirements",
            "SDAC only",
        ),
        ({"kind": "parameter", "products": [], "parameters": {"time_limit_s": float("nan")}}, "parameters", "between"),
        ({"kind": "parameter", "products": [], "parameters": {"time_limit_s": 5}, "zones": ["FR"]}, "zones", "whole"),
        ({"kind": "usage_cap", "cap": replace(CAP, why_last_resort="")}, "cap.why_last_resort", "why no other"),
        ({"kind": "usage_cap", "cap": replace(CAP, usage_range=120)}, "cap.effective_usage", "within the usage range"),
        ({"kind": "usage_cap", "cap": replace(CAP, usage_range=float("nan"))}, "cap", "from 0 up"),
        ({"kind": "usage_cap", "cap": replace(CAP, safeguard_percent=0)}, "cap.safeguard_percent", "above 0"),
        ({"kind": "usage_cap", "cap": CAP, "zones": ["FR"]}, "cap.effective_usage", "'EPEX@BE' is none of"),
    ],
)
def test_each_fault_is_named(fields, field, words):
    (refusal,) = check_measure(replace(BAN, **fields), load_settings())
    assert (refusal.field, words in refusal.reason) == (field, True), refusal
