"""An auction with more or fewer orders, segments and flow-based constraints.

Curves and merit orders keep their total volume, so the market still fits its grid. Blocks and all other
orders keep their size, so more of them means more yes-or-no choices near the price.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from random import Random

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Constraint, Region
from tieline.auction.orders import Block, Curve, MeritOrder, Order
from tieline.studies.scaling.copying import Copier, families
from tieline.studies.scaling.drawing import Names, check_count, drawn

SEGMENTS = "segments"
CONSTRAINTS = "flow_based_constraints"
PTDF_SPREAD = 0.05
RAM_SPREAD = 0.05


def scale_case(case: Case, factors: Mapping[str, float], seed: int = 1, zones: Collection[str] = ()) -> Case:
    """The case with more or less of each functionality.

    `factors` are by functionality, and 1 if left out. Linked, exclusive and loop blocks then follow `block`, and
    segments follow `curve`. With `zones`, the orders of other zones stay as they are.
    """
    if all(factor == 1 for factor in factors.values()):
        return case
    scaler = _Scaler(case, factors, seed)
    own = case.with_only_orders(order for order in case.orders() if not zones or order.zone in zones)
    orders = [order for order in case.orders() if zones and order.zone not in zones]
    orders += scaler.curves(own.curves)
    orders += scaler.blocks(own)
    for product, members in _by_product(
        [o for o in own.orders() if not isinstance(o, Curve | Block | MeritOrder)]
    ).items():
        orders += scaler.multiplied(product, [[order] for order in members], len(members) * factors.get(product, 1))
    for product, members in _by_product(own.merit_orders).items():
        orders += scaler.divided(product, members)
    names = Names({constraint.id for region in case.regions for constraint in region.constraints})
    regions = [scaler.region(region, names) for region in case.regions]
    return replace(case.with_only_orders(orders), regions=regions)


def _by_product(orders: Sequence[Order]) -> dict[str, list[Order]]:
    found = defaultdict(list)
    for order in orders:
        found[str(order.product)].append(order)
    return found


def _counter(product: str) -> Callable[[Sequence[Order]], int]:
    return lambda family: sum(product in order.products() for order in family)


class _Scaler:
    def __init__(self, case: Case, factors: Mapping[str, float], seed: int) -> None:
        self.factors = factors
        self.seed = seed
        self.copier = Copier(case)

    def random(self, name: str) -> Random:
        """A stream for each functionality, so that one's factor never changes another's orders."""
        return Random(f"{self.seed} {name}")

    def multiplied(self, product: str, units: Sequence[Sequence[Order]], target: float) -> list[Order]:
        random = self.random(product)
        chosen = list(drawn(units, target, _counter(product), random))
        originals = {id(unit) for unit, copy in chosen if not copy}
        kept = [order for unit in units if id(unit) in originals for order in unit]
        return kept + [order for unit, copy in chosen if copy for order in self.copier.copy(unit, random)]

    def blocks(self, case: Case) -> list[Order]:
        kinds: dict[str, list[list[Block]]] = defaultdict(list)
        # A family with both links and a group counts as the kind that has a factor.
        tied = sorted(
            ("linked_block", "exclusive_block", "loop_block"), key=lambda product: product not in self.factors
        )
        for family in families(case.blocks):
            used = {product for block in family for product in block.products()}
            kinds[next(each for each in (*tied, "block") if each in used)].append(family)
        factor = self.factors.get("block", 1)
        orders = []
        for product in tied:
            count = sum(map(_counter(product), kinds[product]))
            orders += self.multiplied(product, kinds[product], count * self.factors.get(product, factor))
        # Families count as blocks too, so single blocks make up the rest.
        rest = len(case.blocks) * factor - len(orders) if "block" in self.factors else len(kinds["block"])
        return orders + self.multiplied("block", kinds["block"], rest)

    def divided(self, product: str, orders: Sequence[Order]) -> list[Order]:
        """The volume of each zone, side and delivery, shared out among more orders or fewer."""
        if (factor := self.factors.get(product, 1)) == 1:
            return list(orders)
        scaled = self.multiplied(product, [[order] for order in orders], len(orders) * factor)
        present = set(map(_place, scaled))
        scaled += {_place(order): order for order in orders if _place(order) not in present}.values()
        before, after = _volumes_mw(orders), _volumes_mw(scaled)
        return [order.resized(before[_place(order)] / (after[_place(order)] or 1)) for order in scaled]

    def curves(self, originals: Sequence[Curve]) -> list[Curve]:
        check_count(sum(len(curve.mw) for curve in originals) * self.factors.get("curve", 1))
        curves = [order for order in self.divided("curve", originals) if isinstance(order, Curve)]
        present = sum(len(curve.mw) for curve in curves)
        if SEGMENTS not in self.factors or not present:
            return curves
        ratio = self.factors[SEGMENTS] * sum(len(curve.mw) for curve in originals) / present
        check_count(ratio * present)
        random = self.random(SEGMENTS)
        owed = 0.0
        scaled = []
        for curve in curves:
            owed += len(curve.mw) * ratio
            count = max(round(owed), 1) if curve.mw else 0
            owed -= count
            scaled.append(self._split(curve, count, random) if count > len(curve.mw) else _merged(curve, count))
        return scaled

    def _split(self, curve: Curve, count: int, random: Random) -> Curve:
        low, high = self.copier.limits[curve.zone]
        mw = []
        price = []
        price_end = []
        for index, (whole_mw, start) in enumerate(zip(curve.mw, curve.price, strict=True)):
            parts = (count + index) // len(curve.mw)
            starts = [start, *(self.copier.nearby(curve.zone, start, random) for _ in range(parts - 1))]
            mw += [round(whole_mw / parts, 6)] * parts
            price += starts
            if curve.price_end:
                price_end += [min(max(each + (curve.price_end[index] - start), low), high) for each in starts]
        return replace(curve, mw=mw, price=price, price_end=price_end)

    def region(self, region: Region, names: Names) -> Region:
        if (factor := self.factors.get(CONSTRAINTS, 1)) == 1:
            return region
        random = self.random(f"{CONSTRAINTS} {region.id}")
        chosen = list(drawn(region.constraints, len(region.constraints) * factor, lambda _: 1, random))
        return replace(region, constraints=[_like(each, names, random) if copy else each for each, copy in chosen])


def _like(constraint: Constraint, names: Names, random: Random) -> Constraint:
    """As the same element under another outage. It may bind, but it cuts off no point that had no flows."""
    ptdf = [round(factor * random.gauss(1, PTDF_SPREAD), 5) for factor in constraint.ptdf]
    ram_mw = constraint.ram_mw + abs(constraint.ram_mw) * random.uniform(0, RAM_SPREAD)
    if constraint.ram_mw < 0:  # it forces a flow, which a tilted copy could make impossible
        ptdf = constraint.ptdf
    return replace(constraint, id=names.new(), ptdf=ptdf, ram_mw=ram_mw)


def _place(order: Order) -> tuple[str, str, int, int]:
    assert isinstance(order, Curve | MeritOrder)
    return order.zone, order.side, order.period, order.length if isinstance(order, Curve) else 0


def _volumes_mw(orders: Sequence[Order]) -> dict[tuple[str, str, int, int], float]:
    volumes_mw: dict[tuple[str, str, int, int], float] = defaultdict(float)
    for order in orders:
        assert isinstance(order, Curve | MeritOrder)
        volumes_mw[_place(order)] += sum(order.mw) if isinstance(order, Curve) else order.mw
    return volumes_mw


def _merged(curve: Curve, count: int) -> Curve:
    """Neighbours in price become one step at their volume-weighted price."""
    if count == len(curve.mw):
        return curve
    steps = list(_steps(curve, count))
    return replace(curve, mw=[mw for mw, _ in steps], price=[price for _, price in steps], price_end=[])


def _steps(curve: Curve, count: int) -> Iterator[tuple[float, float]]:
    ends = zip(curve.price, curve.price_end or curve.price, curve.mw, strict=True)
    segments = sorted(((start + end) / 2, mw) for start, end, mw in ends)
    for first, last in pairwise(len(segments) * part // count for part in range(count + 1)):
        total_mw = sum(mw for _, mw in segments[first:last])
        mean = sum(price * mw for price, mw in segments[first:last]) / (total_mw or 1)
        yield total_mw, min(max(round(mean, 2), segments[first][0]), segments[last - 1][0])
