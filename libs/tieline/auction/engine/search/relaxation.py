"""Solves the relaxation, in which every order may be accepted in part. Its LP starts from the forecast of the duals."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.parameters import MANY_SCHEDULED_COLUMNS, SCHEDULE_RUN_COLUMNS
from tieline.auction.engine.search.forecast import isolated_marginals
from tieline.auction.engine.search.pooling import PooledRelaxation
from tieline.optimisation.arrays import Floats, Ints, Mask
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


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
    program = Program(model.problem, spend, alternatives).start(guess, resting if unused is None else resting | unused)
    if model.expected_duals is not None:
        program.load_rows(np.flatnonzero(model.expected_duals))
    return program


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
        return isolated_marginals(model), np.zeros(len(problem.cost), bool)
    value = problem.matrix.transposed @ model.expected_duals
    return value[model.supply.columns], (model.traits[Trait.NEEDS] != 0) & (problem.cost - value > model.idle_margin)
