"""The zone searches, cluster bounds and worker threads that only a long search reaches."""

import subprocess
import threading

import msgspec
import numpy as np
import pytest

from tests.auction.engine.hunt import NONE_EXISTS, VALID, outcome
from tests.support.auction_properties import EUR, cleared
from tests.support.random_auctions import Draw, random_case
from tests.support.untidy_auctions import extended_untidy_case
from tieline import clear, verify
from tieline.auction.engine import parameters
from tieline.auction.engine.search import improvement, phases, processes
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


@pytest.fixture
def counts_as_large(monkeypatch):
    """Gives a small auction a forecast, an early dive and worker processes."""
    monkeypatch.setattr(parameters, "LARGE_CURVE_COUNT", 0)


def test_a_large_auction_has_a_valid_result_before_its_relaxation_and_a_better_one_after(day, counts_as_large):
    seen = []
    final = clear(day, work_limit=60, workers=1, on_progress=seen.append)
    first = next(progress for progress in seen if progress.improved)
    nothing_optional = clear(msgspec.structs.replace(day, blocks=[], complex_orders=[]))
    assert verify(day, first.result()) == []
    assert nothing_optional.surplus < first.surplus < final.surplus <= final.surplus_bound < first.surplus_bound


@pytest.mark.parametrize("seed", range(12))
def test_the_forecast_and_the_early_dive_cope_with_every_product_and_rule(seed, counts_as_large):
    assert outcome(seed, extended_untidy_case)[0] in (VALID, NONE_EXISTS)


WITH_SHORT_TASKS = f"import {parameters.__name__} as parameters; parameters.TABU_ITERATIONS = 30; serve()"


@pytest.mark.parametrize(
    "start", [processes.START.replace("serve()", WITH_SHORT_TASKS), "import sys; sys.exit(1)"], ids=["working", "dying"]
)
def test_worker_processes_change_no_result_and_none_is_left_behind(
    start, short_tasks, counts_as_large, monkeypatch, caplog, tmp_path, expects_failure
):
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    day = generate_case(seed=3, scale=0.05, periods=3, period_minutes=60, lumpy=True)
    started = []
    popen = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **kwargs: started.append(popen(*args, **kwargs)) or started[-1]
    )
    monkeypatch.setattr(processes, "START", start)
    alone = clear(day, work_limit=60, workers=1)
    assert not started and alone.statistics.valid_results > 2
    assert timeless(clear(day, work_limit=60, workers=2)) == timeless(alone)
    assert started and all(process.poll() is not None for process in started)
    assert ("a worker process failed" in caplog.text) == ("exit" in start)
