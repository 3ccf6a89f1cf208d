"""The model while it is being built: its balance rows, and what each column means to the market.

The problem minimises cost per hour of a period, so the dual of a node's row is a price in EUR/MWh.
"""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from tieline.auction.case import Case
from tieline.auction.orders import Order
from tieline.optimisation.arrays import Floats, Ints, Matrix
from tieline.optimisation.problem import ProblemBuilder

LEAST_SIZE_MW = 1e-9
"""Keeps the pro-rata weight of an empty step finite."""
VOLUME_DECIMALS = 9
"""Sums of volumes are rounded to this, so that those that should cancel do."""


class Trait(Enum):
    """A number that the search, the pricing or the tie rules need for each column. It is 0 where not given."""

    SIDE = auto()
    """1 for a part of a sale and -1 for a part of a purchase."""
    TAKES_PRICE = auto()
    """1 if the column must be at its best amount at the published prices, and not at the network's."""
    OWNER = auto()
    """1 more than the number of the binary whose no-loss condition counts this column."""
    HURDLE = auto()
    """What a unit must earn under that condition."""
    NEEDS = auto()
    """1 more than the number of the binary that must be on for the column to be used; negated if it must be off."""
    SCHEDULE = auto()
    """1 more than the number of the schedule in which this column trades."""
    SHARE_LINEAR = auto()
    SHARE_CURVATURE = auto()
    """The cost whose minimum shares volume pro rata."""
    ROUTE_LINEAR = auto()
    ROUTE_CURVATURE = auto()
    """The cost whose minimum picks the flows."""


@dataclass(frozen=True)
class Limit:
    """Rows of the network, kept to name what makes it infeasible."""

    subject: str
    field: str
    rows: Ints
    periods: Ints

    @property
    def couples_periods(self) -> bool:
        """Whether each row ties a period to the one before it."""
        return self.field.startswith("ramp") or self.field == "period_minutes"


@dataclass(frozen=True)
class Schedule:
    """An order without a binary, which may trade nothing, and whose own rows tie its periods together.

    It follows the row duals, and must make no loss at the published prices. Its columns in one node and on one side
    come in merit order.
    """

    columns: Ints
    rows: Ints


class Draft(ProblemBuilder):
    """The problem so far, with what the order types and network rules have said of their columns and rows."""

    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case = case
        self.zones = sorted(case.zones, key=lambda zone: zone.id)
        self.zone_number = {zone.id: number for number, zone in enumerate(self.zones)}
        self.unit = np.array([case.unit_periods(zone) for zone in self.zones], np.int64)
        starts_unit = np.arange(case.periods) % self.unit[:, None] == 0
        self.node: Ints = np.cumsum(starts_unit).reshape(starts_unit.shape) - 1
        """By zone and period: the row that balances the orders of one time unit. These rows come first."""
        self.node_count = len(self.rows(int(starts_unit.sum()), 0, 0))
        self.grid = self.node.copy()
        """By zone and period: the row that flows enter and leave."""
        self.traits: dict[Trait, list[tuple[Ints, ArrayLike]]] = defaultdict(list)
        self.binary_columns: list[int] = []
        self.min_ratios: list[float] = []
        self.links: list[tuple[int, int]] = []
        """Binaries as (child, parent): a child's gain may cover its parent's loss."""
        self.groups: list[Ints] = []
        """Binaries whose ratios sum to at most 1."""
        self.inequality_rows: list[Ints] = []
        """Rows that only tighten the relaxation, and say nothing once a selection is made."""
        self.limits: list[Limit] = []
        self.schedules: list[Schedule] = []
        self.netted: list[tuple[Ints, Ints, Floats]] = []
        """Columns, nodes and MW: the purchases inside columns that count as sales, and deliver only the difference."""

    def fork(self) -> "Draft":
        """A copy that can grow without changing this one."""
        twin = copy.copy(self)
        vars(twin).update({name: list(value) for name, value in vars(self).items() if isinstance(value, list)})
        twin.traits = defaultdict(list, {trait: list(marks) for trait, marks in self.traits.items()})
        return twin

    def zones_of(self, orders: Sequence[Order]) -> Ints:
        """The number of each order's zone."""
        return np.array([self.zone_number[order.zone] for order in orders], np.int64)

    def mark(self, trait: Trait, columns: Ints, values: ArrayLike) -> None:
        """Gives these columns a value for a trait."""
        self.traits[trait].append((columns, values))

    def trait(self, trait: Trait) -> Floats:
        """A trait's value for every column."""
        values = np.zeros(self.column_count)
        for columns, marked in self.traits[trait]:
            values[columns] = marked
        return values

    def binaries(self, columns: Ints, min_ratio: ArrayLike) -> Ints:
        """Makes each column either 0 or between its `min_ratio` and 1."""
        first = len(self.binary_columns)
        self.binary_columns += columns.tolist()
        self.min_ratios += np.broadcast_to(min_ratio, len(columns)).tolist()
        return np.arange(first, len(self.binary_columns))

    def exclude(self, binaries: Ints) -> None:
        """Makes an exclusive group of these binaries."""
        self.groups.append(binaries)
        self.entries(self.rows(1, upper=1), [self.binary_columns[binary] for binary in binaries.tolist()], 1)

    def add_schedule(self, first_column: int, first_row: int, trading_columns: Ints) -> None:
        """Makes one schedule of the columns and rows from these on."""
        columns = np.arange(first_column, self.column_count)
        self.schedules.append(Schedule(columns, np.arange(first_row, self.row_count)))
        self.mark(Trait.SCHEDULE, trading_columns, len(self.schedules))

    def netted_purchases(self) -> Matrix:
        """`netted` by column and node."""
        none = np.empty(0, np.int64)
        columns, nodes, mw = (np.concatenate(part) for part in zip((none, none, none), *self.netted, strict=True))
        return Matrix.from_entries(columns, nodes, mw.astype(float), (self.column_count, self.node_count))

    def valid_inequalities(self, count: int, upper: ArrayLike) -> Ints:
        """Adds lazy rows that tighten the relaxation, and whose duals are no part of any price."""
        self.inequality_rows.append(self.rows(count, upper=upper, lazy=True))
        return self.inequality_rows[-1]

    def limit_rows(
        self, subject: str, field: str, periods: Ints, lower: ArrayLike, upper: ArrayLike, *, lazy: bool = True
    ) -> Ints:
        """Adds a row of the network for each of `periods`, and notes whom to name if it cannot be kept."""
        rows = self.rows(len(periods), lower, upper, lazy=lazy)
        self.limits.append(Limit(subject, field, rows, periods))
        return rows

    def per_period(self, values: list[float], default: float) -> Floats:
        """A list of the case as an array, with `default` in every period if it is empty."""
        return np.array(values, float) if values else np.full(self.case.periods, default)
