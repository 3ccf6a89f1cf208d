from datetime import date

import pytest

from tests.support.paper_market import paper_case, paper_scenario, runner
from tieline.auction.network import Line
from tieline.auction.orders import Block
from tieline.studies.scalability.search import Bounds, find_range
from tieline.studies.scalability.study import MarketStudy, Study, Usage, latest_study, usage_of
from tieline.studies.trials.days import TrialDay

DAYS = [TrialDay("quiet", paper_case(10)), TrialDay("busy", paper_case(30))]


def study(days, bench, **bounds):
    usage = usage_of(days[0].market, [day.usage() for day in days], bench.monitoring, bench.conditions.horizon_years)
    return find_range(usage, days, bench, Bounds(**bounds), lambda text: None)


def test_effective_usage_is_the_mean_and_anticipated_usage_compounds():
    sessions = [{"block": 10, "zones": 2, "mic": 0}, {"block": 30, "zones": 2, "curve": 8}]
    found = usage_of("SDAC", sessions, runner(growth={"block": 0.5}).monitoring, 2)
    figures = {each.functionality: (each.effective, each.anticipated) for each in found.usage}
    assert figures == {"block": (20, 45), "zones": (2, 2), "curve": (4, 4.84)}


@pytest.mark.parametrize(
    ("limit", "effective_holds", "anticipated_holds"), [(150, True, True), (36, True, False), (21, False, False)]
)
def test_the_range_is_the_mean_usage_at_which_the_busiest_day_meets_its_threshold(
    limit, effective_holds, anticipated_holds
):
    found = study(DAYS, runner({"block": limit}, {"block": 0.5}), precision=0.004)
    blocks = found.of("block")
    assert (found.finding, blocks.largest_held) == ("found", limit)
    # The busy day has 30 blocks where the mean is 20, and a day has whole blocks.
    assert blocks.usage_range == pytest.approx(limit * 20 / 30, abs=0.5) and blocks.usage_range < blocks.breaks_at
    assert (found.effective_holds, found.anticipated_holds) == (effective_holds, anticipated_holds)
    assert ("Even today's usage breaks" in found.summary) != effective_holds
    assert found.of("zones").usage_range is None


def test_another_span_is_held_against_the_range_only_where_a_trial_shows_it():
    def covers(blocks, curves):
        rows = [
            Usage(functionality=name, effective=0, growth_rate=0, anticipated=value, usage_range=10, breaks_at=12)
            for name, value in (("block", blocks), ("curve", curves))
        ]
        return MarketStudy(market="SDAC", sessions=1, usage=rows).covers("anticipated")

    assert [covers(10, 9), covers(11, 11), covers(13, 9), covers(12, 13)] == [True, None, None, False]


def test_functionalities_grow_together_each_from_its_anticipated_usage():
    found = study(DAYS, runner({"block": 180}, {"block": 2, "curve": 0, "segments": 1}), precision=0.5)
    ranges = [found.of(name).usage_range for name in ("block", "curve", "segments")]
    assert ranges == [2 * 60, 2 * 4, 2 * 8]


def test_paradoxically_rejected_volume_breaks_the_range():
    """Each of these blocks is too large to be accepted, and is about 400 MWh."""
    day = TrialDay("lumpy", paper_case([Block(id="large", zone="B", side="sell", price=30.0, mw=[400.0])]))
    found = study([day], runner({"paradoxically_rejected_mwh": 1000}, {"block": 0}))
    assert (found.of("block").usage_range, found.of("block").breaks_at) == (2, 3)
    assert "paradoxically_rejected_mwh" in found.summary


@pytest.mark.parametrize(
    ("bounds", "blocks", "cause"),
    [
        ({"max_factor": 3}, 60, "trials end at 3 times"),
        ({"max_size": 76}, 40, "at most 76 orders"),
        ({"max_size": 9}, 20, "at most 9"),
    ],
)
def test_a_range_that_nothing_broke_is_a_lower_bound(bounds, blocks, cause):
    found = study(DAYS, runner(years=0), **bounds)
    assert (found.finding, found.of("block").usage_range, found.of("block").breaks_at) == ("lower_bound", blocks, None)
    assert cause in found.summary


def test_without_time_nothing_is_claimed():
    found = study(DAYS, runner(), budget_s=0)
    assert (found.finding, found.effective_holds, found.anticipated_holds) == ("not_studied", None, None)
    assert found.of("block").usage_range is None


def test_a_study_that_finished_no_trial_hides_no_earlier_range():
    found = [study(DAYS, runner(), max_factor=1, budget_s=budget_s) for budget_s in (3600, 3600, 0)]
    days = [date(2026, 3, day) for day in (1, 2, 3)]
    studies = [
        Study(first_day=day, last_day=day, conditions=runner().conditions, markets=[each])
        for day, each in zip(days, found, strict=True)
    ]
    assert latest_study(studies, "SDAC") == (studies[1], found[1])
    assert latest_study(studies, "IDA1") is None


def test_a_shrinking_usage_is_not_said_to_break_because_todays_does():
    found = study(DAYS, runner({"block": 21}, {"block": -0.5}), precision=1)
    assert (found.effective_holds, found.anticipated_holds) == (False, None)


def test_a_day_without_a_valid_result_breaks_at_any_usage():
    forced = Line(id="link", from_zone="A", to_zone="B", forward_mw=[900.0], backward_mw=[-800.0])
    found = study([TrialDay("forced", paper_case(4, lines=[forced]))], runner())
    assert (found.finding, found.effective_holds, found.of("block").usage_range) == ("none", False, None)
    assert "No usage holds, down to 6.25 %" in found.summary


def test_continuous_trading_is_really_matched():
    found = study([TrialDay("day", paper_scenario())], runner({"continuous_orders": 20}), precision=0.02)
    assert found.of("continuous_orders").usage_range == found.of("hour").usage_range == 20
    assert found.trials[-1].runs[0].indicators["traded_mwh"] == 10
