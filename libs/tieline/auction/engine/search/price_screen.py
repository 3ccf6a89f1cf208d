"""Refutes most invalid selections for a fraction of what the search for prices costs.

An order that loses at the LP's duals can be saved only by other prices that fit the same volumes, or by other volumes
of the same surplus. The LP's basis shows which duals cannot move at all, and the others stay within the range that
their own curve leaves open. If even the best of that does not save some order, the selection is invalid.
"""

import numpy as np

from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE, Outcome
from tieline.auction.engine.price_system import PriceSystem
from tieline.auction.engine.search.losses import with_descendants
from tieline.optimisation.arrays import Floats, Mask, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE
from tieline.optimisation.program import Program

CLEAR_LOSS_EUR_PER_MWH = 1e-3


def has_sure_loser(system: PriceSystem, program: Program) -> bool:
    """Whether some accepted order loses at all prices that fit the outcome. `program` may hold any basis."""
    outcome = system.outcome
    model = system.model
    price = model.published(outcome.y)
    can_move = program.movable_duals(_pinning_columns(system), _rows_without_dual(outcome))[: model.node_count]
    rise = np.where(can_move, np.maximum(system.high - price, 0), 0)
    fall = np.where(can_move, np.maximum(price - system.low, 0), 0)

    columns = model.owned
    x = outcome.x[columns]
    entries = model.delivery.rows(columns)
    margin = entries @ price - model.traits[Trait.HURDLE][columns]
    # The columns of one complex order can cancel in a node, so its MW are summed before their price is chosen.
    cell, place = np.unique(model.owner[entries.row] * model.node_count + entries.column, return_inverse=True)
    binary, node = np.divmod(cell, model.node_count)
    mw = sums(place, entries.value * x[entries.row], len(cell))
    count = len(outcome.on)
    with np.errstate(invalid="ignore"):
        from_prices = np.nan_to_num(np.abs(mw) * np.where(mw > 0, rise[node], fall[node]), posinf=np.inf)
    gain = sums(model.owner, margin * x + _from_shifts(outcome, margin), count) + sums(binary, from_prices, count)
    gain += CLEAR_LOSS_EUR_PER_MWH * (sums(binary, np.abs(mw), count) + 1)
    return bool((with_descendants(model, np.where(outcome.on, gain, 0), shared=False) < 0).any())


def _pinning_columns(system: PriceSystem) -> Mask:
    """The columns whose value is the same at all duals that fit."""
    model = system.model
    low, high = system.outcome.marginal_range
    follows_duals = system.bound.copy()
    follows_duals[model.supply.columns] = True
    follows_duals[model.binary_columns] = False
    # Where a price stands at its limit, the orders that take it say nothing of the dual.
    price = model.published(system.outcome.y)
    at_limit = (price <= model.min_price + NOISE) | (price >= model.max_price - NOISE)
    there = model.delivery.row[at_limit[model.delivery.column]]
    follows_duals[there] &= model.traits[Trait.TAKES_PRICE][there] == 0
    pins: Mask = follows_duals & (low == high)
    return pins


def _rows_without_dual(outcome: Outcome) -> Mask:
    problem = outcome.model.problem
    is_slack = np.minimum(outcome.activity - problem.row_lower, problem.row_upper - outcome.activity) > AMOUNT_TOLERANCE
    without: Mask = is_slack | outcome.model.is_valid_inequality
    return without


def _from_shifts(outcome: Outcome, margin: Floats) -> Floats:
    """By owned column: the most that moving it at no cost to the surplus could add to its order's gain."""
    model = outcome.model
    columns = model.owned
    is_free = np.abs(model.problem.cost - outcome.value)[columns] <= NOISE
    room = np.where(margin > 0, outcome.upper[columns], outcome.lower[columns]) - outcome.x[columns]
    return np.maximum(margin * room, 0) * is_free
