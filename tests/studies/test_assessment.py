from datetime import date

import pytest

from tests.support.paper_market import HOUR_SURPLUS_EUR, paper_case, paper_scenario, request, runner
from tieline import generate_case
from tieline.auction.network import Line
from tieline.errors import InputError
from tieline.monitoring.span import Span
from tieline.settings.thresholds import Threshold
from tieline.studies.changes.assessment import assess
from tieline.studies.changes.batches import Batches
from tieline.studies.changes.register import Register
from tieline.studies.trials.days import TrialDay

TODAY = date(2026, 8, 31)
AUCTION, TRADING = TrialDay("auction", paper_case(10)), TrialDay("trading", paper_scenario())
WIDER = {"changed_lines": [{"line": "A-B", "forward_mw": 150}]}


def blocks(count):
    return {"markets": ["SDAC"], "grown_products": [{"product": "block", "zones": ["B"], "orders": count}]}


def assessed(*requests, days=(AUCTION,), critical=None, accepted=(), **conditions):
    """By default the future has 15 blocks, and may have 20."""
    bench = runner(critical or {"block": 20}, {"block": 0.5, "curve": 0, "segments": 0}, **conditions)
    return assess(requests, Batches(days, bench, lambda text: None), Span(TODAY, TODAY), accepted=accepted)


def verdicts(assessment):
    return [(finding.request.id, finding.verdict) for finding in assessment.findings]


def runs(assessment):
    return [("+".join(test.requests), test.purpose, test.passed) for test in assessment.tests]


def test_requests_that_pass_together_are_not_run_alone():
    assessment = assessed(request("blocks", blocks(5)), request("line", WIDER))
    assert runs(assessment) == [("line+blocks", "together", True)]
    assert verdicts(assessment) == [("line", "positive"), ("blocks", "positive")]
    historical, future = assessment.tests[0].days
    counts = [
        (day.batch, day.before.indicators["block"], day.after.indicators["block"]) for day in (historical, future)
    ]
    assert counts == [("historical", 10, 15), ("future", 15, 20)]
    assert historical.before.indicators["surplus_eur"] == pytest.approx(HOUR_SURPLUS_EUR)
    assert (assessment.findings[0].window, assessment.findings[0].decision_due) == ("2026/4", date(2026, 9, 30))


def test_a_failed_window_is_tried_one_by_one_in_order_of_priority():
    assessment = assessed(
        request("a small", blocks(1), issuing_date=date(2026, 3, 1)),
        request("b huge", blocks(6)),
        request("c fair", blocks(3)),
        request("d roadmap", blocks(4), roadmap=True),
    )
    assert verdicts(assessment) == [
        ("d roadmap", "positive"),
        ("b huge", "negative"),
        ("c fair", "displaced"),
        ("a small", "positive"),
    ]
    assert runs(assessment)[1:] == [
        ("d roadmap", "alone", True),
        ("b huge", "alone", False),
        ("c fair", "alone", True),
        ("d roadmap+c fair", "by_priority", False),
        ("a small", "alone", True),
        ("d roadmap+a small", "by_priority", True),
    ]
    assert (
        assessment.findings[1].reason == "auction in the future batch: block is 21, above its critical threshold of 20"
    )


def test_windows_and_types_i_and_iv_share_no_test():
    assessment = assessed(
        request("later", blocks(4), go_live_date=date(2027, 1, 1)),
        request("research", blocks(40), type="IV"),
        request("quiet", {"solver": {"pun_tolerance": 2}}, type="I"),
        request("sooner", blocks(4)),
        request("hardware", aims=["hardware"]),
    )
    assert [test.requests for test in assessment.tests] == [["sooner"], ["later"], ["quiet"], ["research"]]
    assert [(f.request.id, f.window, f.verdict) for f in assessment.findings] == [
        ("hardware", "2026/4", "not_simulated"),
        ("sooner", "2026/4", "positive"),
        ("later", "2027/1", "positive"),
        ("quiet", "", "positive"),
        ("research", "", "negative"),
    ]


def test_only_a_standard_request_can_be_late():
    late = {"issuing_date": date(2026, 7, 1)}
    findings = assessed(
        request("fast", blocks(1), type="II", **late),
        request("late", blocks(1), **late),
        request("timely", blocks(1), issuing_date=date(2026, 6, 30)),
    ).findings
    remarks = {finding.request.id: finding.remarks for finding in findings}
    assert remarks["fast"] == remarks["timely"] == []
    assert "by 2026-06-30" in remarks["late"][0] and "2027/1" in remarks["late"][0]


def test_a_request_runs_on_the_markets_that_it_bears_on():
    days, orders = (AUCTION, TRADING), {"grown_products": [{"product": "hour", "factor": 4}]}
    assessment = assessed(
        request("orders", orders), request("line", WIDER), days=days, critical={"continuous_orders": 7}
    )
    assert [(f.markets, f.verdict) for f in assessment.findings] == [
        (["SDAC", "continuous"], "positive"),
        (["continuous"], "negative"),
    ]
    assert [day.after.indicators["traded_mwh"] for day in assessment.tests[1].days if day.after.day == "trading"] == [
        30,
        30,
    ]


