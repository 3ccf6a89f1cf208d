"""Legal but extreme books. `python -m tests.auction.engine.hunt` runs many more."""

import pytest

from tests.auction.engine.hunt import NONE_EXISTS, VALID, outcome
from tests.support.cases import buy, flexible, line, make_case, pun, sell, zone
from tests.support.random_auctions import Draw, random_case
from tests.support.untidy_auctions import extended_untidy_case
from tieline import clear, verify
from tieline.auction.engine import parameters
from tieline.auction.engine.search import price_check
from tieline.auction.engine.search.pun_balancing import balance_pun_quickly
from tieline.auction.orders import Curve


@pytest.mark.parametrize("seed", range(40))
def test_an_untidy_auction_has_a_valid_result_or_a_true_proof_of_none(seed):
    assert outcome(seed) in [(VALID, []), (NONE_EXISTS, [])]


# In 28 and 40, a store that is cut back moves the prices at which it wants to trade.
# In 10142, a forced flow needs a store that would lose.
@pytest.mark.parametrize("seed", [*range(9), 28, 40, 10142])
def test_so_has_one_with_the_further_products_and_rules(seed):
    assert outcome(seed, extended_untidy_case) in [(VALID, []), (NONE_EXISTS, [])]


def test_a_lossy_line_stays_idle_where_only_a_zones_own_limit_makes_burning_pay():
    # A would pay 100 to be rid of power, and B cannot import. Only burning it in the losses would get rid of any.
    network = zone("B", max_import_mw=[0]), line("AB", [50], loss=0.1)
    case = make_case(*network, sell("a", 10, -100), buy("b", 10, 900, zone="B"))
    result = clear(case)
    assert (result.surplus, result.skipped_tie_rules, verify(case, result)) == (0, [], [])


def test_a_flexible_order_of_no_volume_is_not_accepted_at_a_loss():
    case = make_case(sell("s", 10, 20), buy("d", 5, 50), flexible("x", 0, 900), flexible("y", 8, 10))
    assert clear(case).flexible_orders == {"x": -1, "y": -1}


@pytest.fixture
def quick_pun(monkeypatch):
    monkeypatch.setattr(price_check, "balance_pun_thoroughly", lambda *args: (balance_pun_quickly(*args), False))


def test_the_quick_pun_search_lands_on_the_jump_of_a_zonal_price(quick_pun):
    # The bid at 40 takes B's 30 MW at 20, and no more: then 10 MW at 10 and 30 MW at 50 have a mean of 40.
    orders = [
        order
        for t in range(3)
        for order in (
            sell(f"a{t}", 100, 10, period=t),
            Curve(id=f"b{t}", zone="B", side="sell", period=t, mw=[30, 100], price=[20, 90]),
            pun(f"pa{t}", 10, 500, period=t),
            pun(f"pb{t}", 60, 40, zone="B", period=t),
        )
    ]
    result = clear(make_case(*orders, periods=3, pun_tolerance=0))
    assert [result.merit_orders[f"pb{t}"] for t in range(3)] == pytest.approx([30] * 3)
    assert (result.pun_price, result.zones["B"].price) == (pytest.approx([40] * 3), pytest.approx([50] * 3, abs=1e-3))


def test_a_period_whose_pun_orders_cannot_balance_accepts_none(quick_pun):
    # B cannot serve its bid, so the national price must be 4,000. A's price of 10 keeps the mean far below that.
    orders = sell("a", 100, 10), pun("pa", 50, 4000), sell("b", 5, 10, zone="B"), pun("pb", 50, 4000, zone="B")
    case = make_case(*orders)
    result = clear(case)
    assert sum(result.merit_orders.values()) < 0.01 and verify(case, result) == []


@pytest.mark.parametrize("seed", range(30, 42))
def test_pooling_flexible_orders_changes_neither_the_bound_nor_the_optimum(seed, monkeypatch):
    case = make_case(*random_case(seed).curves, *many_flexible(seed), **header(random_case(seed)))
    plain = clear(case, work_limit=0), clear(case)
    monkeypatch.setattr(parameters, "MANY_FLEXIBLE_OPTIONS", 0)
    pooled = clear(case, work_limit=0), clear(case)
    assert pooled[0].surplus_bound == pytest.approx(plain[0].surplus_bound, abs=0.01)
    assert (pooled[1].status, pooled[1].surplus) == ("optimal", pytest.approx(plain[1].surplus, abs=0.01))


def many_flexible(seed):
    draw = Draw(seed)
    return [flexible(f"x{k}", draw.mw(), draw.price(), ("sell", "buy")[k % 2], draw.names[0]) for k in range(3)]


def header(case):
    return {"periods": case.periods, "period_minutes": case.period_minutes}
