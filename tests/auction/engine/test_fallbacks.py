"""No step is the only way to a result. Each test breaks one, and checks what is left."""

import subprocess
import sys
import threading

import msgspec
import numpy as np
import pytest

from tests.support.cases import block, buy, line, make_case, merit, pun, sell
from tieline import clear, verify
from tieline.auction.engine import parameters, pricing, ties
from tieline.auction.engine.search import floor, phases, price_check, tree
from tieline.auction.orders import Curve
from tieline.errors import SolverError
from tieline.optimisation import highs, program
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.refinement import Refinement

# The floor gives 700 EUR, the dive 1,550 EUR and the tree 5,700 EUR.
BLOCKS = make_case(
    *(buy(f"d{price}", mw, price) for mw, price in [(70, 100), (10, 40), (100, 10)]),
    sell("s", 100, 90),
    block("large", [75], 20),
    block("small", [10], 5),
)
# Any price from 20 to 50 fits in zone C. The 30 MW in A and B can come from either seller, over either line.
TIES = make_case(
    merit("a", 30, 10, rank=2),
    merit("b", 30, 10, rank=1, zone="B"),
    buy("d", 30, 50),
    line("AB", [100]),
    line("AB2", [100]),
    sell("sc", 5, 20, zone="C"),
    buy("dc", 5, 50, zone="C"),
)


def fail(*_, **__):
    raise SolverError("planted")


def three_sellers():
    builder = ProblemBuilder()
    x = builder.columns(3, cost=[1, 1, 2], upper=1000, curvature=[0.02, 0.04, 0.02])
    builder.entries(builder.rows(1, 700, 700), x, 1)
    return builder.build()


def test_a_solve_that_cannot_converge_falls_back_on_the_grid(monkeypatch):
    monkeypatch.setattr(program, "predict", lambda *_: None)
    monkeypatch.setattr(program.Program, "_cut", cut_only_once(program.Program._cut))
    solution = program.minimise(three_sellers())
    assert solution.x == pytest.approx([300, 150, 250], abs=1e-3)
    assert (solution.y[0], solution.objective) == pytest.approx((7, 2925), abs=1e-5)


def cut_only_once(cut):
    return lambda self, *args, **options: cut(self, *args, **options) if self._value is None else None


def test_a_solve_that_stalls_near_the_optimum_hands_on_its_best_point(monkeypatch):
    monkeypatch.setattr(program, "predict", lambda *_: None)
    monkeypatch.setattr(program, "minimise_on_grid", fail)
    monkeypatch.setattr(Refinement, "tolerance", -1)
    solution = program.minimise(three_sellers())
    assert solution.dual_error <= 1e-4 and solution.y[0] == pytest.approx(7, abs=1e-4)


@pytest.mark.parametrize("route", range(len(highs.OTHER_ROUTES)))
def test_each_other_route_through_highs_solves_an_lp(route, monkeypatch):
    run, wanted = highs.Lp._run, highs.OTHER_ROUTES[route]
    monkeypatch.setattr(
        highs.Lp, "_run", lambda lp, taken, spend: run(lp, taken, spend) if taken is wanted else highs.Status.kUnknown
    )
    assert clear(BLOCKS).surplus == pytest.approx(5700)


def test_a_failed_dive_leaves_the_floor_and_the_search_goes_on(monkeypatch, expects_failure):
    monkeypatch.setattr(phases, "first_dive", fail)
    assert clear(BLOCKS, work_limit=0).surplus == 700
    assert (clear(BLOCKS).status, clear(BLOCKS).surplus) == ("optimal", 5700)


def test_without_a_relaxation_or_a_tree_the_floor_has_a_true_bound(monkeypatch, expects_failure):
    monkeypatch.setattr(phases, "relax", fail)
    monkeypatch.setattr(tree.Tree, "_explore", fail)
    result = clear(BLOCKS)
    assert (result.status, result.surplus) == ("feasible", 700) and 5700 <= result.surplus_bound < np.inf


def test_a_node_that_fails_is_split_and_the_optimum_still_proved(monkeypatch, expects_failure):
    explore, failures = tree.Tree._explore, [fail]
    monkeypatch.setattr(tree.Tree, "_explore", lambda *args: (failures.pop() if failures else explore)(*args))
    result = clear(BLOCKS)
    assert (result.status, result.surplus) == ("optimal", 5700)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_late_search_ends_on_the_floor_and_repeats(workers, monkeypatch):
    def endless(model, incumbent, counter, workers):
        while True:
            counter.spend(1, 1)

    monkeypatch.setattr("tieline.auction.engine.run.search", endless)
    monkeypatch.setattr(parameters, "LATE_EFFORT", 0)
    result = clear(BLOCKS, time_limit_s=0, workers=workers)
    assert (result.status, result.surplus) == ("feasible", 700) and result.surplus_bound >= 5700
    again = clear(BLOCKS, work_limit=result.statistics.work)
    assert (again.zones, again.surplus_bound) == (result.zones, result.surplus_bound)
    assert "tieline-floor" not in " ".join(thread.name for thread in threading.enumerate())


