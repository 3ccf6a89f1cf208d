"""Looks for a better selection in and around one zone: probe its price, search that model, check with the LP."""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.dive import descend
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.neighbourhood import Neighbourhood
from tieline.auction.engine.search.response import Response
from tieline.auction.engine.search.subproblem import Subproblem
from tieline.auction.engine.search.tabu import Tabu
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Solution

ZONES = 7
PROBES = (0.04, 0.25, 1.0)
"""As shares of the largest order's MW."""
ATTEMPTS = 5
RELAXED_SHARE = 0.6
ITERATIONS = 400
GAP_PER_CURVE = 0.03


@dataclass(frozen=True)
class Proposal:
    added: Mask
    dropped: Mask
    gain: float


def search_zone(geography: Geography, base: Solution, zone: int, seed: int, spend: Spend) -> Proposal | None:
    """`base` is the solution of a fixed selection in which nobody clearly loses."""
    model, rng, ball = geography.model, np.random.default_rng(seed), geography.around(zone, ZONES)
    around = Neighbourhood(geography, base, zone, ball, rng)
    if not around.largest_mw:
        return None
    subproblem = Subproblem(geography, base, ball, zone, spend)
    gap = GAP_PER_CURVE * subproblem.curve_count
    if (start := subproblem.solve(gap)) is None:
        return None
    columns = model.binary_columns[around.binaries]
    centre = base
    if rng.random() < RELAXED_SHARE:
        # Good selections have prices near the relaxation's, so that is where the model had best be right.
        fixed = np.ones(len(around.on), bool)
        fixed[around.binaries] = False
        lower, upper = model.bounds(around.on & fixed, ~around.on & fixed)
        centre = solve_one_way(model, subproblem, lower, upper, 10 * gap) or base
        lower, upper = lower.copy(), upper.copy()
        lower[columns] = upper[columns] = centre.x[columns]
        subproblem.set_bounds(lower, upper)
    size = around.largest_mw * rng.uniform(0.8, 1.3)
    samples = _probe(subproblem, [way * share * size for way in (1, -1) for share in PROBES], size, gap)
    if len(samples) < 2 * len(PROBES):
        return None
    reach = PROBES[rng.integers(len(PROBES))] * size
    fall = np.maximum(samples[-reach] - samples[reach], 0)[model.node]
    coupling = np.minimum(fall / (fall[zone] + 1e-6), 1)
    coupling[zone] = 1
    choices = around.describe(centre, coupling, fall[zone] / (2 * reach))
    response = Response(len(choices.slot_periods))
    for mw, y in sorted({**samples, 0: centre.y}.items(), key=lambda sample: -abs(sample[0])):
        response.add(np.full(len(choices.slot_periods), mw), around.slot_prices(y))

    tabu = Tabu(choices, response, around.side_cost, rng)
    best, latest = start, centre
    for _ in range(ATTEMPTS):
        tabu.calibrate(latest.x[columns], around.unit_gains(latest.y))
        to_beat = tabu.objective(latest.x[columns]) + best.objective - (start if latest is base else latest).objective
        ratios = latest.x[columns]
        found = tabu.run(np.where(ratios > choices.min_ratio - 1e-6, ratios, 0), to_beat - gap, ITERATIONS)
        spend(0, ITERATIONS * (200 + choices.profile.size // 5))
        if found is None:
            break
        on = around.on.copy()
        on[around.binaries] = found > 0
        if (tried := solve_one_way(model, subproblem, *model.bounds(on, ~on), gap)) is None:
            break
        repaired, latest = descend(model, subproblem, on, ~on, gap), tried
        if repaired is not None:
            around.learn(
                model.selection(tried.x) & ~on, around.slot_prices(tried.y), repaired.objective - tried.objective
            )
            if repaired.objective < best.objective - gap:
                best = latest = repaired
        response.add((latest.x[columns] - choices.start) @ choices.profile, around.slot_prices(latest.y))
    selection = model.selection(best.x)
    if (selection == around.on).all():
        return None
    return Proposal(selection & ~around.on, around.on & ~selection, start.objective - best.objective)


def _probe(subproblem: Subproblem, levels_mw: list[float], size: float, gap: float) -> dict[float, Floats]:
    """The duals with each level of extra power in the subproblem's zone, in every period."""
    samples = {}
    for mw in levels_mw:
        subproblem.feed(np.full(len(subproblem.nodes), mw))
        if (solution := subproblem.solve(gap * (1 + 300 * (mw / size) ** 2))) is not None:
            samples[mw] = solution.y
    subproblem.feed(np.zeros(len(subproblem.nodes)))
    return samples
