"""Keeps lossy lines from flowing both ways."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Solver

LEAST_SOLVES = 8
COLUMN_BUDGET = 300_000
"""Small problems get many solves to prove their directions, and large ones few."""
Closed = tuple[int, ...]


def lesser_flows(model: Model, x: Floats) -> Ints:
    """The column of the smaller flow on each line that flows both ways."""
    lossy, burning = model.lines.lossy, model.both_ways(x)
    ahead, back = lossy.forward[burning], lossy.backward[burning]
    return np.where(x[ahead] >= x[back], back, ahead)


def solve_one_way(model: Model, program: Solver, lower: Floats, upper: Floats, gap: float = 0.0) -> Solution | None:
    """Solves within these bounds, closing the lesser direction wherever a line burns energy."""
    while True:
        program.set_bounds(lower, upper)
        solution = program.solve(gap)
        if solution is None or not len(closed := lesser_flows(model, solution.x)):
            return solution
        upper = upper.copy()
        upper[closed] = 0


def best_directions(model: Model, solver: Solver, lower: Floats, upper: Floats) -> tuple[Solution | None, bool]:
    """The most surplus of a fixed selection with no line flowing both ways, and whether that is proved.

    Parts of the problem that share no row, such as periods that no ramp couples, each get a depth-first search of
    their own. One LP serves a node of every part.
    """
    problem, lossy = model.problem, model.lines.lossy
    free = np.flatnonzero(lower < upper)
    part = np.full(len(lower), len(free))
    part[free] = problem.matrix.rows(np.flatnonzero(~model.is_valid_inequality)).columns(free).components()
    best: dict[int, tuple[float, Closed]] = {}
    waiting: dict[int, list[Closed]] = {key: [()] for key in part[lossy.forward].tolist()}
    if (greedy := solve_one_way(model, solver, lower, upper)) is not None:
        costs, shut = sums(part, problem.costs(greedy.x), len(free) + 1), np.flatnonzero(greedy.upper < upper)
        best = {key: (costs[key], tuple(shut[part[shut] == key].tolist())) for key in waiting}

    def narrowed(trials: dict[int, Closed]) -> Floats:
        bounds = upper.copy()
        for closed in ({key: known[1] for key, known in best.items()} | trials).values():
            bounds[list(closed)] = 0
        return bounds

    together = True
    for _ in range(max(LEAST_SOLVES, COLUMN_BUDGET // (len(lower) + 500))):
        if not (keys := [key for key, stack in waiting.items() if stack]):
            break
        trials = {key: waiting[key][-1] for key in (keys if together else keys[:1])}
        solver.set_bounds(lower, narrowed(trials))
        solution = solver.solve()
        if solution is None and len(trials) > 1:
            together = False  # to learn which part is infeasible
            continue
        for key in trials:
            waiting[key].pop()
        if solution is not None:
            costs, lesser = sums(part, problem.costs(solution.x), len(free) + 1), lesser_flows(model, solution.x)
            greater = (lossy.forward + lossy.backward)[model.both_ways(solution.x)] - lesser
            for key, closed in trials.items():
                if key in best and costs[key] >= best[key][0] - 1e-6:
                    continue
                if len(burning := np.flatnonzero(part[lesser] == key)):
                    waiting[key] += [(*closed, int(flows[burning[0]])) for flows in (greater, lesser)]
                else:
                    best[key] = costs[key], closed
    found = solve_one_way(model, solver, lower, narrowed({})) if len(best) == len(waiting) else None
    return found, not any(waiting.values())
