"""The linear conditions on prices that an outcome sets. The unknowns are the published prices and the row duals."""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE, Outcome
from tieline.auction.engine.schedules import keep_schedules_from_loss
from tieline.optimisation.arrays import Ints, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE, ProblemBuilder

BELOW = -1
TIED = 0
ABOVE = 1
"""A node's dual lies below the lower limit, equals the price, or lies above the upper limit."""
OUT_OF_MONEY = 0
BURNING = 1
BURNING_ON_DUALS = 3
"""An idle lossy line pays in neither direction, or burning energy would pay: at the prices, or only at the duals."""
OPEN = 2
"""A choice of either kind that is not yet made."""
FAR_PRICE = 1e7
"""Stands in for a missing price limit."""
PUN_SLACK_EUR = 0.005
"""Added to the case's tolerance on the PUN imbalance, for the solver's own noise."""
LAST_DIGITS_EUR_PER_MWH = 1e-9


@dataclass(frozen=True)
class Regime:
    """A choice for each either-or rule."""

    nodes: Ints
    idle_flows: Ints
    lenient: bool = False
    """Whether partly accepted blocks may be in the money."""


class PriceSystem:
    """Writes an outcome's conditions on prices as an LP, for one regime at a time."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.model = outcome.model
        model = self.model
        supply = self.model.supply
        lossy = self.model.lines.lossy
        low, high = outcome.marginal_range
        single = np.flatnonzero(supply.side == 0)
        nodes = model.node[supply.zone[single], supply.period[single]]
        columns = supply.columns[single]
        self.low, self.high = model.min_price.copy(), model.max_price.copy()
        self.low[nodes] = np.clip(low[columns] / supply.length[single], self.low[nodes], self.high[nodes])
        self.high[nodes] = np.clip(high[columns] / supply.length[single], model.min_price[nodes], self.high[nodes])
        ends = np.array([self.low, self.high])
        self.middle = np.where(np.isfinite(ends), ends, 0).sum(0) / np.maximum(np.isfinite(ends).sum(0), 1)

        self.bound = np.isfinite(low) | np.isfinite(high)
        """The columns whose volume tells something about the prices."""
        self.bound[columns] = False
        self.bound[model.penalty_columns] = False
        for pun in model.pun:
            self.bound[pun.columns] = self.bound[pun.total] = False
        ahead, back = outcome.x[lossy.forward] > AMOUNT_TOLERANCE, outcome.x[lossy.backward] > AMOUNT_TOLERANCE
        self.bound[lossy.backward[ahead]] = self.bound[lossy.forward[back]] = False
        self.idle = np.flatnonzero(~ahead & ~back)

    def build(self, builder: ProblemBuilder, regime: Regime) -> tuple[Ints, Ints, Ints]:
        """Prices are the first columns. Returns the columns of duals and of open gaps, and the rows of conditions."""
        model = self.model
        lossy = self.model.lines.lossy
        low = np.where(regime.nodes == ABOVE, model.max_price, self.low)
        high = np.where(regime.nodes == BELOW, model.min_price, self.high)
        low, high = np.clip(low, -FAR_PRICE, 2 * FAR_PRICE), np.clip(high, -2 * FAR_PRICE, FAR_PRICE)
        price = builder.columns(model.node_count, 0, low, high)
        duals, gaps = self._add_duals(builder, regime.nodes)

        bound = self.bound.copy()
        released = self.idle[regime.idle_flows != OUT_OF_MONEY]
        bound[lossy.forward[released]] = bound[lossy.backward[released]] = False
        for choice, ends in ((BURNING, price[lossy.ends]), (BURNING_ON_DUALS, duals[lossy.grid_rows])):
            burning = self.idle[regime.idle_flows == choice]
            rows = builder.rows(len(burning), upper=lossy.burning_price_sum[burning] - NOISE)
            builder.entries(rows[:, None], ends[burning], 1)
        if regime.lenient:
            bound[model.binary_columns] = False
        columns = np.flatnonzero(bound)
        entries = model.problem.matrix.transposed.rows(columns)
        rows = builder.rows(len(columns), *(end[columns] for end in self.outcome.marginal_range))
        published = (model.traits[Trait.TAKES_PRICE][columns] > 0)[entries.row] & (entries.column < model.node_count)
        builder.entries(rows[entries.row], np.where(published, entries.column, duals[entries.column]), entries.value)
        self._keep_coarse_curves_from_loss(builder)
        keep_schedules_from_loss(builder, model, self.outcome.x, regime.nodes != TIED)
        self._keep_cut_schedules_content(builder, duals)
        self._balance_pun(builder)
        return duals, gaps, self._add_conditions(builder)

    def _add_duals(self, builder: ProblemBuilder, regimes: Ints) -> tuple[Ints, Ints]:
        model = self.model
        problem = self.model.problem
        count = self.model.node_count
        at_lower = (self.outcome.activity <= problem.row_lower + AMOUNT_TOLERANCE) & ~model.is_valid_inequality
        at_upper = (self.outcome.activity >= problem.row_upper - AMOUNT_TOLERANCE) & ~model.is_valid_inequality
        lower, upper = np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0)
        lower[:count] = np.where(regimes == ABOVE, model.max_price, np.where(regimes == TIED, 0, -np.inf))
        upper[:count] = np.where(regimes == BELOW, model.min_price, np.where(regimes == TIED, 0, np.inf))
        lower[lower == np.inf], upper[upper == -np.inf] = 0, 0
        duals = builder.columns(len(lower), 0, lower, upper)
        duals[np.flatnonzero(regimes == TIED)] = np.flatnonzero(regimes == TIED)
        loose = np.flatnonzero(regimes == OPEN)
        over = builder.columns(len(loose), upper=np.where((self.high >= model.max_price - NOISE)[loose], np.inf, 0))
        under = builder.columns(len(loose), upper=np.where((self.low <= model.min_price + NOISE)[loose], np.inf, 0))
        terms = np.column_stack([duals[loose], loose, over, under])
        builder.entries(builder.rows(len(loose), 0, 0)[:, None], terms, [1, -1, -1, 1])
        return duals, np.concatenate([over, under])

    def _keep_coarse_curves_from_loss(self, builder: ProblemBuilder) -> None:
        supply = self.model.supply
        low, high = self.outcome.marginal_range
        trading = np.flatnonzero(supply.side * self.outcome.x[supply.columns] > AMOUNT_TOLERANCE)
        columns = supply.columns[trading]
        sells = supply.side[trading] > 0
        entries = self.model.delivery.rows(columns)
        asked = np.where(sells, low[columns], high[columns])
        # A cutback ends where the loss is within the noise, and that much must then be allowed.
        earned = entries @ self.model.published(self.outcome.y)
        loss = supply.side[trading] * (asked - earned)
        asked = np.where((loss > 0) & (loss <= 2 * NOISE + self.outcome.solution.dual_error), earned, asked)
        rows = builder.rows(len(columns), np.where(sells, asked, -np.inf), np.where(sells, np.inf, asked))
        builder.entries(rows[entries.row], entries.column, entries.value)

    def _keep_cut_schedules_content(self, builder: ProblemBuilder, duals: Ints) -> None:
        """What was cut from a schedule must not be worth having at the published prices."""
        model = self.model
        outcome = self.outcome
        was_cut = (outcome.upper < model.problem.upper) & (outcome.x < model.problem.upper - AMOUNT_TOLERANCE)
        columns = model.scheduled[was_cut[model.scheduled]]
        rows = builder.rows(len(columns), upper=model.problem.cost[columns] + NOISE * model.volume[columns])
        entries = model.problem.matrix.transposed.rows(columns)
        published = entries.column < model.node_count
        builder.entries(rows[entries.row], np.where(published, entries.column, duals[entries.column]), entries.value)

    def _balance_pun(self, builder: ProblemBuilder) -> None:
        case = self.model.case
        x = self.outcome.x
        allowed = (case.pun_tolerance + PUN_SLACK_EUR) / case.period_hours
        for pun in self.model.pun:
            row = builder.rows(1, -allowed, allowed)
            builder.entries(row, builder.columns(1, 0, *pun.price_range(x[pun.total])), x[pun.total])
            builder.entries(row, pun.nodes, -x[pun.columns])

    def _add_conditions(self, builder: ProblemBuilder) -> Ints:
        model = self.model
        x = self.outcome.x
        used = self.outcome.on[model.owner]
        columns = model.owned[used]
        owner = model.owner[used]
        hurdle = sums(owner, (x * model.traits[Trait.HURDLE])[columns], len(self.outcome.on))
        # An order exactly at the money must not fail on the last digits of the prices.
        volume = sums(owner, (x * model.volume)[columns], len(self.outcome.on))
        rows = self.outcome.add_conditions(builder, hurdle - LAST_DIGITS_EUR_PER_MWH * volume)
        entries = model.delivery.rows(columns)
        builder.entries(rows[owner[entries.row]], entries.column, entries.value * x[columns[entries.row]])
        return rows
