"""What the price rules add to the bound, and that they never take the best selection away."""

import numpy as np
import pytest

from tests.support.auction_properties import EUR, cleared
from tests.support.cases import block, buy, complex_order, line, make_case, sell, zone
from tests.support.untidy_auctions import untidy_case
from tieline import clear
from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.search import price_check
from tieline.auction.engine.search.dominance import Dominance
from tieline.auction.engine.search.node_bounds import Bounder
from tieline.auction.engine.search.price_reach import PriceReach
from tieline.auction.orders import Curve
from tieline.optimisation.program import Program

SUPPLY = Curve(id="s", zone="A", side="sell", mw=[1000], price=[0], price_end=[100])
LEAST_SHARE = 0.7
"""Of the true cost. A cell counts the best price at one end and the least regret at the other."""


def added_to_bound(case, forced_on):
    model = Model(case).with_expected_duals(np.full(10_000, 50.0))
    on = np.array(forced_on)
    program = Program(model.problem).start(np.zeros(len(model.problem.curved)))
    program.set_bounds(*model.bounds(on, np.zeros_like(on)))
    solution = program.solve()
    return Bounder(model).bounds(solution, on, solution.bound + 1e5, lambda *_: None).whole - solution.bound


def test_breaking_even_costs_the_curves_a_triangle():
    # For the block, the price must go from 50 to 60. At 10 MW per EUR that is 100 MW, and 10 * 100 / 2 = 500 EUR.
    abroad = line("AB", [1000], tariff=0.001), buy("x", 1e4, 50, zone="B"), sell("y", 1e4, 50, zone="B")
    assert (
        LEAST_SHARE * 500
        < added_to_bound(make_case(SUPPLY, *abroad, buy("d", 600, 4000), block("k", [100], 60)), [True])
        <= 500
    )


def test_a_minimum_income_costs_that_triangle_or_the_orders_surplus_whichever_is_less():
    def market(mw):
        abroad = line("AB", [1000], tariff=0.001), buy("x", 1e4, 50, zone="B"), sell("y", 1e4, 50, zone="B")
        order = complex_order("m", "mic", [(0, mw, 20)], variable_term=60)
        return make_case(SUPPLY, *abroad, buy("d", 600, 4000), order)

    assert LEAST_SHARE * 500 < added_to_bound(market(300), [False]) <= 500
    assert added_to_bound(market(5), [False]) == pytest.approx(5 * 30, abs=0.1)


def test_a_price_that_no_volumes_can_reach_rules_a_block_out():
    # The neighbour takes at most 50 MW at 60, and the curve would then sell 100 MW too many.
    abroad = line("AB", [1000]), buy("x", 50, 70, zone="B"), buy("y", 1000, 50, zone="B")
    assert added_to_bound(make_case(SUPPLY, *abroad, buy("d", 600, 4000), block("k", [100], 60)), [True]) >= 1e5


def test_thirty_minimum_incomes_that_cannot_be_met_are_refuted_without_trying_their_combinations():
    orders = [complex_order(f"m{k}", "mic", [(0, 5 + k / 10, 0)], variable_term=61 + k) for k in range(30)]
    result = clear(make_case(SUPPLY, buy("d", 600, 4000), *orders), work_limit=1000)
    assert (result.status, result.zones["A"].price) == ("optimal", pytest.approx([60]))
    assert result.statistics.nodes <= 5


def test_small_orders_that_cannot_save_a_large_loser_are_not_tried_in_all_combinations():
    # With the large block the price falls to 30 or less, whichever of the small ones are accepted.
    small = [block(f"b{k}", [0.1 + k / 100], 5 + k / 10) for k in range(30)]
    steps = sell("cheap", 400, 30), sell("dear", 1000, 90), buy("d", 600, 4000)
    result = clear(make_case(*steps, block("large", [300], 40), *small), work_limit=1000)
    assert (result.status, result.blocks["large"], sum(result.blocks.values())) == ("optimal", 0, 30)
    assert result.statistics.nodes <= 10


@pytest.mark.parametrize("network", [line("AB", [100, 100], tariff=1), zone("A", max_export_mw=[100, 100])])
def test_an_added_order_can_mend_a_selection_by_displacing_a_curtailable_block(network):
    # X takes 20 MW from K at a cost, but its purchase in the first period lifts the price that L needs.
    first = block("L", [100], 30), buy("d", 90, 50), buy("e", 10, 5), sell("u", 1000, 3000)
    second = sell("s", 50, 0, period=1), sell("t", 1000, 3000, period=1)
    purchases = block("K", [100], 100, "buy", period=1, min_ratio=0.1), block("X", [10, 20], 40, "buy")
    result = clear(make_case(*first, *second, *purchases, network, periods=2))
    assert (result.surplus, result.blocks) == (pytest.approx(5700), pytest.approx({"L": 1, "K": 0.3, "X": 1}))


def without_price_rules(monkeypatch):
    monkeypatch.setattr(parameters, "LEAST_SHORTFALL", np.inf)
    monkeypatch.setattr(Dominance, "regrets", lambda self, *_: (0.0, np.zeros(len(self._is_ordinary))))
    monkeypatch.setattr(PriceReach, "can_reach", lambda self, zone, sign, price, *_: np.ones(price.shape, bool))
    monkeypatch.setattr(price_check, "has_sure_loser", lambda *_: False)


def disagreement(case, work_limit=400):
    """What is wrong with the bound, judged by a search that relies on the relaxation and the price check alone."""
    full = cleared(case, work_limit=work_limit)
    with pytest.MonkeyPatch.context() as monkeypatch:
        without_price_rules(monkeypatch)
        plain = cleared(case, work_limit=work_limit)
    if full is None or plain is None:
        return None if full is plain else "only one of the two searches has a result"
    margin = EUR + 2e-9 * abs(plain.surplus)
    return None if full.surplus_bound >= plain.surplus - margin else f"{full.surplus_bound} is below {plain.surplus}"


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_price_rules_never_bound_below_a_valid_result(seed):
    assert disagreement(untidy_case(seed), work_limit=150) is None
