"""What `clear` does when it is stopped, when no result exists, and when one of its own steps fails."""

import threading

import pytest
from click.testing import CliRunner

from tests.support.cases import block, buy, line, make_case, sell, zone
from tieline import clear
from tieline.auction.engine import finishing
from tieline.auction.engine.search import tree
from tieline.auction.network import Constraint, LineSet, Region
from tieline.errors import InfeasibleNetworkError, NoValidResultError, SolverError
from tieline.formats.auction_files import write_case
from tieline_cli.main import main

# The dive rejects the large block and gives 1,550 EUR. The tree then finds 5,700 EUR.
TWO_RESULTS = make_case(
    *(buy(f"d{price}", mw, price) for mw, price in [(70, 100), (10, 40), (100, 10)]),
    sell("s", 100, 90),
    block("large", [75], 20),
    block("small", [10], 5),
)


def market(*network):
    orders = [
        order(f"{order.__name__}{name}{period}", 20, 10, zone=name, period=period)
        for order in (sell, buy)
        for name in "AB"
        for period in range(3)
    ]
    return make_case(*orders, *network, periods=3)


def test_past_the_time_limit_the_search_goes_on_to_its_first_result():
    result = clear(TWO_RESULTS, time_limit_s=0)
    assert (result.status, result.surplus, result.statistics.valid_results) == ("feasible", 1550, 1)
    assert result.surplus_bound >= 5700


def test_a_finished_search_reports_its_gain_and_repeats():
    result = clear(TWO_RESULTS)
    assert (result.status, result.surplus, result.statistics.surplus_gain_eur) == ("optimal", 5700, 4150)
    assert result.paradoxically_rejected == {"small": 350}
    assert set(result.statistics.phases_s) == {"validation", "model", "search", "tie_rules", "verification"}
    again = clear(TWO_RESULTS, work_limit=result.statistics.work)
    assert (again.status, again.statistics.work) == ("optimal", result.statistics.work)


@pytest.mark.parametrize(
    ("enough", "surplus"),
    [
        ({"gap_eur": 5000}, 1550),
        ({"gap_eur": 1000}, 5700),
        ({"gap_percent": 400}, 1550),
        ({"gap_percent": 50}, 5700),
        ({"patience_s": 0}, 1550),
        ({"patience_s": 500}, 5700),
    ],
)
def test_the_search_ends_when_the_user_is_content(enough, surplus):
    assert clear(TWO_RESULTS, **enough).surplus == surplus


@pytest.mark.parametrize(("gap", "expected"), [("5000", "1,550"), ("50%", "5,700"), ("-1", "such as 500")])
def test_the_command_takes_a_gap_in_either_unit(gap, expected, tmp_path):
    write_case(TWO_RESULTS, tmp_path / "a.json")
    run = CliRunner().invoke(main, ["clear", str(tmp_path / "a.json"), "--out-dir", str(tmp_path), "--gap", gap])
    assert expected in run.output


def test_with_no_result_at_the_second_limit_it_fails_clearly():
    with pytest.raises(NoValidResultError, match="extended time limit of 0 s"):
        clear(TWO_RESULTS, time_limit_s=0, extended_time_limit_s=0)


def test_a_stop_before_any_result_says_so():
    (stop := threading.Event()).set()
    with pytest.raises(NoValidResultError, match="stopped before"):
        clear(TWO_RESULTS, stop=stop)


@pytest.mark.parametrize(
    ("network", "subject", "field", "words"),
    [
        ([line("AB", [99, 99, 99], [0, -50, 0])], "AB", "backward_mw", "period 1, by up to 30 MW"),
        ([line("AB", [-5, 9, -7], [2, 9, 2])], "AB", "forward_mw", "periods 0, 2, by up to 5 MW"),
        ([line("AB", [10] * 3, ramp_mw=5, initial_flow_mw=40)], "AB", "ramp_mw", "period 0, by up to 25 MW"),
        ([line("AB", [5] * 3), LineSet(id="S", lines=["AB"], forward_mw=[0, 0, -8])], "S", "forward_mw", "period 2"),
        ([zone("A", max_export_mw=[-1, 0, 0])], "A", "max_export_mw", "period 0, by up to 1 MW"),
        (
            [Region(id="R", zones=["A", "B"], constraints=[Constraint(id="k", period=2, ram_mw=-30, ptdf=[1, 0])])],
            "R",
            "constraints",
            "period 2, by up to 10 MW",
        ),
    ],
)
def test_an_infeasible_network_is_named_with_its_periods(network, subject, field, words):
    with pytest.raises(InfeasibleNetworkError) as caught:
        clear(market(*network))
    (refusal,) = caught.value.refusals
    assert (refusal.code, refusal.subject, refusal.field) == ("INFEASIBLE_NETWORK", subject, field)
    assert words in refusal.reason


def test_a_forced_flow_that_only_a_losing_block_could_carry_has_no_valid_result():
    case = make_case(line("AB", [50], [-10]), block("k", [20], 90), buy("a", 30, 20), buy("b", 10, 50, zone="B"))
    with pytest.raises(NoValidResultError, match="no selection of orders is valid"):
        clear(case)


def test_a_result_that_fails_verification_is_never_returned(monkeypatch, expects_failure, caplog):
    real = finishing.verify
    monkeypatch.setattr(finishing, "verify", lambda c, r, **k: ["planted"] if r.blocks["large"] else real(c, r, **k))
    result = clear(TWO_RESULTS)
    assert (result.status, result.surplus) == ("feasible", 1550) and result.surplus_bound >= 5700
    assert "planted" in caplog.text
    monkeypatch.setattr(finishing, "verify", lambda *_, **__: ["planted"])
    with pytest.raises(SolverError, match="withheld: planted"):
        clear(TWO_RESULTS)


def test_a_node_that_cannot_be_solved_stays_in_the_bound(monkeypatch, expects_failure):
    def fail(*_):
        raise SolverError("planted")

    monkeypatch.setattr(tree, "check_prices", fail)
    result = clear(TWO_RESULTS)
    assert (result.status, result.surplus) == ("feasible", 1550) and result.surplus_bound >= 5700
