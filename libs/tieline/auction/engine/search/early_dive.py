"""Makes a first result from the forecast of prices, where the relaxation would keep users waiting.

It forces on the orders that the forecast puts clearly in the money, and rejects those that then come near a loss. With
every binary fixed, no block ties its periods together, and a solve takes a fraction of the time. The result is valid
and verified like any other, but gives up more surplus than the dive's, which follows it.
"""

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.finishing import Candidate
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.dive import dive, reject
from tieline.auction.engine.search.losses import family_gains
from tieline.auction.engine.search.relaxation import start_program
from tieline.optimisation.arrays import Mask
from tieline.optimisation.highs import Spend


def early_dive(model: Model, spend: Spend) -> Candidate | None:
    """None if the network needs an order that it rejected."""
    off = ~_clearly_in_the_money(model)
    on = ~off
    reject(model, off, on, off)
    lower, upper = model.bounds(on, off)
    program = start_program(model, spend, unused=upper == 0)
    program.set_bounds(lower, upper)
    for part in model.complex:
        if on[part.binary] and len(part.gradient_rows):
            # Each step that a gradient needs would otherwise cost a solve to bring in.
            program.load(part.columns)

    gap = parameters.EARLY_GAPS * model.rough_gap
    solution = program.estimate(parameters.EARLY_ROUNDS, gap)
    while solution is not None:
        reject(model, family_gains(model, solution.x, solution.y) < parameters.SAFE_MARGIN_EUR_PER_MWH, on, off)
        if (solution := solve_one_way(model, program, *model.bounds(on, off), gap)) is None:
            break
        if (family_gains(model, solution.x, solution.y)[on] >= parameters.LEAST_MARGIN_EUR_PER_MWH).all():
            program.trim(solution, model.idle_margin)
            return dive(model, program, on, off, quick=True)
    return None


def _clearly_in_the_money(model: Model) -> Mask:
    """At most one of each group. Flexible orders stay out, since they would all crowd into the same period."""
    assert model.expected_duals is not None
    whole = np.zeros(len(model.problem.cost))
    whole[model.binary_columns] = 1
    gain = model.gains(whole, model.published(model.expected_duals))
    chosen: Mask = gain >= parameters.SAFE_MARGIN_EUR_PER_MWH * model.volume[model.binary_columns]
    chosen[model.flexible.binaries] = False
    by_gain = np.lexsort((-gain, model.group))
    group = model.group[by_gain]
    chosen[by_gain[1:]] &= (group[1:] != group[:-1]) | (group[1:] < 0)
    return chosen
