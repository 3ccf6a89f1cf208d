"""Guesses the duals before the relaxation is solved.

A good guess keeps the LP small and saves it rounds: its pieces are fine in the right place, orders far from the money
stay out, and the steps of complex orders that are expected to trade ride on their order's own column.

A large auction is solved for a sample of its periods alone, and the prices between them are interpolated. That LP is
small, and has no ramps. Any other auction needs a guess only in the zones with complex orders.
"""

from dataclasses import replace

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import (
    FORECAST_BORDER_MW,
    FORECAST_GAP_PER_CURVE,
    LIKELY_CONSTRAINT_MARGIN,
    SAMPLED_PERIODS,
)
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, Matrix, sums
from tieline.optimisation.curves import Curves
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Problem
from tieline.optimisation.program import Program

LIKELY_DUAL = -TINY
"""Marks a flow-based constraint as likely to bind, and is too small to move a price."""


def with_forecast(model: Model, spend: Spend) -> Model:
    """The model to search."""
    if not model.is_large and not model.complex:
        return model
    y = _isolated_duals(model)
    with tolerating_failure():
        (_solve_sampled_periods if model.is_large else _solve_complex_zones)(model, y, spend)
    return model.with_expected_duals(y)


def isolated_marginals(model: Model) -> Floats:
    """By curve: the marginal cost at which it neither sells nor buys."""
    count = len(model.supply.columns)
    return model.supply.curves.marginal_at(np.arange(count), np.zeros(count), "right")


def _isolated_duals(model: Model) -> Floats:
    """Each zone's prices if it stood alone with its single-period curves."""
    supply = model.supply
    single = model.supply.side == 0
    y = np.zeros(len(model.problem.lazy))
    y[model.node[supply.zone[single], supply.period[single]]] = (isolated_marginals(model) / supply.length)[single]
    y[model.grid] = y[model.node]
    return y


def _solve_complex_zones(model: Model, y: Floats, spend: Spend) -> None:
    """Corrects `y` in the zones with complex orders. They trade with the others at those zones' own prices."""
    problem = model.problem
    zones = np.isin([zone.id for zone in model.zones], [part.order.zone for part in model.complex])
    rows = np.union1d(model.node[zones], model.grid[zones])
    columns = np.setdiff1d(np.flatnonzero(problem.matrix.rows(rows).transposed.counts), _left_out(model))
    abroad = y.copy()
    abroad[rows] = 0
    part = problem.part(columns, rows)
    cost = part.cost - (problem.matrix.transposed @ abroad)[columns]
    lower, upper = (np.where(np.isinf(end), np.sign(end) * FORECAST_BORDER_MW, end) for end in (part.lower, part.upper))
    program = Program(replace(part, cost=cost, lower=lower, upper=upper), spend)
    program.start(isolated_marginals(model)[np.isin(model.supply.columns, columns)])
    if (solution := program.solve(FORECAST_GAP_PER_CURVE * (len(part.curved) + 1))) is not None:
        y[rows] = solution.y


def _solve_sampled_periods(model: Model, y: Floats, spend: Spend) -> None:
    """Corrects `y` in all zones, and marks the flow-based constraints that are likely to bind."""
    periods = np.arange(model.case.periods)
    count = min(SAMPLED_PERIODS, len(periods))
    sampled = (2 * np.arange(count) + 1) * len(periods) // (2 * count)
    columns, rows, sample = _restricted_to(model, sampled)
    numbers = np.arange(len(sample.curved))
    program = Program(sample, spend).start(sample.curves.marginal_at(numbers, np.zeros(len(numbers)), "right"))
    if (solution := program.solve(FORECAST_GAP_PER_CURVE * (len(numbers) + 1))) is None:
        return
    duals = sums(rows, solution.y, len(y))
    for balance in (model.node, model.grid):
        y[balance] = [np.interp(periods, sampled, prices) for prices in duals[balance[:, sampled]]]
    x = sums(columns, solution.x, len(model.problem.cost))
    for region in model.regions:
        x[region.exports] = [np.interp(periods, sampled, mw) for mw in x[region.exports[:, sampled]]]
        ram_mw = model.problem.row_upper[region.rows]
        is_tight = model.problem.matrix.rows(region.rows) @ x >= ram_mw - LIKELY_CONSTRAINT_MARGIN * np.abs(ram_mw)
        y[region.rows[is_tight]] = LIKELY_DUAL


def _restricted_to(model: Model, periods: Ints) -> tuple[Ints, Ints, Problem]:
    """The auction in these periods alone, with its columns and rows. A longer order bears its share of its cost."""
    whole = model.problem
    matrix = whole.matrix
    is_balance = np.zeros(matrix.shape[0], bool)
    is_balance[model.node] = is_balance[model.grid] = True
    weight = np.where(is_balance, 0.0, 1.0)
    weight[model.grid[:, periods]] = 1
    weight[: model.node_count] = np.bincount(model.node[:, periods].ravel(), minlength=model.node_count)
    weight[: model.node_count] /= model.node_periods
    size = np.abs(matrix.value) * is_balance[matrix.row]
    volume = sums(matrix.column, size, len(whole.cost))
    share = sums(matrix.column, size * weight[matrix.row], len(whole.cost)) / np.maximum(volume, TINY)
    share[_left_out(model)] = 0

    # A family or a group holds for the members that are left. Any other row needs all of its periods.
    is_missing = (volume > 0) & (share == 0)
    is_missing[model.binary_columns] = False
    is_kept = _rows_with(matrix, share > 0) & ~_rows_with(matrix, is_missing)
    rows = np.flatnonzero(np.where(is_balance, weight > 0, is_kept))
    share[(volume == 0) & (matrix.rows(rows).transposed.counts > 0)] = 1
    columns = np.flatnonzero(share)

    part = whole.part(columns, rows)
    share = share[columns]
    curves = part.curves
    factor = share[part.curved].repeat(curves.counts)
    entries = part.matrix
    sample = replace(
        part,
        cost=part.cost * share,
        matrix=Matrix(entries.row, entries.column, entries.value * weight[rows][entries.row], entries.shape),
        curves=Curves(curves.counts, curves.amount, curves.marginal * factor, curves.cost * factor),
    )
    return columns, rows, sample


def _rows_with(matrix: Matrix, columns: Mask) -> Mask:
    return np.bincount(matrix.row[columns[matrix.column]], minlength=matrix.shape[0]) > 0


def _left_out(model: Model) -> Ints:
    """Without their own rows, stores and flexible orders would trade without end."""
    return np.append(model.scheduled, model.flexible.columns)
