"""What it costs the curves, at least, if prices are to move so far that an order meets its condition.

A relaxation knows nothing of the rule that nobody loses, or of minimum incomes. But a zone's price is the marginal
price of its own curves. For a losing order to break even, those curves must leave the volumes that are best at the
relaxation's duals. What they give up at those duals is their *regret*, and it comes on top of the Lagrangian bound.

Each curve is divided into *cells*, which are narrow near its dual value and wider further away. A cell has a least
regret, and a most that the order can gain at its prices. Picking one cell in each of the order's periods, for the
least regret at which the gains are enough, is a knapsack problem. A Lagrange multiplier on the gains bounds it.
"""

from functools import lru_cache

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.conditions import Conditions, Steps
from tieline.auction.engine.search.price_reach import PriceReach
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask
from tieline.optimisation.curves import Curves
from tieline.optimisation.problem import Solution

FAR_PRICE = 1e9
"""Stands in for a missing price limit."""
PRICE_SLACK_EUR_PER_MWH = 1e-4
RELATIVE_NOISE = 1e-6
ABSOLUTE_NOISE = 1e-4
"""These go in the order's favour, so that rounding cannot make the bound false."""
COARSE_MULTIPLIERS = np.geomspace(*parameters.MULTIPLIER_RANGE, parameters.MULTIPLIER_COUNT)
FINE_FACTORS = (COARSE_MULTIPLIERS[1] / COARSE_MULTIPLIERS[0]) ** np.array([-0.6, -0.3, 0.3, 0.6])


class BreakEven:
    """The curves of a model, ready to be divided into cells."""

    def __init__(self, model: Model, conditions: Conditions, reach: PriceReach) -> None:
        self.model = model
        self.conditions = conditions
        self.reach = reach
        self.gradient_mics = {
            part.binary: part for part in model.complex if part.order.kind == "mic" and len(part.gradient_rows)
        }


class Cells:
    """The cells of one zone's curves, with a row for each period, and what some of its orders can gain in each."""

    def __init__(self, break_even: BreakEven, binaries: Ints, solution: Solution, room: float) -> None:
        """Cells are ruled out if the bounds of `solution` cannot reach them, or if their regret exceeds `room`."""
        model = self._model = break_even.model
        conditions = break_even.conditions
        curves = self._curves = model.supply.curves
        zone = int(conditions.zone[binaries[0]])
        nodes = model.node[zone]
        self._numbers = np.maximum(conditions.curve[nodes], 0)
        value = solution.value[model.supply.columns[self._numbers]]
        self._amount, self._marginal, self._cost = _edges(curves, self._numbers, value)
        self.regret = self.regrets_at(solution.value)
        """By period and cell: the least that the curve gives up there, at the solution's duals."""
        self._keep_cells((self.regret <= room) & (self._marginal[:, 1:] > -np.inf) & (self._marginal[:, :-1] < np.inf))

        length = model.node_periods[nodes[0]]
        limits = max(model.min_price[nodes[0]], -FAR_PRICE), min(model.max_price[nodes[0]], FAR_PRICE)
        price = np.minimum(np.maximum(self._marginal / length, limits[0]), limits[1])
        chosen = conditions.steps_of(binaries)
        steps = conditions.steps
        # A MIC order can also gain from a price that keeps its steps from trading.
        is_mic = (steps.hurdle[chosen] != steps.price[chosen]).any()
        for sign in (1, -1) if is_mic else set(steps.sign[chosen].astype(int).tolist()):
            # A price at a limit says nothing of how far beyond it the dual lies.
            edge = slice(None, -1) if sign > 0 else slice(1, None)
            reachable = break_even.reach.can_reach(
                zone, sign, price[:, edge], self._amount[:, edge], solution.lower, solution.upper
            )
            self.is_allowed &= reachable | (price[:, edge] == limits[sign < 0])

        owner = np.repeat(np.arange(len(binaries)), conditions.step_counts[binaries])
        period = (steps.node[chosen] - nodes[0]) * int(length)
        member = model.binary_columns[steps.member[chosen]]
        is_own = steps.member[chosen] == steps.binary[chosen]
        mw = steps.mw[chosen] * (is_own | (solution.upper[member] > 0))
        least_mw = steps.least_mw[chosen] * (is_own | (solution.lower[member] > 0))
        gain = _most_gain(steps, chosen, price[period], least_mw, mw)
        for place, binary in enumerate(binaries.tolist()):
            if (part := break_even.gradient_mics.get(binary)) is not None:
                own = np.flatnonzero(owner == place)
                schedule_mw = part.schedule_mw(solution.x) * length
                gain[own] = _most_gain_within_gradients(steps, chosen[own], price[period[own]], schedule_mw, limits)
        starts = np.flatnonzero(np.diff(owner * len(nodes) + period, prepend=-1))
        self._gain = np.add.reduceat(gain, starts) if len(starts) < len(gain) else gain
        """Has a row for each pair of an order and one of its time units."""
        self._owner = owner[starts]
        self._period = period[starts]
        self._first_rows = np.searchsorted(self._owner, np.arange(len(binaries)))
        self._fixed_term = conditions.fixed_term[binaries]
        self.size = self._gain.size

    def _keep_cells(self, is_allowed: Mask) -> None:
        """Drops the outer cells that no period allows."""
        used = np.flatnonzero(is_allowed.any(0))
        cells = slice(used[0], used[-1] + 1)
        edges = slice(used[0], used[-1] + 2)
        self.is_allowed = is_allowed[:, cells]
        self.regret = self.regret[:, cells]
        self._amount = self._amount[:, edges]
        self._cost = self._cost[:, edges]
        self._marginal = self._marginal[:, edges]

    def regrets_at(self, column_value: Floats) -> Floats:
        """The same as `regret`, at other duals."""
        value = column_value[self._model.supply.columns[self._numbers]]
        best = self._curves.amount_at(self._numbers, value, "left")
        least = self._curves.cost_at(self._numbers, best) - value * best
        value = value[:, None]
        regret = self._cost - value * self._amount - least[:, None]
        holds_value = (self._marginal[:, :-1] <= value) & (value <= self._marginal[:, 1:])
        return np.where(holds_value, 0, np.minimum(regret[:, :-1], regret[:, 1:]))

    def least_regrets(self, regret: Floats, cap: float = np.inf) -> Floats:
        """By order: the least sum of these regrets at which it can meet its condition, in cells under the cap."""
        regret = np.where(self.is_allowed & (self.regret <= cap), regret, np.inf)[self._period]
        gain = self._gain
        most_gain = np.add.reduceat(np.where(np.isinf(regret), -np.inf, gain).max(1), self._first_rows)

        def bounds(multipliers: Floats) -> Floats:
            net = (regret - multipliers[:, self._owner, None] * gain).min(2)
            return np.add.reduceat(net, self._first_rows, axis=1) + multipliers * self._fixed_term

        coarse = bounds(np.repeat(COARSE_MULTIPLIERS[:, None], len(self._fixed_term), 1))
        fine = bounds(FINE_FACTORS[:, None] * COARSE_MULTIPLIERS[coarse.argmax(0)])
        least = np.where(most_gain < self._fixed_term, np.inf, np.maximum(coarse.max(0), fine.max(0)))
        return np.maximum(least * (1 - RELATIVE_NOISE) - ABSOLUTE_NOISE, 0)


