"""The conditions of all orders in one form: steps whose gains must add up to a fixed term."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, spans


@dataclass(frozen=True)
class Steps:
    """Sorted by binary and time. A block has one step in each time unit, and a parent has its descendants' too.

    MW are summed over a node's periods.
    Prices are multiplied by `sign`, so that a higher one is better for a purchase too.
    """

    binary: Ints
    member: Ints
    """The binary whose own step it is."""
    node: Ints
    sign: Floats
    price: Floats
    """Above this the whole step trades, and below it only `least_mw`, unless a gradient says otherwise."""
    hurdle: Floats
    """What each MW must earn under the condition."""
    mw: Floats
    least_mw: Floats


class Conditions:
    """The steps of a model's binaries, and the curves that set their prices. Arrays are by binary."""

    def __init__(self, model: Model) -> None:
        supply = model.supply
        single = np.flatnonzero(supply.side == 0)
        # Under curtailment rules, a price need not be the marginal price of its curve.
        single = single[np.array([not zone.curtailment for zone in model.zones])[supply.zone[single]]]
        self.curve = np.full(model.node_count, -1)
        """By node: the number of its curve in the net supply, or -1."""
        self.curve[model.node[supply.zone[single], supply.period[single]]] = single
        self.node_zone = np.empty(model.node_count, np.int64)
        self.node_zone[model.node] = np.arange(len(model.zones))[:, None]

        count = len(model.binary_columns)
        self.steps, self.fixed_term = _steps_and_fixed_terms(model)
        self.step_counts = np.bincount(self.steps.binary, minlength=count)
        self._first_step = np.cumsum(self.step_counts) - self.step_counts
        self.zone = np.zeros(count, np.int64)
        is_own = self.steps.member == self.steps.binary
        self.zone[self.steps.binary[is_own]] = self.node_zone[self.steps.node[is_own]]
        self.is_complex = np.zeros(count, bool)
        self.has_gradient = np.zeros(count, bool)
        for part in model.complex:
            self.is_complex[part.binary] = True
            self.has_gradient[part.binary] = len(part.gradient_rows) > 0

        self.is_known: Mask = (self.step_counts > 0) & (model.traits[Trait.OWNER][model.binary_columns] > 0)
        """Whether it must meet a condition once it is on, at prices that the curves of its own zone set."""
        self.is_known &= model.min_ratio > 0
        is_elsewhere = self.node_zone[self.steps.node] != self.zone[self.steps.binary]
        self.is_known[self.steps.binary[is_elsewhere | (self.curve[self.steps.node] < 0)]] = False

    def steps_of(self, binaries: Ints) -> Ints:
        """The places of these binaries' steps."""
        return spans(self._first_step[binaries], self.step_counts[binaries])


def _steps_and_fixed_terms(model: Model) -> tuple[Steps, Floats]:
    columns = model.binary_columns
    fixed_term = model.traits[Trait.HURDLE][columns]
    profiles = np.setdiff1d(np.arange(len(columns)), np.array([part.binary for part in model.complex], np.int64))
    head, member = _families(model, profiles)
    entries = model.delivery.rows(columns[member])
    head, member = head[entries.row], member[entries.row]
    sign = np.sign(entries.value)
    mw = np.abs(entries.value)
    # A loop's blocks have prices of their own, so a lone profile keeps its whole cost as a fixed term.
    has_family = np.isin(head, model.links[:, 1])
    price = np.where(has_family, fixed_term[member] / np.maximum(model.volume[columns[member]], TINY), 0)
    fixed_term[head[has_family]] = 0
    least_mw = np.where(has_family, mw * model.min_ratio[member], mw)
    parts = [(head, member, entries.column, sign, price, price, mw, least_mw)]
    for part in model.complex:
        order = part.order
        fixed_term[part.binary] = order.sign * order.fixed_term / model.case.period_hours
        sign = np.full(len(part.nodes), float(order.sign))
        price = sign * part.price
        hurdle = sign * order.variable_term if order.kind == "mic" else price
        length = model.node_periods[part.nodes]
        binary = np.full(len(sign), part.binary)
        parts.append((binary, binary, part.nodes, sign, price, hurdle, part.mw * length, part.forced_mw * length))
    fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
    in_order = np.lexsort((fields[2], fields[0]))
    return Steps(*(field[in_order] for field in fields)), fixed_term


def _families(model: Model, binaries: Ints) -> tuple[Ints, Ints]:
    """Pairs of a binary and itself, and of a binary and each of its descendants."""
    children = defaultdict(list)
    for child, parent in model.links.tolist():
        children[parent].append(child)
    pairs = []
    for head in children:
        found = set()
        waiting = list(children[head])
        while waiting:
            if (member := waiting.pop()) not in found:
                found.add(member)
                waiting += children.get(member, [])
        pairs += [(head, member) for member in sorted(found)]
    heads, members = np.array(pairs, np.int64).reshape(-1, 2).T
    return np.append(binaries, heads), np.append(binaries, members)
