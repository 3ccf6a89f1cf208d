"""Local views as a feed: for each watched area a snapshot, then numbered changes."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from typing import Self

import msgspec

from tieline.continuous.depth import LocalView, ViewEntry
from tieline.continuous.events import CapacityChanged, Event, GateClosed, OrderReport, Trade
from tieline.continuous.grid import Topology
from tieline.continuous.market import ContinuousMarket
from tieline.continuous.quotas import UNLIMITED
from tieline.continuous.refusals import refusal
from tieline.continuous.snapshots import decode_versioned
from tieline.continuous.units import QUARTER_MS

FORMAT_VERSION = 2
"""Version 1 has no unfinished contracts, and opens as it is."""


class ViewChange(msgspec.Struct, frozen=True):
    """A change to an area's view of one contract.

    Each entry replaces the one with its number, and a quantity of 0 removes it.
    """

    area: str
    sequence: int
    """Counts from 1 in each area, without gaps."""
    start_ms: int
    end_ms: int
    bids: tuple[ViewEntry, ...]
    asks: tuple[ViewEntry, ...]


class AreaView(msgspec.Struct, frozen=True):
    """All that an area sees after the change numbered `sequence`."""

    area: str
    sequence: int
    contracts: tuple[LocalView, ...]


class _Unfinished(msgspec.Struct, array_like=True):
    """A contract whose views in these areas are still to be made."""

    start_ms: int
    end_ms: int
    areas: list[str]


class _Stored(msgspec.Struct):
    format_version: int
    depth: int | None
    areas: list[AreaView]
    watched: list[str]
    stale: list[tuple[int, int]]
    stale_quarters: list[int]
    unfinished: list[_Unfinished] = []


class LocalViews:
    """Give `note` every event of the market, and call `changes` as often as they are wanted.

    Whatever happened to a contract in between becomes one change, so the cost follows the calls and not the orders.
    In a paced market, each call also stops at a quota of work, and leaves the rest to later calls of `changes`.
    """

    def __init__(self, market: ContinuousMarket, *, depth: int | None = None) -> None:
        self._market = market
        self.depth = depth
        topology = Topology(market.grid)
        self._sequences = dict.fromkeys(topology.area_numbers, 0)
        self._views: dict[str, dict[tuple[int, int], LocalView]] = {area: {} for area in self._sequences}
        self._watched: list[str] = []
        self._stale: dict[tuple[int, int], None] = {}  # as a set that keeps its order
        self._stale_quarters: set[int] = set()
        self._unfinished: deque[_Unfinished] = deque()

    @property
    def pending(self) -> bool:
        """Whether `changes` has work left."""
        return bool(self._stale or self._stale_quarters or self._unfinished)

    def is_watched(self, area: str) -> bool:
        """Whether an area's view is being kept."""
        self._check(area)
        return area in self._watched

    def watch(self, area: str) -> list[ViewChange]:
        """Keep an area's view from now on. Returns the changes that bring it up to date."""
        self._check(area)
        if area in self._watched:
            return []
        self._watched.append(area)
        contracts = sorted({*self._market.contracts_with_orders(), *self._views[area]})
        changes: list[ViewChange] = []
        stop_at = self._stop_at()
        for contract in contracts:
            self._finish(_Unfinished(*contract, [area]), stop_at, changes)
        return changes

    def unwatch(self, area: str) -> None:
        """Stop working on an area. Its view stands still, and its numbers go on when it is watched again."""
        if area in self._watched:
            self._watched.remove(area)

    def note(self, events: Iterable[Event]) -> None:
        """Mark the contracts that these events may have changed."""
        if not self._watched:
            return
        for event in events:
            if type(event) is OrderReport or (type(event) is Trade and not event.route):
                self._stale[event.start_ms, event.end_ms] = None
            elif isinstance(event, Trade | CapacityChanged):
                if isinstance(event, Trade):
                    self._stale[event.start_ms, event.end_ms] = None
                margin_ms = QUARTER_MS * self._market.has_ramps
                self._stale_quarters.update(range(event.start_ms - margin_ms, event.end_ms + margin_ms, QUARTER_MS))
            elif isinstance(event, GateClosed):
                self._stale_quarters.add(event.start_ms)

    def changes(self, limit: int | None = None) -> list[ViewChange]:
        """Bring the views up to date, the longest stale first. Stops after the contract that reaches `limit` views."""
        if self._stale_quarters:
            self._mark_stale_contracts()
        changes: list[ViewChange] = []
        stop_at = self._stop_at()
        stale = iter(list(self._stale))
        done = 0
        while (self._unfinished or self._stale) and (limit is None or done < limit):
            if self._market.work_done >= stop_at:
                break
            if self._unfinished:
                contract = self._unfinished.popleft()
            else:
                contract = _Unfinished(*next(stale), self._watched)
                del self._stale[contract.start_ms, contract.end_ms]
            done += len(contract.areas)
            self._finish(contract, stop_at, changes)
        return changes

    def current(self, area: str) -> AreaView:
        """An area's view as the changes so far have given it."""
        self._check(area)
        views = self._views[area]
        return AreaView(area, self._sequences[area], tuple(views[contract] for contract in sorted(views)))

    def snapshot(self) -> bytes:
        """The views and the work left, without the market."""
        areas = [self.current(area) for area in self._sequences]
        work_left = list(self._stale), sorted(self._stale_quarters), list(self._unfinished)
        return msgspec.msgpack.encode(_Stored(FORMAT_VERSION, self.depth, areas, self._watched, *work_left))

    @classmethod
    def restore(cls, market: ContinuousMarket, snapshot: bytes) -> Self:
        """The views that gave a snapshot, on a market as it then was."""
        stored = decode_versioned(snapshot, _Stored, FORMAT_VERSION)
        views = cls(market, depth=stored.depth)
        for area in stored.areas:
            views._sequences[area.area] = area.sequence
            views._views[area.area] = {(view.start_ms, view.end_ms): view for view in area.contracts}
        views._watched = stored.watched
        views._stale = dict.fromkeys(stored.stale)
        views._unfinished = deque(stored.unfinished)
        views._stale_quarters = set(stored.stale_quarters)
        return views

    def _mark_stale_contracts(self) -> None:
        """Those that deliver in a stale quarter-hour, by the first such quarter-hour."""
        quarters = sorted(self._stale_quarters)
        touched = []
        for start_ms, end_ms in self._market.contracts_with_orders():
            first = bisect_left(quarters, start_ms)
            if first < len(quarters) and quarters[first] < end_ms:
                touched.append((first, start_ms, end_ms))
        self._stale.update(((start_ms, end_ms), None) for _, start_ms, end_ms in sorted(touched))
        self._stale_quarters.clear()

    def _stop_at(self) -> int:
        market = self._market
        return market.work_done + (market.quotas.publishing_work if market.paced else UNLIMITED)

    def _finish(self, contract: _Unfinished, stop_at: int, changes: list[ViewChange]) -> None:
        """Make a contract's views, and keep for later those that come after the quota."""
        for position, area in enumerate(contract.areas):
            if self._market.work_done >= stop_at:
                self._unfinished.append(_Unfinished(contract.start_ms, contract.end_ms, contract.areas[position:]))
                return
            if area in self._watched and (change := self._refresh(area, contract.start_ms, contract.end_ms)):
                changes.append(change)

    def _refresh(self, area: str, start_ms: int, end_ms: int) -> ViewChange | None:
        new = self._market.local_view(area, start_ms, end_ms, self.depth)
        old = self._views[area].pop((start_ms, end_ms), None) or LocalView(start_ms, end_ms)
        if new.bids or new.asks:
            self._views[area][start_ms, end_ms] = new
        if new == old:
            return None
        self._sequences[area] += 1
        bids, asks = _difference(old.bids, new.bids), _difference(old.asks, new.asks)
        return ViewChange(area, self._sequences[area], start_ms, end_ms, bids, asks)

    def _check(self, area: str) -> None:
        if area not in self._views:
            raise refusal("UNKNOWN_AREA", "", "area", f"there is no scheduling area {area!r}")


def _difference(old: tuple[ViewEntry, ...], new: tuple[ViewEntry, ...]) -> tuple[ViewEntry, ...]:
    before = {entry.number: entry for entry in old}
    changed = [entry for entry in new if before.pop(entry.number, None) != entry]
    return (*(ViewEntry(entry.number, entry.price_cents, 0) for entry in before.values()), *changed)
