"""The bound is true wherever the search is stopped, by the evidence of a MILP that shares no code with the engine."""

import pytest

from benchmarks._primal_dual import solve
from tests.auction.engine import against_milp
from tests.support.cases import block, buy, complex_order, line, make_case, sell, storage, zone
from tests.support.mid_size_auctions import mid_size_case
from tieline import clear, verify

SEEDS = [0, 1, 2, 4, 5, 6, 8, 10, 11, 12, 13, 14]
"""Some of each kind of case, left out only where they take long. `against_milp` runs any others."""
SOON_PROVED = {1, 2}
"""Without a proof among the results, only their bounds would be tested."""
DEMAND = [buy("dear", 50, 100), buy("cheap", 100, 10), sell("backstop", 100, 90)]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_below_the_optimum_and_a_proved_result_equals_it(seed):
    case = mid_size_case(seed)
    assert 10 <= len(case.blocks) + len(case.complex_orders) <= 30
    best = solve(case)
    assert best.status == "optimal"
    found, last = against_milp.disagreements(case, best)
    assert found == []
    assert last.status == "optimal" or seed not in SOON_PROVED


def test_a_false_proof_is_found_out(monkeypatch):
    """The search is given a book in which the one block is too dear, and so proves too low an optimum."""
    case = make_case(*DEMAND, block("fits", [40], 20))
    without = make_case(*DEMAND, block("fits", [40], 95))
    monkeypatch.setattr(against_milp, "clear", lambda _, **limits: clear(without, **limits))
    found, _ = against_milp.disagreements(case, solve(case))
    assert "the search is wrong: its bound at the end is 2800.00 EUR below a valid result" in found
    assert "the search is wrong: its optimum at the end is 2800.00 EUR short" in found


# Alone, the backstop sells 50 MW at 90, for 500 EUR. More than 50 MW from anyone else bring the price down to 10.
@pytest.mark.parametrize(
    ("orders", "surplus"),
    [
        ([block("sinks the price", [60], 20)], 500),
        ([block("is cut to fit", [60], 20, min_ratio=0.5)], 4000),
        ([block("parent", [10], 95), block("child", [20], 20, parent="parent")], 1850),
        ([block("parent", [10], 20), block("child", [45], 15, parent="parent")], 1200),
        ([block("a", [10], 20, exclusive_group="g"), block("b", [20], 30, exclusive_group="g")], 1700),
        ([complex_order("earns 3,600", "mic", [(0, 40, 0)], variable_term=80, fixed_term=400)], 4100),
        ([complex_order("needs 3,601", "mic", [(0, 40, 0)], variable_term=80, fixed_term=401)], 500),
        ([complex_order("stops", "mic", [(0, 10, 0), (0, 30, 1)], variable_term=95, scheduled_stop_periods=1)], 1400),
        ([complex_order("pays its term", "scalable", [(0, 40, 20)], fixed_term=1000)], 2300),
        ([line("BA", [30]), sell("abroad", 100, 5, "B")], 3050),
    ],
)
def test_the_milp_gives_answers_worked_out_on_paper(orders, surplus):
    case = make_case(*DEMAND, *orders)
    best = solve(case)
    assert (best.surplus, verify(case, best)) == (pytest.approx(surplus, abs=0.01), [])


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([line("AB", [30], loss=0.1)], "Line.loss"),
        ([storage("battery", [5], 10)], "Case.storage_orders"),
        ([zone("A", max_price=None)], "price limits"),
        ([block("a", [10], 20, min_ratio=0.5, exclusive_group="g")], "curtailable block"),
    ],
)
def test_the_milp_refuses_what_it_does_not_model(entries, message):
    with pytest.raises(ValueError, match=message):
        solve(make_case(*DEMAND, *entries))
