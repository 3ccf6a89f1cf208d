"""The periods of the case, and the draft's orders on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from tieline.auction.orders import Block, Curve, StorageOrder
from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft, DraftOrder, FilePlace, QuarterSeries
from tieline.formats.importing.quarters import DAY_QUARTERS, DeliveryDay


@dataclass(frozen=True)
class PeriodGrid:
    """The periods of a case, as quarter-hours of its day."""

    day: DeliveryDay
    starts: range
    """The quarter in which each period begins."""

    @property
    def minutes(self) -> int:
        """The length of a period."""
        return 15 * self.starts.step

    def periods(self) -> Iterator[range]:
        """The quarters of each period."""
        return (range(start, start + self.starts.step) for start in self.starts)

    def require(self, covered: Mapping[int, object] | set[int], place: FilePlace, what: str) -> None:
        """Refuse `what` unless it covers every period."""
        missing = [quarter for period in self.periods() for quarter in period if quarter not in covered]
        if missing:
            gap = f"{what} is missing for {len(missing) / 4:g} hours of {self.day.date}"
            raise place.refuse("MISSING_PERIOD", f"{gap}, first at {self.day.clock(missing[0])}; nothing is padded")

    def amounts(self, series: QuarterSeries, what: str) -> list[list[float]]:
        """The amounts of each period's quarters, none of which may be missing."""
        self.require(series, FilePlace(next(iter(series.values())).place.path), what)
        return [[series[quarter].amount for quarter in period] for period in self.periods()]

    def place(self, order: DraftOrder) -> DraftOrder:
        """The order with its quarter-hours turned into periods."""
        step = self.starts.step
        window = slice(self.starts.start, self.starts.stop, step)
        if isinstance(order, StorageOrder):
            return replace(order, charge_mw=order.charge_mw[window], discharge_mw=order.discharge_mw[window])
        if isinstance(order, Curve):
            return replace(order, period=self.starts.index(order.period), length=order.length // step)
        if isinstance(order, Block):
            return replace(order, period=self.starts.index(order.period), mw=order.mw[::step])
        return replace(
            order,
            steps=[replace(part, period=self.starts.index(part.period)) for part in order.steps],
            min_mw=order.min_mw[window],
            scheduled_stop_periods=max(order.scheduled_stop_periods - self.starts.start, 0) // step,
        )


def choose_grid(draft: CaseDraft) -> PeriodGrid:
    """The case's periods, from the first order to the last, at the finest of their resolutions.

    Without orders, the network decides.
    """
    day = draft.day
    quarters = draft.order_quarters
    resolutions = draft.order_minutes
    if not draft.orders:
        rows = [row for domain in draft.domains.values() for row in domain.rows]
        capacities = [series for cables in draft.capacities.values() for series in cables.values()]
        quarters = {quarter for part in (*capacities, *(row.quarters for row in rows)) for quarter in part}
        resolutions = {value.minutes for series in capacities for value in series.values()}
        resolutions |= {15 * len(row.quarters) for row in rows}
    if not quarters:
        reason = "the files hold no orders and no network; to set prices against a result, use `tieline compare`"
        raise InputError([Refusal("NOTHING_TO_IMPORT", "", "", reason)])
    grid = PeriodGrid(day, range(min(quarters), max(quarters) + 1, min(resolutions) // 15))
    if grid.starts.start == 0 and grid.starts.stop in DAY_QUARTERS and grid.starts.stop != day.quarters:
        reason = (
            f"the files have {len(grid.starts)} periods, but {day.length(grid.minutes)}. "
            "If the day is right and its last hour empty, add a row of 0 MW there"
        )
        raise InputError([Refusal("WRONG_DAY_LENGTH", "", "", reason)])
    if len(grid.starts) < day.periods(grid.minutes):
        span = f"{day.clock(grid.starts.start)} to {day.clock(grid.starts.stop)}"
        draft.note(
            "assumed",
            "",
            f"the auction runs only from {span}, as the {'orders do' if draft.orders else 'network does'}",
        )
    return grid
