"""Solves the relaxation, in which every order may be accepted in part.

A good guess of the prices keeps that LP small: orders far from the money stay out of it, and the steps of complex
orders that are expected to trade ride on their order's own column.
"""

from dataclasses import replace

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.parameters import (
    ESTIMATE_BORDER_MW,
    ESTIMATE_GAP_PER_CURVE,
    MANY_SCHEDULED_COLUMNS,
    SCHEDULE_RUN_COLUMNS,
)
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.auction.engine.search.pooling import PooledRelaxation
from tieline.optimisation.arrays import Floats, Ints, Mask
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


def with_estimated_prices(model: Model, spend: Spend) -> Model:
    """The model to search. Zones with complex orders get rough prices, trading with the others at their own."""
    if not model.complex:
        return model
    problem = model.problem
    supply = model.supply
    y = _isolated_duals(model)
    zones = np.isin([zone.id for zone in model.zones], [part.order.zone for part in model.complex])
    rows = np.union1d(model.node[zones], model.grid[zones])
    columns = np.flatnonzero(problem.matrix.rows(rows).transposed.counts)
    columns = np.setdiff1d(columns, model.scheduled)  # without their own rows, stores would sell without end
    abroad = y.copy()
    abroad[rows] = 0
    part = problem.part(columns, rows)
    cost = part.cost - (problem.matrix.transposed @ abroad)[columns]
    lower, upper = (np.where(np.isinf(end), np.sign(end) * ESTIMATE_BORDER_MW, end) for end in (part.lower, part.upper))
    part = replace(part, cost=cost, lower=lower, upper=upper)
    with tolerating_failure():
        guess = _isolated_marginals(model)[np.isin(supply.columns, columns)]
        alternatives = None if model.alternatives is None else model.alternatives[columns]
        program = Program(part, spend, alternatives).start(guess, None if alternatives is None else alternatives >= 0)
        if (estimate := program.solve(ESTIMATE_GAP_PER_CURVE * (len(part.curved) + 1))) is not None:
            y[rows] = estimate.y
    return model.with_expected_duals(y)


def relax(model: Model, spend: Spend) -> tuple[Program, Solution | None]:
    """The relaxation's LP, ready for further solves, and its solution. That is None if the network is infeasible."""
    if model.alternatives is None:
        program = start_program(model, spend)
        if (root := program.solve(model.rough_gap)) is not None and model.rough_gap:
            program.trim(root, model.idle_margin)
        return program, root
    if (root := PooledRelaxation(model).solve(*_first_guess(model), spend)) is None:
        return start_program(model, spend), None
    margin = model.idle_margin.copy()
    options = model.flexible.columns
    margin[options] = np.where(root.x[options] > 0, np.inf, 0)
    return Program(model.problem, spend, model.alternatives).start_near(root.y, margin), root


def start_program(model: Model, spend: Spend, unused: Mask | None = None) -> Program:
    """The relaxation's LP, not yet solved. `unused` marks columns that will be held at 0."""
    guess, resting = _first_guess(model)
    alternatives = _alternatives(model)
    if alternatives is not None:
        resting |= alternatives >= 0
    return Program(model.problem, spend, alternatives).start(guess, resting if unused is None else resting | unused)


def _alternatives(model: Model) -> Ints | None:
    """The model's alternatives and, where there are many schedules, a group for each run of their columns.

    A store trades in few of its periods, but ties them all together, and every column of it slows each pivot. If they
    enter a few at a time, most never come in, and the prices have settled before the stores weigh on them.
    """
    if len(model.scheduled) <= MANY_SCHEDULED_COLUMNS:
        return model.alternatives
    alternatives = np.full(len(model.problem.cost), -1) if model.alternatives is None else model.alternatives.copy()
    alternatives[model.scheduled] = alternatives.max() + 1 + np.arange(len(model.scheduled)) // SCHEDULE_RUN_COLUMNS
    return alternatives


def _first_guess(model: Model) -> tuple[Floats, Mask]:
    """Each curve's expected marginal value, and the steps of complex orders that are expected to stay unused."""
    problem = model.problem
    if model.expected_duals is None:
        return _isolated_marginals(model), np.zeros(len(problem.cost), bool)
    value = problem.matrix.transposed @ model.expected_duals
    return value[model.supply.columns], (model.traits[Trait.NEEDS] != 0) & (problem.cost - value > model.idle_margin)


def _isolated_marginals(model: Model) -> Floats:
    """By curve: the marginal cost at which it neither sells nor buys."""
    count = len(model.supply.columns)
    return model.supply.curves.marginal_at(np.arange(count), np.zeros(count), "right")


def _isolated_duals(model: Model) -> Floats:
    """Each zone's prices if it stood alone with its single-period curves."""
    supply = model.supply
    single = model.supply.side == 0
    y = np.zeros(len(model.problem.lazy))
    y[model.node[supply.zone[single], supply.period[single]]] = (_isolated_marginals(model) / supply.length)[single]
    y[model.grid] = y[model.node]
    return y
