"""The zone searches, cluster bounds and worker threads that only a long search reaches."""

import threading

import msgspec
import numpy as np
import pytest

from tests.support.auction_properties import EUR, cleared
from tests.support.cases import block, buy, make_case, sell
from tests.support.random_auctions import Draw, random_case
from tieline import clear, verify
from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.search import improvement, phases
from tieline.auction.engine.search.break_even import break_even_cost
from tieline.auction.orders import Curve
from tieline.generator import generate_case


@pytest.fixture(scope="module")
def day():
    return generate_case(seed=3, scale=0.1, periods=12, period_minutes=60, lumpy=True)


@pytest.fixture
def short_tasks(monkeypatch):
    """Hands even a tiny auction to the long search, a node at a time."""
    monkeypatch.setattr(phases, "PLAIN_TREE_EFFORT", 0)
    monkeypatch.setattr(parameters, "TASK_EFFORT", 1e-3)
    monkeypatch.setattr(parameters, "TABU_ITERATIONS", 30)


def timeless(result):
    statistics = msgspec.structs.replace(result.statistics, first_result_s=0, phases_s={})
    return msgspec.json.encode(msgspec.structs.replace(result, statistics=statistics))


def test_a_stopped_run_repeats_bit_for_bit_on_any_number_of_workers(day, short_tasks, monkeypatch):
    monkeypatch.setattr(parameters, "TASK_EFFORT", 0.02)
    monkeypatch.setattr(parameters, "TABU_ITERATIONS", 60)
    stop, seen = threading.Event(), []

    def watch(progress):
        if progress.improved:
            seen.append(progress)
        if len(seen) == 2:
            threading.Timer(0.3, stop.set).start()

    first = clear(day, work_limit=200, workers=2, on_progress=watch, stop=stop)
    assert first.status == "feasible" and first.statistics.surplus_gain_eur > 0
    for workers in (1, 2):
        assert timeless(clear(day, work_limit=first.statistics.work, workers=workers)) == timeless(first)
    results = [progress.result() for progress in seen]
    assert [result.surplus for result in results] == pytest.approx([progress.surplus for progress in seen], abs=1e-5)
    assert results[0].surplus < results[1].surplus and verify(day, results[0]) == []


@pytest.mark.parametrize("seed", [seed for seed in range(1000, 1100) if not Draw(seed).has("pun")])
def test_the_long_search_finds_the_optimum_and_never_bounds_below_it(seed, request):
    case = random_case(seed)
    optimum = cleared(case)
    request.getfixturevalue("short_tasks")
    bounds = []
    result = cleared(case, on_progress=lambda progress: bounds.append(progress.surplus_bound))
    assert (result is None) == (optimum is None)
    if result:
        assert {type(bound) for bound in bounds} <= {float, type(None)} and timeless(result)
        assert (result.status, result.surplus) == ("optimal", pytest.approx(optimum.surplus, abs=EUR))
        assert min(bound for bound in bounds if bound is not None) >= optimum.surplus - EUR


@pytest.mark.parametrize("seed", range(2))
def test_cluster_bounds_tighten_the_relaxation_and_stay_true(seed, request, monkeypatch):
    case = generate_case(seed=seed, scale=0.02, periods=2, period_minutes=60, lumpy=True)
    optimum = clear(case, time_limit_s=None)
    relaxation = clear(case, work_limit=0).surplus_bound
    request.getfixturevalue("short_tasks")
    monkeypatch.setattr(improvement.Tree, "bound", -np.inf)
    monkeypatch.setattr(parameters, "CLUSTER_SHARE", 1e3)
    bound = clear(case, work_limit=120).surplus_bound
    assert optimum.status == "optimal"
    assert optimum.surplus - EUR <= bound < relaxation - 1


def test_breaking_even_costs_the_curves_a_triangle():
    # For the block, the price must go from 50 to 60. At 10 MW per EUR that is 100 MW, and 10 * 100 / 2 = 500 EUR.
    supply = Curve(id="s", zone="A", side="sell", mw=[1000], price=[0], price_end=[100])
    model = Model(make_case(supply, buy("d", 600, 4000), block("k", [100], 60), sell("x", 1e6, 100)))
    cost = break_even_cost(model, np.array([50.0]), np.array([True]))
    assert 450 < cost <= 500
    assert break_even_cost(model, np.array([60.0]), np.array([True])) == 0
