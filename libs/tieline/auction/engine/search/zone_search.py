"""Looks for a better selection in and around one zone.

An LP solve for each trial selection would be far too slow. So the search first *probes* how the zone's price answers
extra power, with a few solves of a subproblem of nearby zones. That response is a cheap model of prices, on which a
tabu search tries thousands of selections. Its best is checked on the subproblem, the model learns from the check, and
the tabu search goes on. What comes out is only a proposal, which the caller tries on the whole auction.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.dive import descend
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.neighbourhood import Neighbourhood
from tieline.auction.engine.search.response import Response
from tieline.auction.engine.search.subproblem import Subproblem
from tieline.auction.engine.search.tabu import Tabu
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution


@dataclass(frozen=True)
class Proposal:
    """The binaries that a zone search would turn on and off, and the gain that it expects."""

    added: Mask
    dropped: Mask
    gain: float


def search_zone(geography: Geography, base: Solution, zone: int, seed: int, spend: Spend) -> Proposal | None:
    """`base` is the solution of a fixed selection in which nobody clearly loses."""
    model = geography.model
    rng = np.random.default_rng(seed)
    nearby = geography.around(zone, parameters.SUBPROBLEM_ZONES)
    neighbourhood = Neighbourhood(geography, base, zone, nearby, rng)
    if not neighbourhood.largest_mw:
        return None
    subproblem = Subproblem(geography, base, nearby, zone, spend)
    gap = parameters.ZONE_GAP_PER_CURVE * subproblem.curve_count
    if (start := subproblem.solve(gap)) is None:
        return None
    columns = model.binary_columns[neighbourhood.binaries]
    centre = base
    if rng.random() < parameters.RELAXED_CENTRE_SHARE:
        # Good selections have prices near the relaxation's, so that is where the model had best be right.
        fixed = np.ones(len(neighbourhood.on), bool)
        fixed[neighbourhood.binaries] = False
        lower, upper = model.bounds(neighbourhood.on & fixed, ~neighbourhood.on & fixed)
        centre = solve_one_way(model, subproblem, lower, upper, parameters.RELAXED_CENTRE_GAPS * gap) or base
        lower, upper = lower.copy(), upper.copy()
        lower[columns] = upper[columns] = centre.x[columns]
        subproblem.set_bounds(lower, upper)
    size = neighbourhood.largest_mw * rng.uniform(*parameters.PROBE_SIZE_RANGE)
    samples = _probe(
        subproblem, [way * share * size for way in (1, -1) for share in parameters.PROBE_SHARES], size, gap
    )
    if len(samples) < 2 * len(parameters.PROBE_SHARES):
        return None
    reach = parameters.PROBE_SHARES[rng.integers(len(parameters.PROBE_SHARES))] * size
    fall = np.maximum(samples[-reach] - samples[reach], 0)[model.node]
    coupling = np.minimum(fall / (fall[zone] + DUAL_TOLERANCE), 1)
    coupling[zone] = 1
    choices = neighbourhood.describe(centre, coupling, fall[zone] / (2 * reach))
    response = Response(len(choices.slot_periods))
    for mw, y in sorted({**samples, 0: centre.y}.items(), key=lambda sample: -abs(sample[0])):
        response.add(np.full(len(choices.slot_periods), mw), neighbourhood.slot_prices(y))

    tabu = Tabu(choices, response, neighbourhood.side_cost, rng)
    best = start
    latest = centre
    for _ in range(parameters.TABU_ATTEMPTS):
        tabu.calibrate(latest.x[columns], neighbourhood.unit_gains(latest.y))
        to_beat = tabu.objective(latest.x[columns]) + best.objective - (start if latest is base else latest).objective
        ratios = latest.x[columns]
        found = tabu.run(
            np.where(ratios > choices.min_ratio - DUAL_TOLERANCE, ratios, 0), to_beat - gap, parameters.TABU_ITERATIONS
        )
        step_size = parameters.TABU_STEP_SIZE + choices.profile.size // parameters.TABU_CELLS_PER_SIZE
        spend(0, parameters.TABU_ITERATIONS * step_size)
        if found is None:
            break
        on = neighbourhood.on.copy()
        on[neighbourhood.binaries] = found > 0
        if (tried := solve_one_way(model, subproblem, *model.bounds(on, ~on), gap)) is None:
            break
        repaired = descend(model, subproblem, on, ~on, gap)
        latest = tried
        if repaired is not None:
            neighbourhood.learn(
                model.selection(tried.x) & ~on, neighbourhood.slot_prices(tried.y), repaired.objective - tried.objective
            )
            if repaired.objective < best.objective - gap:
                best = latest = repaired
        response.add((latest.x[columns] - choices.start) @ choices.profile, neighbourhood.slot_prices(latest.y))
    selection = model.selection(best.x)
    if (selection == neighbourhood.on).all():
        return None
    return Proposal(selection & ~neighbourhood.on, neighbourhood.on & ~selection, start.objective - best.objective)


def _probe(subproblem: Subproblem, levels_mw: list[float], size: float, gap: float) -> dict[float, Floats]:
    """The duals with each level of extra power in the subproblem's zone, in every period."""
    samples = {}
    for mw in levels_mw:
        subproblem.feed(np.full(len(subproblem.nodes), mw))
        if (solution := subproblem.solve(gap * (1 + parameters.LARGEST_PROBE_GAPS * (mw / size) ** 2))) is not None:
            samples[mw] = solution.y
    subproblem.feed(np.zeros(len(subproblem.nodes)))
    return samples
