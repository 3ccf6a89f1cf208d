"""Modifications made on one auction."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import assert_never

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Line, Zone
from tieline.auction.orders import Block, MeritOrder, Order
from tieline.studies.modifications import auction_products, terms
from tieline.studies.modifications.editing import Edit, Misfit, direction, free_id
from tieline.studies.scaling.auctions import CONSTRAINTS, scale_case
from tieline.studies.scaling.copying import Copier, families

Prices = Mapping[str, Sequence[float]]


def modify_case(
    case: Case, modifications: terms.Modifications, prices: Prices, seed: int = 1
) -> tuple[Case, list[Misfit]]:
    """The case with the modifications made.

    Also gives the modifications that did not fit, which are left out. New orders are priced near `prices`.
    """
    edit = _Edit(case, dict(prices), seed)
    edit.make(modifications)
    return edit.case, edit.misfits


class _Edit(Edit):
    products = auction_products.ALL

    def __init__(self, case: Case, prices: dict[str, Sequence[float]], seed: int) -> None:
        super().__init__()
        self.case = case
        self.prices = prices
        self.seed = seed

    def apply(self, part: terms.Modification) -> None:
        match part:
            case terms.NewZone() if self.has_zones(part.like):
                self.add_zone(part)
            case str():
                self.remove_line(part)
            case terms.ChangedLine():
                found = self.lines(part.line)
                self.case = replace(self.case, lines=[_changed(x, part, found, self.case) for x in self.case.lines])
            case terms.NewLine():
                self.add_line(part)
            case terms.ChangedRegion():
                self.change_region(part)
            case terms.PriceLimits():
                self.move_limits(part)
            case terms.WithdrawnProduct() if self.has_zones(*part.zones):
                self.case = auction_products.withdraw(self.case, part, self.prices)
            case terms.GrownProduct(factor=None) if self.has_zones(*part.zones):
                for zone in self.case.zones:
                    if zone.id in part.zones and not auction_products.can_take(self.case, zone, part.product):
                        self.refuse(zone.id, f"it is virtual, or its time unit is too coarse for {part.product}")
                self.case = auction_products.introduce(self.case, part, self.prices, self.seed)
            case terms.GrownProduct(factor=float() | int() as factor) if self.has_zones(*part.zones):
                if not auction_products.is_used(self.case, part.product, part.zones):
                    self.refuse(part.product, "there are no such orders to multiply; give `orders` for new ones")
                # Another seed than the future batch's, whose copies would otherwise be drawn again.
                self.case = scale_case(self.case, {part.product: factor}, -self.seed - 1, part.zones)
            case terms.SolverParameters(pun_tolerance=float() | int() as tolerance):
                self.case = replace(self.case, pun_tolerance=tolerance)
            case terms.NewZone() | terms.WithdrawnProduct() | terms.GrownProduct():
                pass  # `has_zones` has refused it
            case terms.SolverParameters() | terms.GateClosure():
                pass  # it changes nothing in the case
            case _:
                assert_never(part)

    def has_zones(self, *names: str) -> bool:
        unknown = [name for name in names if name not in {zone.id for zone in self.case.zones}]
        for name in unknown:
            self.refuse(name, "there is no such zone")
        return not unknown

    def lines(self, name: str) -> dict[str, int]:
        """The lines that a name stands for, with their directions."""
        lines = [line for line in self.case.lines if line.id == name] or self.case.lines
        ways = {line.id: direction(name, line.id, {line.from_zone}, {line.to_zone}) for line in lines}
        if not (found := {line_id: way for line_id, way in ways.items() if way}):
            self.refuse(name, "there is no such line")
        return found

    def add_zone(self, new: terms.NewZone) -> None:
        case = self.case
        zones = {zone.id: zone for zone in self.case.zones}
        if new.id in zones:
            self.refuse(new.id, "the zone exists already")
            return
        like = zones[new.like]
        zone = Zone(
            id=new.id,
            min_price=like.min_price,
            max_price=like.max_price,
            period_minutes=like.period_minutes,
            curtailment=like.curtailment,
        )
        case = replace(case, zones=[*case.zones, zone])
        copier = Copier(case)
        random = Random(f"{self.seed} {new.id}")
        # The national price is one country's.
        own = [replace(o, pun=False) if isinstance(o, MeritOrder) else o for o in case.orders() if o.zone == new.like]
        units: list[Sequence[Order]] = [[order] for order in own if not isinstance(order, Block)]
        units += families([order for order in own if isinstance(order, Block)])
        copies = [o.resized(new.share) for unit in units if new.share for o in copier.copy(unit, random, new.id)]
        self.case = case.with_only_orders([*case.orders(), *copies])
        self.prices[new.id] = self.prices.get(new.like, ())

    def add_line(self, new: terms.NewLine) -> None:
        taken = {line.id for line in self.case.lines}
        if new.id in taken:
            self.refuse(new.id, "the line exists already")
        elif self.has_zones(new.from_zone, new.to_zone):
            forward_mw, backward_mw = ([mw] * self.case.periods for mw in new.capacities_mw)
            line = Line(
                id=new.id or free_id(new, taken),
                from_zone=new.from_zone,
                to_zone=new.to_zone,
                forward_mw=forward_mw,
                backward_mw=backward_mw,
                loss=new.loss,
                tariff=new.tariff,
                ramp_mw=new.ramp_mw,
            )
            self.case = replace(self.case, lines=[*self.case.lines, line])

    def remove_line(self, name: str) -> None:
        gone = self.lines(name)
        line_sets = [
            replace(
                each,
                lines=[line for line in each.lines if line not in gone],
                reversed_lines=[line for line in each.reversed_lines if line not in gone],
            )
            for each in self.case.line_sets
        ]
        self.case = replace(
            self.case,
            lines=[line for line in self.case.lines if line.id not in gone],
            line_sets=[each for each in line_sets if each.lines or each.reversed_lines],
        )

    def change_region(self, change: terms.ChangedRegion) -> None:
        regions = list(self.case.regions)
        place = next((place for place, region in enumerate(regions) if region.id == change.region), None)
        if place is None:
            self.refuse(change.region, "there is no such flow-based region")
            return
        scaled = scale_case(self.case, {CONSTRAINTS: change.constraints_factor}, -self.seed - 1).regions[place]
        constraints = [replace(each, ram_mw=each.ram_mw * change.ram_factor) for each in scaled.constraints]
        regions[place] = replace(scaled, constraints=constraints)
        self.case = replace(self.case, regions=regions)

    def move_limits(self, limits: terms.PriceLimits) -> None:
        old = {zone.id: zone for zone in self.case.zones}
        given = {name: price for name in ("min_price", "max_price") if (price := getattr(limits, name)) is not None}
        zones = [replace(zone, **given) for zone in old.values()]
        if any(z.min_price is not None and z.max_price is not None and z.min_price >= z.max_price for z in zones):
            self.refuse("", "the minimum would not be below the maximum")
            return
        orders = [_repriced(order, old[order.zone], limits) for order in self.case.orders()]
        self.case = replace(self.case.with_only_orders(orders), zones=zones)


def _changed(line: Line, change: terms.ChangedLine, directions: Mapping[str, int], case: Case) -> Line:
    if line.id not in directions:
        return line
    allocated_mw = line.allocated_mw or [0.0] * case.periods

    def left_mw(old_mw: list[float], total_mw: float | None, sign: int) -> list[float]:
        used_mw = [sign * mw for mw in allocated_mw]
        if total_mw is not None:
            totals_mw = [total_mw / len(directions)] * case.periods
        elif old_mw and (change.factor is not None or change.added_mw is not None):
            old_totals_mw = (left + used for left, used in zip(old_mw, used_mw, strict=True))
            totals_mw = [change.scaled_mw(mw, len(directions)) for mw in old_totals_mw]
        else:
            return old_mw
        # Earlier allocations are firm: a cut below them leaves nothing, and forces no flow back.
        return [max(total - used, min(total, 0.0)) for total, used in zip(totals_mw, used_mw, strict=True)]

    forward_mw, backward_mw = (change.forward_mw, change.backward_mw)[:: directions[line.id]]
    others = {name: value for name in ("loss", "tariff", "ramp_mw") if (value := getattr(change, name)) is not None}
    if change.ramp_mw is not None:
        line = replace(line, ramp_up_mw=[], ramp_down_mw=[])  # which would take the new ramp's place
    return replace(
        line,
        forward_mw=left_mw(line.forward_mw, forward_mw, 1),
        backward_mw=left_mw(line.backward_mw, backward_mw, -1),
        **others,
    )


def _repriced(order: Order, old: Zone, new: terms.PriceLimits) -> Order:
    def moved(price: float) -> float:
        """An order at a limit takes any price, so it follows the limit."""
        if new.max_price is not None and (price == old.max_price or price > new.max_price):
            return new.max_price
        if new.min_price is not None and (price == old.min_price or price < new.min_price):
            return new.min_price
        return price

    return order.repriced(moved)
