"""The phases of a search: relaxation, first valid result, then improvement and proof."""

from dataclasses import replace

import numpy as np

from tieline.auction.engine.diagnosis import diagnose
from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.search.added_volume import add_volume
from tieline.auction.engine.search.dive import dive
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.tree import Tree
from tieline.auction.engine.search.work import WorkCounter
from tieline.errors import InfeasibleNetworkError
from tieline.optimisation.arrays import Floats
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program

SMALL_CURVE_COUNT = 200
"""Up to this many curves, every LP is solved exactly."""
GAP_PER_CURVE = 0.04
ESTIMATE_GAP_PER_CURVE = 20.0
BORDER_MW = 1e5
PLAIN_TREE_EFFORT = 0.6


def search(model: Model, incumbent: Incumbent, counter: WorkCounter, workers: int) -> None:
    """Returns once nothing is left to explore. The work counter may end it sooner."""
    curves = len(model.supply.columns)
    gap = GAP_PER_CURVE * curves if curves > SMALL_CURVE_COUNT else 0.0
    program, root = _relax(model, counter, gap)
    incumbent.prove(root.bound)
    tree = Tree(model, program.copy(counter.spend), incumbent, gap)
    none = np.zeros(len(model.binary_columns), bool)
    with tolerating_failure():
        incumbent.offer(dive(model, program, none, none, gap))
    counter.tick()
    # Small auctions end here. Zone searches would not keep PUN orders in balance.
    while not tree.finished and (
        incumbent.best is None or model.pun or not none.size or counter.effort < PLAIN_TREE_EFFORT
    ):
        tree.step()
        incumbent.prove(tree.bound)
    if not tree.finished:
        # Imported here, as most runs never need them.
        from threadpoolctl import threadpool_limits

        from tieline.auction.engine.search.improvement import Improvement

        with threadpool_limits(1):
            Improvement(model, program, root, tree, incumbent, counter, gap).run(workers)
    add_volume(model, program, incumbent)


def _relax(model: Model, counter: WorkCounter, gap: float) -> tuple[Program, Solution]:
    supply = model.supply
    # Each zone's price if it stood alone is the first guess.
    guess = supply.curves.marginal_at(np.arange(len(supply.columns)), np.zeros(len(supply.columns)), "right")
    resting = None
    if model.complex:
        y = _estimate_duals(model, counter, guess)
        model.expect(model.published(y))
        steps = model.traits[Trait.NEEDS] != 0
        resting = steps & (model.problem.cost - model.problem.matrix.transposed @ y > model.idle_margin)
        guess = (model.problem.matrix.transposed @ y)[supply.columns]
    program = Program(model.problem, counter.spend).start(guess, resting)
    if (root := program.solve(gap)) is None:
        raise InfeasibleNetworkError(diagnose(model))
    if gap:
        program.trim(root, model.idle_margin)
    return program, root


def _estimate_duals(model: Model, counter: WorkCounter, guess: Floats) -> Floats:
    """Rough prices for the zones with complex orders, which trade with the others at the guessed prices."""
    problem, supply, single = model.problem, model.supply, model.supply.side == 0
    y = np.zeros(len(problem.lazy))
    y[model.node[supply.zone[single], supply.period[single]]] = (guess / supply.length)[single]
    y[model.grid] = y[model.node]
    zones = np.isin([zone.id for zone in model.zones], [part.order.zone for part in model.complex])
    rows = np.union1d(model.node[zones], model.grid[zones])
    columns = np.flatnonzero(problem.matrix.rows(rows).transposed.counts)
    abroad = y.copy()
    abroad[rows] = 0
    part = problem.part(columns, rows)
    cost = part.cost - (problem.matrix.transposed @ abroad)[columns]
    lower, upper = (np.where(np.isinf(end), np.sign(end) * BORDER_MW, end) for end in (part.lower, part.upper))
    part = replace(part, cost=cost, lower=lower, upper=upper)
    program = Program(part, counter.spend).start(guess[np.isin(supply.columns, columns)])
    if (estimate := program.solve(ESTIMATE_GAP_PER_CURVE * (len(part.curved) + 1))) is not None:
        y[rows] = estimate.y
    return y
