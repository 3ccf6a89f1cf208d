"""The phases of a search: relaxation, first valid result, then improvement and proof."""

import numpy as np

from tieline.auction.diagnosis import diagnose
from tieline.auction.model import Model
from tieline.auction.search.clock import Clock
from tieline.auction.search.dive import dive
from tieline.auction.search.standing import Standing
from tieline.auction.search.tree import Tree
from tieline.errors import InfeasibleNetworkError
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program

SMALL_CURVE_COUNT = 200
"""Up to this many curves, every LP is solved exactly."""
GAP_PER_CURVE = 0.04
PLAIN_TREE_EFFORT = 0.6


def search(model: Model, standing: Standing, clock: Clock, workers: int) -> None:
    """Returns once nothing is left to explore. The clock may end it sooner."""
    curves = len(model.supply.columns)
    gap = GAP_PER_CURVE * curves if curves > SMALL_CURVE_COUNT else 0.0
    program, root = _relax(model, clock, gap)
    standing.prove(root.bound)
    tree = Tree(model, program.copy(clock.spend), standing, gap)
    none = np.zeros(len(model.switch_columns), bool)
    standing.offer(dive(model, program, none, none, gap))
    clock.tick()
    # Small auctions end here. Zone searches would not keep PUN orders in balance.
    while not tree.finished and (
        standing.best is None or model.pun or not none.size or clock.effort < PLAIN_TREE_EFFORT
    ):
        tree.step()
        standing.prove(tree.bound)
    if not tree.finished:
        # Imported here, as most runs never need them.
        from threadpoolctl import threadpool_limits

        from tieline.auction.search.improvement import Improvement

        with threadpool_limits(1):
            Improvement(model, program, root, tree, standing, clock, gap).run(workers)


def _relax(model: Model, clock: Clock, gap: float) -> tuple[Program, Solution]:
    curves = model.supply.curves
    numbers = np.arange(len(curves.first))
    # Each zone's price if it stood alone is the first guess.
    program = Program(model.problem, clock.spend).start(curves.marginal_at(numbers, np.zeros(len(numbers)), "right"))
    if model.complex and (estimate := program.solve(1e4 * gap)) is not None:
        model.expect(model.published(estimate.y))
        program = Program(model.problem, clock.spend).start_near(estimate.y, model.idle_margin)
    if (root := program.solve(gap)) is None:
        raise InfeasibleNetworkError(diagnose(model))
    if gap:
        program.trim(root, model.idle_margin)
    return program, root