def test_the_floor_rejects_longer_curves_and_pun_orders_if_it_must(monkeypatch, expects_failure):
    orders = [sell(f"s{t}", 50, 10, period=t) for t in range(2)] + [buy(f"d{t}", 20, 30, period=t) for t in range(2)]
    case = make_case(*orders, buy("long", 10, 25, length=2), pun("p", 5, 90), periods=2)
    monkeypatch.setattr(phases, "first_dive", fail)
    monkeypatch.setattr(floor, "check_prices", fail)
    result = clear(case, work_limit=0)
    assert (result.surplus, result.curves["long"], result.merit_orders["p"]) == (800, 0, 0)
    assert result.paradoxically_rejected == {"long": pytest.approx(300)} and verify(case, result) == []


def test_a_longer_curve_is_rejected_away_from_a_limit_only_if_the_result_says_so():
    case = make_case(sell("s0", 50, 10), sell("s1", 50, 10, period=1), buy("long", 10, 25, length=2), periods=2)
    nothing = msgspec.structs.replace(clear(case), curves=dict.fromkeys(["s0", "s1", "long"], 0), surplus=0)
    zones = {"A": msgspec.structs.replace(nothing.zones["A"], bought_mw=[0, 0], sold_mw=[0, 0])}
    nothing = msgspec.structs.replace(nothing, zones=zones, status="feasible")

    def codes(listed):
        return [fault.code for fault in verify(case, msgspec.structs.replace(nothing, paradoxically_rejected=listed))]

    assert (codes({}), codes({"long": 300}), codes({"long": 30})) == (["VOLUME_OFF_PRICE"], [], ["WRONG_MISSED_GAIN"])


def test_with_all_tie_rules():
    result = clear(TIES)
    assert (result.skipped_tie_rules, result.zones["C"].price, result.merit_orders) == ([], [35], {"a": 0, "b": 30})
    assert result.lines["AB"].backward_mw == pytest.approx([15])


@pytest.mark.parametrize(
    ("owner", "step", "skipped"),
    [
        (pricing.Pricing, "middle_prices", ["prices"]),
        (pricing.Pricing, "find", ["prices"]),
        (ties._Ties, "_route_flows", ["flows"]),
        (ties._Ties, "__init__", ["curtailment", "volume", "pro_rata", "ranks", "flows"]),
    ],
)
def test_a_tie_rule_that_fails_is_left_out_and_named(owner, step, skipped, monkeypatch, expects_failure):
    monkeypatch.setattr(owner, step, fail)
    result = clear(TIES)
    assert (result.status, result.surplus, result.skipped_tie_rules) == ("optimal", 1350, skipped)
    assert verify(TIES, result) == []
    assert (result.zones["C"].price == [35]) or "prices" in skipped
    assert result.merit_orders == {"a": 0, "b": 30} or "ranks" in skipped


def test_tie_rules_that_run_out_of_time_are_left_out_and_named(monkeypatch):
    monkeypatch.setattr(parameters, "LEAST_TIE_RULES_CPU_S", 0)
    result = clear(TIES, time_limit_s=0)
    assert result.skipped_tie_rules == ["prices", "curtailment", "volume", "pro_rata", "ranks", "flows"]
    assert result.surplus == 1350 and verify(TIES, result) == []


def test_every_result_that_is_kept_has_been_verified(monkeypatch):
    verified, kept = [], []
    monkeypatch.setattr(
        "tieline.auction.engine.finishing.verify",
        lambda case, result, **options: verified.append(result.surplus) or verify(case, result, **options),
    )
    monkeypatch.setattr(price_check.Candidate, "beats", lambda self, _: kept.append(self.surplus in verified) or True)
    clear(BLOCKS)
    assert len(kept) >= 2 and all(kept)


def test_volumes_without_tie_rules_follow_ranks_and_slopes(monkeypatch, expects_failure):
    sloped = Curve(id="s", zone="A", side="sell", mw=[20], price=[0], price_end=[20])
    case = make_case(sloped, merit("late", 30, 10, rank=2), merit("early", 30, 10, rank=1), buy("d", 50, 50))
    monkeypatch.setattr(ties._Ties, "__init__", fail)
    result = clear(case)
    assert (result.curves["s"], result.merit_orders) == (10, {"late": 10, "early": 30})


SHARING = """
import highspy, tieline
from tests.auction.engine.test_fallbacks import BLOCKS

def own(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 3)
    highs.changeColCost(0, -1)
    highs.run()
    return highs.getObjectiveValue()

assert tieline.clear(BLOCKS).surplus == 5700
assert own(3) == -3
assert tieline.clear(BLOCKS).surplus == 5700
assert own(3) == -3
"""


def test_highs_is_shared_with_its_other_users_in_either_order():
    run = subprocess.run([sys.executable, "-c", SHARING], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
