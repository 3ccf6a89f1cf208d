"""Keeps lossy lines from flowing both ways.

The LP has a column for each direction. Where prices are so low that burning energy pays, it uses both at once, which
no cable can do. One of the two must then be closed, and the choice of which is a small search of its own.
"""

from typing import NamedTuple

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.outcome import NOISE
from tieline.auction.engine.parameters import (
    DIRECTION_COLUMN_BUDGET,
    DIRECTION_SOLVE_COLUMNS,
    DIRECTION_TURNS,
    LEAST_DIRECTION_SOLVES,
)
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE, DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Solver

Closed = tuple[int, ...]


class Directions(NamedTuple):
    """What the search over directions found, and how far it got."""

    solution: Solution | None
    proved: bool
    bound: float
    """No directions give a lower objective."""


def lesser_flows(model: Model, x: Floats) -> Ints:
    """The column of the smaller flow on each line that flows both ways."""
    lossy = model.lines.lossy
    burning = model.both_ways(x)
    ahead, back = lossy.forward[burning], lossy.backward[burning]
    return np.where(x[ahead] >= x[back], back, ahead)


def solve_one_way(model: Model, program: Solver, lower: Floats, upper: Floats, gap: float = 0.0) -> Solution | None:
    """Solves within these bounds, closing the lesser direction wherever a line burns energy.

    An exact solve also turns an idle line round if only its closed direction would pay, as no prices fit that.
    """
    turns_left = 0 if gap else DIRECTION_TURNS
    while True:
        program.set_bounds(lower, upper)
        if (solution := program.solve(gap)) is None:
            return None
        upper = upper.copy()
        if len(closed := lesser_flows(model, solution.x)):
            upper[closed] = 0
        elif turns_left and _turn_idle_lines(model, solution, upper):
            turns_left -= 1
        else:
            return solution


def _turn_idle_lines(model: Model, solution: Solution, upper: Floats) -> bool:
    """Changes `upper`, and says whether it did."""
    lossy = model.lines.lossy
    problem = model.problem
    way, other = np.append(lossy.forward, lossy.backward), np.append(lossy.backward, lossy.forward)
    gain = solution.value - problem.cost
    wanted = (upper[way] < problem.upper[way]) & (gain[way] > NOISE) & (gain[way] + gain[other] < 0)
    wanted &= solution.x[other] <= AMOUNT_TOLERANCE
    upper[way[wanted]] = problem.upper[way[wanted]]
    upper[other[wanted]] = 0
    return bool(wanted.any())


def best_directions(model: Model, solver: Solver, lower: Floats, upper: Floats) -> Directions:
    """The most surplus of a fixed selection with no line flowing both ways.

    Parts of the problem that share no row, such as periods that no ramp couples, each get a depth-first search of
    their own. One LP serves a node of every part.
    """
    problem = model.problem
    lossy = model.lines.lossy
    free = np.flatnonzero(lower < upper)
    part = np.full(len(lower), len(free))
    part[free] = problem.matrix.rows(np.flatnonzero(~model.is_valid_inequality)).columns(free).components()
    best: dict[int, tuple[float, Closed]] = {}
    waiting: dict[int, list[tuple[float, Closed]]] = {key: [(-np.inf, ())] for key in part[lossy.forward].tolist()}
    """By part: the nodes still to try, each with its parent's cost."""
    cost_of_the_rest = -np.inf
    if (greedy := solve_one_way(model, solver, lower, upper)) is not None:
        costs = sums(part, problem.costs(greedy.x), len(free) + 1)
        shut = np.flatnonzero(greedy.upper < upper)
        best = {key: (costs[key], tuple(shut[part[shut] == key].tolist())) for key in waiting}
        cost_of_the_rest = greedy.objective - sum(costs[key] for key in waiting)

    def narrowed(trials: dict[int, Closed]) -> Floats:
        bounds = upper.copy()
        for closed in ({key: known[1] for key, known in best.items()} | trials).values():
            bounds[list(closed)] = 0
        return bounds

    together = True
    for _ in range(max(LEAST_DIRECTION_SOLVES, DIRECTION_COLUMN_BUDGET // (len(lower) + DIRECTION_SOLVE_COLUMNS))):
        if not (keys := [key for key, stack in waiting.items() if stack]):
            break
        trials = {key: waiting[key][-1][1] for key in (keys if together else keys[:1])}
        solver.set_bounds(lower, narrowed(trials))
        solution = solver.solve()
        if solution is None and len(trials) > 1:
            together = False  # to learn which part is infeasible
            continue
        for key in trials:
            waiting[key].pop()
        if solution is not None:
            costs = sums(part, problem.costs(solution.x), len(free) + 1)
            lesser = lesser_flows(model, solution.x)
            greater = (lossy.forward + lossy.backward)[model.both_ways(solution.x)] - lesser
            for key, closed in trials.items():
                if key in best and costs[key] >= best[key][0] - DUAL_TOLERANCE:
                    continue
                if len(burning := np.flatnonzero(part[lesser] == key)):
                    waiting[key] += [(costs[key], (*closed, int(flows[burning[0]]))) for flows in (greater, lesser)]
                else:
                    best[key] = costs[key], closed
    found = solve_one_way(model, solver, lower, narrowed({})) if len(best) == len(waiting) else None
    least_costs = (min([best.get(key, (-np.inf,))[0], *(cost for cost, _ in stack)]) for key, stack in waiting.items())
    return Directions(found, not any(waiting.values()), cost_of_the_rest + sum(least_costs))