def test_an_old_breach_is_not_the_changes_fault_unless_it_worsens():
    measure = request("measure", {"markets": ["SDAC"], "withdrawn_products": [{"product": "block"}]}, measure="M-1")
    line, more, cure = (
        assessed(each, critical={"block": 5}).findings[0]
        for each in (request("R", WIDER), request("R", blocks(2)), measure)
    )
    assert line.verdict == "positive" and "Breached before, and still with R: block." in line.remarks
    assert more.verdict == "negative" and "worse than the 10 before" in more.reason
    assert (cure.type, cure.verdict, cure.remarks[-1]) == (
        "II",
        "positive",
        "Breached before, and no longer with measure: block.",
    )


def test_warning_thresholds_count_only_if_asked():
    day = TrialDay("auction", paper_case(1))
    for level, verdict in (("critical", "positive"), ("warning", "negative")):
        bench = runner(level=level)
        bench.monitoring.thresholds["block"] = Threshold(warning=2, critical=9)
        assessment = assess([request("R", blocks(3))], Batches([day], bench, lambda text: None), Span(TODAY, TODAY))
        assert verdicts(assessment) == [("R", verdict)]


def test_less_work_for_the_solver_fails_on_the_gap_and_is_no_type_i():
    day = TrialDay("europe", generate_case(scale=0.02, periods=2, lumpy=True))
    hasty = request("hasty", {"solver": {"time_limit_s": 600 / 10**6}}, type="I")
    assessment = assessed(hasty, days=[day], critical={"gap_eur": 1}, years=0, work_limit=10**6)
    assert (assessment.findings[0].type, assessment.findings[0].verdict) == ("III", "negative")
    assert assessment.tests[0].days[0].before.indicators["gap_eur"] <= 1


def test_no_valid_result_fails_and_names_no_order():
    forced = Line(id="link", from_zone="A", to_zone="B", forward_mw=[100.0], backward_mw=[-50.0])
    withdrawal = request("R", {"withdrawn_products": [{"product": "curve", "zones": ["A"]}]})
    (finding,) = assessed(withdrawal, days=[TrialDay("auction", paper_case(lines=[forced]))]).findings
    assert finding.verdict == "negative" and "the auction is refused" in finding.reason


def test_an_auction_that_never_clears_proves_nothing_however_trading_does():
    forced = Line(id="link", from_zone="A", to_zone="B", forward_mw=[900.0], backward_mw=[-800.0])
    days = TrialDay("auction", paper_case(lines=[forced])), TRADING
    (finding,) = assessed(request("R", {"price_limits": {"max_price": 3000}}), days=days).findings
    assert finding.verdict == "negative"
    assert finding.reason == "no day of SDAC has a valid result, with the changes or without"


def test_a_poor_result_in_the_place_of_none_is_no_harm():
    forced = Line(id="link", from_zone="A", to_zone="B", forward_mw=[900.0], backward_mw=[-800.0])
    days, cure = [TrialDay("auction", paper_case(lines=[forced]))], {"changed_lines": [{"line": "link", "factor": 0.1}]}
    assessment = assessed(request("R", cure), days=days, critical={"surplus_eur": 10**6})
    assert [breach.indicator for breach in assessment.tests[0].days[0].after.breaches] == ["surplus_eur"]
    assert verdicts(assessment) == [("R", "positive")]


@pytest.mark.parametrize(
    "modifications",
    [
        {"withdrawn_products": [{"product": "mic"}, {"product": "iceberg"}]},
        {"withdrawn_products": [{"product": "block", "zones": ["A"]}]},
        {"changed_lines": [{"line": "A-B", "factor": 1}]},
        {"solver": {"time_limit_s": 600}},
    ],
)
def test_a_request_that_changes_no_day_is_not_called_positive(modifications):
    assessment = assessed(request("R", modifications), days=(AUCTION, TRADING))
    assert verdicts(assessment) == [("R", "not_simulated")] and not assessment.tests
    assert "change none of the sampled days" in assessment.findings[0].reason


def test_a_request_may_change_only_what_another_adds():
    added = {"grown_products": [{"product": "mic", "orders": 1}]}
    assessment = assessed(request("add", added), request("drop", {"withdrawn_products": [{"product": "mic"}]}))
    assert runs(assessment) == [("add+drop", "together", True)]


def test_an_accepted_request_is_never_displaced():
    requests = request("old", blocks(3)), request("urgent", blocks(3), type="II")
    assert verdicts(assessed(*requests)) == [("urgent", "positive"), ("old", "displaced")]
    assert verdicts(assessed(*requests, accepted={"old"})) == [("old", "positive"), ("urgent", "displaced")]