def _most_gain(steps: Steps, chosen: Ints, price: Floats, least_mw: Floats, mw: Floats) -> Floats:
    """By step and cell. A step that is in the money trades even if it earns less than the hurdle."""
    worst, best = _price_ends(steps.sign[chosen], price)
    asked = steps.price[chosen, None]
    margin = best - steps.hurdle[chosen, None]
    takes_all = np.where(margin > 0, best >= asked, worst > asked)
    return margin * np.where(takes_all, mw[:, None], least_mw[:, None])


def _most_gain_within_gradients(
    steps: Steps, chosen: Ints, price: Floats, schedule_mw: Floats, limits: tuple[float, float]
) -> Floats:
    """The same for a MIC order whose gradients can keep a step from following its price.

    At any prices, the order picks a schedule with at least the surplus of `schedule_mw`, which keeps its gradients.
    That excess is never negative, so a multiple of it may be added to the gain, and then each step is judged alone.
    This holds at the duals, which are unknown where a price stands at its limit.
    """
    weight = parameters.GRADIENT_MULTIPLIER
    gains = [
        (end - steps.hurdle[chosen, None]) * mw
        + weight * (end - steps.price[chosen, None]) * (mw - schedule_mw[:, None])
        for end in _price_ends(steps.sign[chosen], price)
        for mw in (steps.least_mw[chosen, None], steps.mw[chosen, None])
    ]
    at_limit = (price <= limits[0]) | (price >= limits[1])
    unknown = at_limit[:, :-1] | at_limit[:, 1:]
    return np.where(unknown, FAR_PRICE * FAR_PRICE, np.maximum.reduce(gains))


def _price_ends(sign: Floats, price: Floats) -> tuple[Floats, Floats]:
    """By step and cell: the signed prices that are worst and best for the step."""
    signed = sign[:, None] * price
    worst = np.minimum(signed[:, :-1], signed[:, 1:]) - PRICE_SLACK_EUR_PER_MWH
    return worst, np.maximum(signed[:, :-1], signed[:, 1:]) + PRICE_SLACK_EUR_PER_MWH


def _edges(curves: Curves, numbers: Ints, value: Floats) -> tuple[Floats, Floats, Floats]:
    """By curve and edge of a cell: the amount, the marginal cost and the cost. An edge may lie part way up a slope."""
    centre = curves.stretch_at_marginal(numbers, value, "left")
    is_stepped = bool(curves.stepped[numbers].all())
    rise = curves.marginal[centre + 1] - curves.marginal[centre]
    part_way = 0 if is_stepped else np.clip((value - curves.marginal[centre]) / np.maximum(rise, TINY), 0, 1)
    wanted = (centre + part_way)[:, None] + _offsets(int(curves.counts[numbers].max()), is_stepped)
    first, last = curves.first[numbers, None], curves.last[numbers, None]
    place = np.minimum(np.maximum(wanted, first), last)
    vertex = np.minimum(place.astype(np.int64), last - 1)
    share = place - vertex
    start = curves.amount.take(vertex), curves.marginal.take(vertex)
    added = share * (curves.amount.take(vertex + 1) - start[0])
    marginal = start[1] + share * (curves.marginal.take(vertex + 1) - start[1])
    cost = curves.cost.take(vertex) + added * (start[1] + marginal) / 2
    # Beyond a curve's ends, the price can go on to its limit.
    marginal[:, :-1][wanted[:, 1:] <= first] = -np.inf
    marginal[:, 1:][wanted[:, :-1] >= last] = np.inf
    return start[0] + added, marginal, cost


@lru_cache(maxsize=256)
def _offsets(vertices: int, is_stepped: bool) -> Floats:
    """Where cells end, in stretches from the dual value. Two on each side lie past the curve's end."""
    least = 1.0 if is_stepped else parameters.NARROWEST_CELL
    reach = [least]
    while len(reach) < 2 or reach[-2] <= vertices:
        reach.append(reach[-1] + least * max(1, round(reach[-1] * (parameters.CELL_GROWTH - 1) / least)))
    return np.concatenate([-np.array(reach[::-1]), [0], reach])
