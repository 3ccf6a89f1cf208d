"""Finds prices that fit an outcome, if there are any, and among them those nearest the middle of each open range.

The unknowns are the row duals and the published prices. Two rules are either-or: a node's dual equals its price or
lies beyond the limit at which the price stands; and an idle lossy line is out of the money both ways or its prices
are low enough to burn energy. A small depth-first search settles those.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.auction.model.draft import Trait
from tieline.auction.outcome import NOISE, Outcome, Prices
from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE, ProblemBuilder
from tieline.optimisation.reduction import Reduction

BELOW, TIED, ABOVE, OPEN = -1, 0, 1, 2
OUT_OF_MONEY, BURNING = 0, 1
FAR_PRICE = 1e7
PUN_SLACK_EUR = 0.005
MAX_TRIALS = 60


@dataclass(frozen=True)
class Regime:
    """A choice for each either-or rule."""

    nodes: Ints
    idle_flows: Ints
    lenient: bool = False
    """Whether partly accepted blocks may be in the money."""


class Pricing:
    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self.model = outcome, outcome.model
        self.undecided = False
        """Set if `find` gave up, so that finding nothing proves nothing."""
        model, supply, lossy = self.model, self.model.supply, self.model.lines.lossy
        low, high = outcome.marginal_range
        single = np.flatnonzero(supply.side == 0)
        nodes, columns = model.node[supply.zone[single], supply.period[single]], supply.columns[single]
        self.low, self.high = model.min_price.copy(), model.max_price.copy()
        self.low[nodes] = np.clip(low[columns] / supply.length[single], self.low[nodes], self.high[nodes])
        self.high[nodes] = np.clip(high[columns] / supply.length[single], model.min_price[nodes], self.high[nodes])
        ends = np.array([self.low, self.high])
        self.middle = np.where(np.isfinite(ends), ends, 0).sum(0) / np.maximum(np.isfinite(ends).sum(0), 1)

        self.bound = np.isfinite(low) | np.isfinite(high)
        """The columns whose volume tells something about the prices."""
        self.bound[columns] = False
        for pun in model.pun:
            self.bound[pun.columns] = self.bound[pun.total] = False
        ahead, back = outcome.x[lossy.forward] > AMOUNT_TOLERANCE, outcome.x[lossy.backward] > AMOUNT_TOLERANCE
        self.bound[lossy.backward[ahead]] = self.bound[lossy.forward[back]] = False
        self.idle = np.flatnonzero(~ahead & ~back)

    def find(self) -> Regime | None:
        """A regime in which prices exist."""
        model, lossy = self.model, self.model.lines.lossy
        at_top, at_floor = self.low >= model.max_price - NOISE, self.high <= model.min_price + NOISE
        pinned = np.where(at_top, ABOVE, np.where(at_floor, BELOW, TIED))
        threshold = lossy.burning_price_sum[self.idle]
        natural = Regime(pinned, (self.middle[lossy.ends[self.idle]].sum(1) < threshold - NOISE).astype(np.int64))
        if self._feasible(natural):
            return natural
        touches = (self.high >= model.max_price - NOISE) | (self.low <= model.min_price + NOISE)
        may_burn = self.low[lossy.ends[self.idle]].sum(1) < threshold
        loosest = Regime(
            np.where(touches & (pinned == TIED), OPEN, pinned), np.where(may_burn, OPEN, OUT_OF_MONEY), True
        )
        lenient = self._settle(loosest)
        return lenient and (self._settle(replace(loosest, lenient=False)) or lenient)

    def middle_prices(self, regime: Regime) -> Prices:
        """Tie rule 1."""
        reduction, duals, _ = self._system(regime)
        nodes, weight = np.arange(self.model.node_count), self.model.node_periods
        if reduction.solve(nodes, -self.middle * weight, weight) is None:
            raise SolverError("the prices that the search found are lost")
        return Prices(reduction.x[nodes], reduction.x[duals])

    def rescuing_shift(self) -> Floats | None:
        """Other volumes of equal surplus at which the no-loss conditions can hold, as a change to `x`."""
        model, outcome, face = self.model, self.outcome, self.outcome.face()
        free = np.flatnonzero(face.lower < face.upper)
        gain = np.zeros(len(outcome.x))
        gain[model.owned] = (model.delivery @ model.published(outcome.y) - model.traits[Trait.HURDLE])[model.owned]
        if np.abs(gain[free]).max(initial=0) <= NOISE:
            return None
        builder = ProblemBuilder()
        regime = Regime(np.full(model.node_count, TIED), np.full(len(self.idle), OUT_OF_MONEY), True)
        conditions = self._build(builder, regime)[2]
        # Volumes move only where prices cannot, so their effect on a condition is linear.
        shift = builder.columns(len(free), 0, (face.lower - outcome.x)[free], (face.upper - outcome.x)[free])
        rows = builder.rows(len(outcome.y), face.row_lower - outcome.activity, face.row_upper - outcome.activity)
        entries = model.problem.matrix.transposed.rows(free)
        builder.entries(rows[entries.column], shift[entries.row], entries.value)
        owner = model.traits[Trait.OWNER][free].astype(np.int64) - 1
        builder.entries(conditions[owner[owner >= 0]], shift[owner >= 0], gain[free[owner >= 0]])
        reduction = Reduction(builder.build())
        if reduction.solve(shift, -gain[free]) is None:
            return None
        return sums(free, reduction.x[shift], len(outcome.x))

    def _feasible(self, regime: Regime) -> bool:
        return self._system(regime)[0].solve(np.empty(0, np.int64), np.empty(0)) is not None

    def _settle(self, loosest: Regime) -> Regime | None:
        model, lossy, nodes = self.model, self.model.lines.lossy, np.arange(self.model.node_count)
        waiting = [loosest]
        for _ in range(MAX_TRIALS):
            if not waiting:
                return None
            regime = waiting.pop()
            reduction, duals, gaps = self._system(regime)
            if reduction.solve(gaps, np.ones(len(gaps))) is None:
                continue
            price, y = reduction.x[nodes], reduction.x[duals]
            side = np.where(np.abs(y[nodes] - price) > NOISE, np.sign(y[nodes] - price), TIED).astype(np.int64)
            misses = np.abs(price - np.where(side > 0, model.max_price, model.min_price)) > NOISE
            bad_nodes = np.flatnonzero((regime.nodes == OPEN) & (side != TIED) & misses)
            gain = model.problem.matrix.transposed @ y - model.problem.cost
            pays = np.maximum(gain[lossy.forward[self.idle]], gain[lossy.backward[self.idle]]) > 1e-7
            burns = price[lossy.ends[self.idle]].sum(1) <= lossy.burning_price_sum[self.idle] - NOISE
            bad_flows = np.flatnonzero((regime.idle_flows == OPEN) & pays & ~burns)
            nearest = Regime(
                np.where(regime.nodes == OPEN, side, regime.nodes),
                np.where(regime.idle_flows == OPEN, burns, regime.idle_flows),
                regime.lenient,
            )
            if self._feasible(nearest):
                return nearest
            if len(bad_nodes):
                waiting += [
                    replace(regime, nodes=_with(regime.nodes, bad_nodes[0], way)) for way in (BELOW, TIED, ABOVE)
                ]
            elif len(bad_flows):
                ways = (BURNING, OUT_OF_MONEY)
                waiting += [replace(regime, idle_flows=_with(regime.idle_flows, bad_flows[0], way)) for way in ways]
        self.undecided = True
        return None

    def _system(self, regime: Regime) -> tuple[Reduction, Ints, Ints]:
        builder = ProblemBuilder()
        duals, gaps, _ = self._build(builder, regime)
        return Reduction(builder.build()), duals, gaps

    def _build(self, builder: ProblemBuilder, regime: Regime) -> tuple[Ints, Ints, Ints]:
        """Prices are the first columns. Returns the columns of duals and of open gaps, and the rows of conditions."""
        model, lossy = self.model, self.model.lines.lossy
        low = np.where(regime.nodes == ABOVE, model.max_price, self.low)
        high = np.where(regime.nodes == BELOW, model.min_price, self.high)
        low, high = np.clip(low, -FAR_PRICE, 2 * FAR_PRICE), np.clip(high, -2 * FAR_PRICE, FAR_PRICE)
        price = builder.columns(model.node_count, 0, low, high)
        duals, gaps = self._add_duals(builder, regime.nodes)

        bound = self.bound.copy()
        released = self.idle[regime.idle_flows != OUT_OF_MONEY]
        bound[lossy.forward[released]] = bound[lossy.backward[released]] = False
        burning = self.idle[regime.idle_flows == BURNING]
        rows = builder.rows(len(burning), upper=lossy.burning_price_sum[burning] - NOISE)
        builder.entries(rows[:, None], price[lossy.ends[burning]], 1)
        if regime.lenient:
            bound[model.switch_columns] = False
        columns = np.flatnonzero(bound)
        entries = model.problem.matrix.transposed.rows(columns)
        rows = builder.rows(len(columns), *(end[columns] for end in self.outcome.marginal_range))
        published = (model.traits[Trait.TAKES_PRICE][columns] > 0)[entries.row] & (entries.column < model.node_count)
        builder.entries(rows[entries.row], np.where(published, entries.column, duals[entries.column]), entries.value)
        self._keep_coarse_curves_from_loss(builder)
        self._balance_pun(builder)
        return duals, gaps, self._add_conditions(builder)

    def _add_duals(self, builder: ProblemBuilder, regimes: Ints) -> tuple[Ints, Ints]:
        model, problem, count = self.model, self.model.problem, self.model.node_count
        at_lower = (self.outcome.activity <= problem.row_lower + AMOUNT_TOLERANCE) & ~model.is_aid
        at_upper = (self.outcome.activity >= problem.row_upper - AMOUNT_TOLERANCE) & ~model.is_aid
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
        supply, (low, high) = self.model.supply, self.outcome.marginal_range
        trading = np.flatnonzero(supply.side * self.outcome.x[supply.columns] > AMOUNT_TOLERANCE)
        columns, sells = supply.columns[trading], supply.side[trading] > 0
        rows = builder.rows(
            len(columns), np.where(sells, low[columns], -np.inf), np.where(sells, np.inf, high[columns])
        )
        entries = self.model.delivery.rows(columns)
        builder.entries(rows[entries.row], entries.column, entries.value)

    def _balance_pun(self, builder: ProblemBuilder) -> None:
        case, x = self.model.case, self.outcome.x
        allowed = (case.pun_tolerance + PUN_SLACK_EUR) / case.period_hours
        for pun in self.model.pun:
            row = builder.rows(1, -allowed, allowed)
            builder.entries(row, builder.columns(1, 0, *pun.price_range(x[pun.total])), x[pun.total])
            builder.entries(row, pun.nodes, -x[pun.columns])

    def _add_conditions(self, builder: ProblemBuilder) -> Ints:
        model, x = self.model, self.outcome.x
        used = self.outcome.on[model.owner]
        columns, owner = model.owned[used], model.owner[used]
        hurdle = sums(owner, (x * model.traits[Trait.HURDLE])[columns], len(self.outcome.on))
        # An order exactly at the money must not fail on the last digits of the prices.
        volume = sums(owner, (x * model.volume)[columns], len(self.outcome.on))
        rows = self.outcome.add_conditions(builder, hurdle - 1e-9 * volume)
        entries = model.delivery.rows(columns)
        builder.entries(rows[owner[entries.row]], entries.column, entries.value * x[columns[entries.row]])
        return rows


def _with(choices: Ints, position: int, choice: int) -> Ints:
    changed = choices.copy()
    changed[position] = choice
    return changed