def test_requests_may_build_on_each_other_or_clash():
    zone = {"new_zones": [{"id": "C", "like": "A"}]}
    line = {"new_lines": [{"from_zone": "C", "to_zone": "B", "forward_mw": 5}]}
    assessment = assessed(request("1 zone", zone), request("2 line", line), request("3 same zone", zone))
    assert verdicts(assessment) == [("1 zone", "positive"), ("2 line", "positive"), ("3 same zone", "displaced")]
    assert "the zone exists already" in assessment.findings[2].reason


def test_what_fits_one_market_is_tried_there_unless_both_were_asked_for():
    more = {"grown_products": [{"product": "block", "factor": 1.2}]}
    (finding,) = assessed(request("R", more), days=(AUCTION, TRADING)).findings
    assert finding.verdict == "positive" and "is left out in continuous" in finding.remarks[-1]
    with pytest.raises(InputError, match="in continuous, there are no such orders"):
        assessed(request("R", more | {"markets": ["SDAC", "continuous"]}), days=(AUCTION, TRADING))


@pytest.mark.parametrize(
    ("requests", "cause"),
    [
        ([request("R", {"removed_lines": ["X"]})], "'R: X', field removed_lines: in SDAC, there is no such line"),
        ([request("R", {"gate_closures": [{"minutes": 5}]})], "no orders of continuous"),
        ([request("R"), request("R")], "two requests have this id"),
    ],
)
def test_a_mistake_is_an_error_and_no_finding(requests, cause):
    with pytest.raises(InputError, match=cause):
        assessed(*requests)


@pytest.fixture(scope="module")
def register():
    return Register([assessed(request("good", WIDER), request("bad", blocks(6)))], [])


def test_decisions_and_their_deadlines(register):
    terms = {"who": "All NEMOs", "why": "Because", "day": TODAY}
    accepted = register.decide("good", "accepted", **terms)
    assert (accepted.implement_by, accepted.against_assessment) == (date(2027, 2, 28), False)
    assert [test.requests for test in accepted.assessment.tests] == [["good", "bad"], ["good"]]
    assert register.decide("bad", "accepted", against_assessment=True, **terms).against_assessment
    postponed = register.decide("bad", "postponed", go_live_date=date(2027, 4, 1), **terms)
    later = Register(register.assessments, [accepted, postponed])
    assert later.decided("postponed") == {"bad"}
    assert [(row.status, row.go_live_date.year) for row in later.listed()] == [("accepted", 2026), ("postponed", 2027)]
    assert later.decide("bad", "rejected", **terms).implement_by is None
    with pytest.raises(InputError, match="it was accepted on 2026-08-31"):
        later.decide("good", "rejected", **terms)


def test_six_months_end_on_the_same_date_or_with_the_month(register):
    days = date(2026, 2, 28), date(2026, 3, 31), date(2026, 9, 1), date(2027, 8, 30)
    dues = [register.decide("good", "accepted", who="All", why="Fine", day=day).implement_by for day in days]
    assert dues == [date(2026, 8, 28), date(2026, 9, 30), date(2027, 3, 1), date(2028, 2, 29)]


def test_a_go_live_after_the_six_months_is_pointed_out(register):
    timely, early = (register.decide("good", "accepted", who="All", why="Fine", day=date(2026, m, 1)) for m in (4, 3))
    assert (timely.warning, early.warning) == ("", "Its go-live on 2026-10-01 is later than Article 20 allows.")


def test_a_decided_id_is_not_used_again(register):
    terms = {"who": "All NEMOs", "why": "Because", "day": TODAY}
    decisions = register.decide("good", "accepted", **terms), register.decide("bad", "rejected", **terms)
    later = Register(register.assessments, decisions)
    later.check_open([request("good", WIDER), request("new", blocks(6))])
    for again, cause in ((request("good", blocks(1)), "other modifications"), (request("bad", blocks(6)), "rejected")):
        with pytest.raises(InputError, match=cause):
            later.check_open([again])


def test_an_amended_request_is_accepted_only_as_amended(register):
    terms = {"who": "All NEMOs", "why": "Because", "day": TODAY}
    decisions = [register.decide("good", "amended", **terms)]
    with pytest.raises(InputError, match="assess the amended request first"):
        Register(register.assessments, decisions).decide("good", "accepted", **terms)
    again = Register([*register.assessments, assessed(request("good", blocks(1)))], decisions)
    assert "grown_products" in again.decide("good", "accepted", **terms).finding.modifications[0]


@pytest.mark.parametrize(
    ("name", "outcome", "terms", "cause"),
    [
        ("other", "accepted", {}, "the latest assessed are: good, bad"),
        ("bad", "accepted", {}, "ASSESSMENT_FAILED"),
        ("good", "accepted", {"why": " "}, "who took it and why"),
        ("good", "accepted", {"who": "\udcff"}, "not UTF-8"),
        ("good", "postponed", {"go_live_date": date(2026, 9, 30)}, "beyond 2026-10-01"),
    ],
)
def test_a_bad_decision_is_refused(register, name, outcome, terms, cause):
    with pytest.raises(InputError, match=cause):
        register.decide(name, outcome, **{"who": "All NEMOs", "why": "Because", "day": TODAY} | terms)
