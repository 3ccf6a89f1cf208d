"""The cheapest whole-numbered flows over a set of borders that carry given exports."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tieline.errors import SolverError
from tieline.exchanges.transfers import Transfer, both_ways
from tieline.optimisation.arrays import Floats, Ints
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.program import minimise


class Path(NamedTuple):
    """A border whose cost is `linear_cost` * MW + `quadratic_cost` * MW squared, either way."""

    from_id: str
    to_id: str
    linear_cost: float
    quadratic_cost: float


def route(exports: Mapping[str, Ints], paths: Sequence[Path]) -> list[Transfer]:
    """The cheapest flows that carry these exports.

    Two transfers for each path, in order. The paths must connect the exporters, and the exports sum to zero.
    """
    if not paths:
        return []
    mesh = _Mesh(exports, paths)
    flows = mesh.rounded(mesh.cheapest())
    return [way for path, net in zip(paths, flows, strict=True) for way in both_ways(path.from_id, path.to_id, net)]


class _Mesh:
    """Arrays have a row per path or node, and a column per period."""

    def __init__(self, exports: Mapping[str, Ints], paths: Sequence[Path]) -> None:
        place = {name: k for k, name in enumerate(sorted(exports))}
        self._exports = np.array([exports[name] for name in place])
        self._from, self._to = np.array([(place[path.from_id], place[path.to_id]) for path in paths]).T
        self._shape = len(paths), self._exports.shape[1]
        costs = np.array([(path.linear_cost, path.quadratic_cost) for path in paths], float)
        self._linear, self._quadratic = (np.broadcast_to(cost[:, None], self._shape) for cost in costs.T)

    def cheapest(self) -> Floats:
        """Unrounded net flows in tenths."""
        builder = ProblemBuilder()
        rows = self._rows(builder, self._exports / 10)
        most_mw = np.broadcast_to(self._exports.clip(min=0).sum(axis=0) / 10 + 1, self._shape).ravel()
        forward, backward = (
            builder.columns(most_mw.size, self._linear.ravel(), 0, most_mw, 2 * self._quadratic.ravel()) for _ in (1, 2)
        )
        self._connect(builder, rows, forward, 1)
        self._connect(builder, rows, backward, -1)
        x = _solve(builder)
        return np.asarray(10 * (x[forward] - x[backward]).reshape(self._shape))

    def rounded(self, flows: Floats) -> Ints:
        """Each flow goes to the tick above or below. This is a network problem, so its optimum is whole-numbered."""
        flows = np.round(flows, 3)
        floor = np.floor(flows)
        rest = self._exports.astype(float)
        np.subtract.at(rest, self._from, floor)
        np.add.at(rest, self._to, floor)
        builder = ProblemBuilder()
        extra_cost = self._cost(floor + 1) - self._cost(floor)
        raised = builder.columns(floor.size, extra_cost.ravel(), 0, (flows > floor).ravel())
        self._connect(builder, self._rows(builder, rest), raised, 1)
        return np.asarray(floor + np.round(_solve(builder)).reshape(self._shape), np.int64)

    def _cost(self, tenths: Floats) -> Floats:
        """In tenths of the cost's unit, which keeps the differences well above the solver's tolerance."""
        return np.asarray(self._linear * np.abs(tenths) + self._quadratic * tenths**2 / 10)

    def _rows(self, builder: ProblemBuilder, totals: Floats) -> Ints:
        return builder.rows(totals.size, totals.ravel(), totals.ravel()).reshape(totals.shape)

    def _connect(self, builder: ProblemBuilder, rows: Ints, columns: Ints, sign: int) -> None:
        builder.entries(rows[self._from].ravel(), columns, sign)
        builder.entries(rows[self._to].ravel(), columns, -sign)


def _solve(builder: ProblemBuilder) -> Floats:
    solution = minimise(builder.build())
    if solution is None:
        raise SolverError("no exchanges over the borders match the net positions")
    return solution.x
