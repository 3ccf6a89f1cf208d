"""Names the lines, limits and periods that make a network infeasible."""

from collections.abc import Iterable

import numpy as np

from tieline.auction.engine.model import Model
from tieline.errors import Refusal, RefusalCode
from tieline.optimisation.arrays import Floats, Ints
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.program import minimise

CODE: RefusalCode = "INFEASIBLE_NETWORK"
SHOWN_PERIODS = 12


def diagnose(model: Model) -> list[Refusal]:
    """Finds the least that forced flows and limits would have to give, whichever orders are accepted."""
    problem = model.problem
    lines = model.lines
    builder = ProblemBuilder()
    flows = np.concatenate([lines.forward.ravel(), lines.backward.ravel()])
    lower = problem.lower.copy()
    lower[flows] = 0
    builder.columns(len(lower), 0, lower, problem.upper)
    builder.rows(len(problem.lazy), problem.row_lower, problem.row_upper)
    builder.entries(problem.matrix.row, problem.matrix.column, problem.matrix.value)

    suspects: list[tuple[str, str, str, Ints, Ints]] = []
    for line, ahead, back in zip(lines.lines, lines.forward, lines.backward, strict=True):
        for field, columns in (("backward_mw", ahead), ("forward_mw", back)):
            periods = np.flatnonzero(problem.lower[columns] > 0)
            rows = builder.rows(len(periods), lower=problem.lower[columns[periods]])
            builder.entries(rows, columns[periods], 1)
            suspects.append((line.id, field, "the forced flow cannot be carried", periods, _give(builder, rows)))
    for limit in model.limits:
        suspects.append(
            (limit.subject, limit.field, "the limit cannot be kept", limit.periods, _give(builder, limit.rows))
        )

    solution = minimise(builder.build())
    refusals = []
    for subject, field, what, periods, give in suspects if solution else []:
        assert solution is not None
        short: Floats = solution.x[give].sum(0)
        if (at_fault := short > 1e-6).any():
            reason = f"{what} in {_listed(periods[at_fault].tolist())}, by up to {short.max():.6g} MW"
            refusals.append(Refusal(CODE, subject, field, reason))
    return refusals or [Refusal(CODE, "", "", "no flows satisfy the network")]


def _give(builder: ProblemBuilder, rows: Ints) -> Ints:
    give = builder.columns(2 * len(rows), cost=1).reshape(2, len(rows))
    builder.entries(rows, give, [[1], [-1]])
    return give


def _listed(periods: Iterable[int]) -> str:
    ordered = sorted(set(periods))
    more = f" and {len(ordered) - SHOWN_PERIODS} more" * (len(ordered) > SHOWN_PERIODS)
    return f"period{'s' * (len(ordered) > 1)} {', '.join(map(str, ordered[:SHOWN_PERIODS]))}{more}"
