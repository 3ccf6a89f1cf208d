"""A case on the periods of a running auction, which may begin earlier and be finer."""

from collections.abc import Collection
from datetime import UTC, timedelta

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Region, Zone, ramp_fields
from tieline.auction.orders import Order
from tieline.auction.orders.shifting import Shift, ShiftError
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import InputError, Refusal
from tieline.lifecycle.network import Network


class Fitting:
    """Moves a case's orders and network to the periods of a running auction."""

    def __init__(self, case: Case, auction: AuctionDefinition) -> None:
        self.case = case
        self.auction = auction
        self.factor, rest = divmod(case.period_minutes, auction.period_minutes)
        self.offset, early = divmod(case.start - auction.start, timedelta(minutes=auction.period_minutes))
        self.stop = self.offset + case.periods * self.factor
        self._shift = Shift(self.offset, auction.periods - self.stop, self.factor)
        if rest or early:
            raise self._refuse("", "the case's periods are not whole periods of the auction")

    def orders(self, zones: Collection[str] = ()) -> list[Order]:
        """The case's orders on the auction's periods, of these zones, or of all."""
        if self.offset < 0 or self.stop > self.auction.periods:
            raise self._refuse("", "the case reaches outside the auction")
        return [self._order(order) for order in self.case.orders() if not zones or order.zone in zones]

    def network(self) -> Network:
        """The case's network on the auction's periods.

        Zones go only if they have limits of their own, as each takes the place of the zone before it.
        """
        if self.offset > 0 or self.stop < self.auction.periods:
            raise self._refuse("", "the network must cover every period of the auction, and nothing is padded")
        case = self.case
        zones = [
            replace(zone, min_price=None, max_price=None, period_minutes=None, virtual=False, curtailment=None)
            for zone in case.zones
        ]
        zones = [zone for zone in zones if zone != Zone(id=zone.id)]
        rampable: list[Zone | Line | LineSet] = [*zones, *case.lines, *case.line_sets]
        for part in rampable:
            if ramp_fields(part) and (self.factor > 1 or self.offset):
                raise self._refuse(part.id, "a ramp only holds on the case's own periods")
        spread = self._spread
        return Network(
            zones=[
                replace(
                    zone,
                    max_export_mw=spread(zone.max_export_mw),
                    max_import_mw=spread(zone.max_import_mw),
                    allocated_mw=spread(zone.allocated_mw),
                )
                for zone in zones
            ],
            lines=[
                replace(
                    line,
                    forward_mw=spread(line.forward_mw),
                    backward_mw=spread(line.backward_mw),
                    allocated_mw=spread(line.allocated_mw),
                    ramp_up_mw=spread(line.ramp_up_mw),
                    ramp_down_mw=spread(line.ramp_down_mw),
                )
                for line in case.lines
            ],
            line_sets=[
                replace(
                    each,
                    forward_mw=spread(each.forward_mw),
                    backward_mw=spread(each.backward_mw),
                    ramp_up_mw=spread(each.ramp_up_mw),
                    ramp_down_mw=spread(each.ramp_down_mw),
                )
                for each in case.line_sets
            ],
            regions=[self._region(region) for region in case.regions],
        )

    def _order(self, order: Order) -> Order:
        own = next(zone.period_minutes or self.case.period_minutes for zone in self.case.zones if zone.id == order.zone)
        theirs = (
            zone.period_minutes or self.auction.period_minutes for zone in self.auction.zones if zone.id == order.zone
        )
        try:
            return order.shifted(self._shift._replace(same_time_unit=own == next(theirs, own)))
        except ShiftError as error:
            raise self._refuse(order.id, str(error)) from None

    def _region(self, region: Region) -> Region:
        constraints = [
            replace(row, id=f"{row.id}/{part}" if self.factor > 1 else row.id, period=period)
            for row in region.constraints
            for part in range(self.factor)
            if 0 <= (period := self._shift.period(row.period) + part) < self.auction.periods
        ]
        allocations = [replace(each, mw=self._spread(each.mw)) for each in region.long_term_allocations]
        return replace(region, constraints=constraints, long_term_allocations=allocations)

    def _spread(self, values: list[float]) -> list[float]:
        return self._shift.repeated(values)[-self.offset :][: self.auction.periods]

    def _refuse(self, subject: str, cause: str) -> InputError:
        parts: dict[str, Case | AuctionDefinition] = {"the case": self.case, self.auction.id: self.auction}
        spans = (
            f"{name} has {part.periods} periods of {part.period_minutes} minutes "
            f"from {part.start.astimezone(UTC):%Y-%m-%dT%H:%MZ}"
            for name, part in parts.items()
        )
        return InputError([Refusal("DIFFERENT_PERIODS", subject, "", f"{cause}: {', and '.join(spans)}")])
