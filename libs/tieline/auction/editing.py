"""Changed copies of a case: with other orders, another border or a battery."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar, get_args, get_origin

from msgspec.structs import asdict, fields

from tieline.auction.network import Line, Zone
from tieline.auction.orders import Curve, Order, Side, StorageOrder
from tieline.auction.period_values import Periods, PeriodValues
from tieline.errors import InputError, Refusal

Part = TypeVar("Part")


def replace(part: Part, /, **changes: Any) -> Part:
    """A copy of a case, zone, line or order with other values in some fields. They may be arrays, Series or numbers."""
    struct: Any = part
    known = asdict(struct)
    if unknown := [name for name in changes if name not in known]:
        reason = f"a {type(part).__name__} has {', '.join(known)}"
        raise InputError(Refusal("UNKNOWN_FIELD", str(known.get("id", "")), name, reason) for name in unknown)
    return type(part)(**known | changes)


class CaseEdits:
    """The methods of `Case` that give a changed copy. The market's rules are checked when that is cleared."""

    __slots__ = ()

    def with_orders(self, *orders: Order | Iterable[Order]) -> Self:
        """The case with these orders added. Each needs an id that is still free."""
        lists = _order_lists(self)
        fields_by_type = _order_fields(type(self))
        taken = {order.id for own in lists.values() for order in own}
        for order in _flattened(orders):
            field = fields_by_type.get(type(order))
            if field is None:
                raise InputError([Refusal("WRONG_TYPE", "", "orders", f"a {type(order).__name__} is not an order")])
            if order.id in taken:
                reason = "an order has this id already; to replace it, call without_orders first"
                raise InputError([Refusal("DUPLICATE_ID", order.id, "id", reason)])
            taken.add(order.id)
            lists[field].append(order)
        return replace(self, **lists)

    def without_orders(self, *orders: str | Order | Iterable[str | Order]) -> Self:
        """The case without these orders, which are given as themselves or by their ids."""
        lists = _order_lists(self)
        ids = {order.id if isinstance(order, Order) else str(order) for order in _flattened(orders)}
        if unknown := ids - {order.id for own in lists.values() for order in own}:
            reason = "the case has no order with this id"
            raise InputError(Refusal("UNKNOWN_ORDER", name, "", reason) for name in sorted(unknown))
        return replace(self, **{field: [each for each in own if each.id not in ids] for field, own in lists.items()})

    def with_curve_per_period(self, id: str, *, zone: str, side: Side, mw: PeriodValues, price: PeriodValues) -> Self:
        """The case with a one-step curve added in each period, as for a plant or a load. Their ids are ID-PERIOD."""
        case: Any = self
        unit = case.unit_periods(_zone(case, zone))
        periods = _periods(case)
        steps = list(zip(periods.values(mw, id, "mw"), periods.values(price, id, "price"), strict=True))
        if any(period % unit and step != steps[period - 1] for period, step in enumerate(steps)):
            reason = f"the values change within one of the zone's time units of {unit} periods"
            raise InputError([Refusal("OFF_TIME_UNIT", id, "", reason)])
        return self.with_orders(
            Curve(id=f"{id}-{period}", zone=zone, side=side, period=period, length=unit, mw=[volume], price=[limit])
            for period, (volume, limit) in enumerate(steps)
            if period % unit == 0
        )

    def with_battery(
        self,
        zone: str,
        *,
        mw: PeriodValues,
        mwh: float,
        round_trip_efficiency: float = 1.0,
        initial_mwh: float = 0.0,
        spread: float = 0.0,
        id: str | None = None,
    ) -> Self:
        """The case with a storage order that charges and discharges at up to `mw`. Its id defaults to battery-ZONE.

        It loses the same share on the way in and on the way out, and asks `spread` for each MWh that it sells.
        """
        name = f"battery-{zone}" if id is None else id
        if not 0 < round_trip_efficiency <= 1:
            reason = f"{round_trip_efficiency} is not a share above 0 and up to 1; 90 % is 0.9"
            raise InputError([Refusal("INVALID_VALUE", name, "round_trip_efficiency", reason)])
        limits_mw = _periods(self).values(mw, name, "mw")
        battery = StorageOrder(
            id=name,
            zone=_zone(self, zone).id,
            charge_mw=limits_mw,
            discharge_mw=limits_mw,
            capacity_mwh=mwh,
            initial_mwh=initial_mwh,
            charge_efficiency=math.sqrt(round_trip_efficiency),
            discharge_efficiency=math.sqrt(round_trip_efficiency),
            spread=spread,
        )
        return self.with_orders(battery)

    def with_line(self, line: Line | str, /, **changes: Any) -> Self:
        """The case with a line added or put in the place of its namesake, or with some fields of a line changed."""
        case: Any = self
        lines = {each.id: each for each in case.lines}
        if not isinstance(line, Line) and line not in lines:
            reason = f"there is no such line; the case has {', '.join(lines) or 'none'}"
            raise InputError([Refusal("UNKNOWN_LINE", str(line), "", reason)])
        given = line if isinstance(line, Line) else lines[line]
        changed = replace(given, **changes)
        if given.id not in lines:
            return replace(self, lines=[*case.lines, changed])
        return replace(self, lines=[changed if each.id == given.id else each for each in case.lines])

    def with_capacity(self, from_zone: str, to_zone: str, mw: PeriodValues) -> Self:
        """The case with this capacity in one direction of a border, whichever way its line is drawn."""
        case: Any = self
        ends = {_zone(case, from_zone).id, _zone(case, to_zone).id}
        lines = [line for line in case.lines if {line.from_zone, line.to_zone} == ends]
        border = f"{from_zone}-{to_zone}"
        if not lines:
            raise InputError([Refusal("UNKNOWN_LINE", border, "", "no line joins these zones; with_line adds one")])
        if len(lines) > 1:
            reason = f"the lines {', '.join(line.id for line in lines)} join these zones; change each with with_line"
            raise InputError([Refusal("INVALID_VALUE", border, "", reason)])
        return self.with_line(lines[0], **{"forward_mw" if lines[0].from_zone == from_zone else "backward_mw": mw})


def _order_fields(case_type: Any) -> dict[type, str]:
    """The field of a case that holds each type of order."""
    items = {field.name: get_args(field.type)[0] for field in fields(case_type) if get_origin(field.type) is list}
    return {kind: name for name, kind in items.items() if issubclass(kind, Order)}


def _order_lists(case: object) -> dict[str, list[Order]]:
    return {field: list(getattr(case, field)) for field in _order_fields(type(case)).values()}


def _periods(case: Any) -> Periods:
    return Periods(case.start, case.period_minutes, case.periods)


def _zone(case: Any, zone_id: str) -> Zone:
    zones: dict[str, Zone] = {zone.id: zone for zone in case.zones}
    if zone_id not in zones:
        reason = f"there is no such zone; the case has {', '.join(zones)}"
        raise InputError([Refusal("UNKNOWN_ZONE", str(zone_id), "", reason)])
    return zones[zone_id]


def _flattened(items: Iterable[Any]) -> Iterator[Any]:
    """Callers may pass orders one by one or as a list."""
    for item in items:
        yield from item if isinstance(item, Iterable) and not isinstance(item, str) else [item]
