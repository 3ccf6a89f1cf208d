"""A market as bytes: MessagePack that names its format version. Whatever can be derived is left out."""

from itertools import chain, islice
from typing import TypeVar

import msgspec

from tieline.continuous import steps
from tieline.continuous.batch import BatchProgress
from tieline.continuous.book import Book, LiveOrder, NemoOrders, StoredOrder, by_time
from tieline.continuous.commands import (
    AnnounceDay,
    FlowLimit,
    Halt,
    Schedule,
    SetParticipantLimits,
    SetPriceLimits,
    WidenPriceLimits,
)
from tieline.continuous.grid import Grid, Topology, both_arcs
from tieline.continuous.loans import Loan
from tieline.continuous.refusals import refusal
from tieline.continuous.state import MarketState
from tieline.continuous.steps import Pieces, Steps, as_map, encode_fields, encode_list
from tieline.market.rule_versions import FIRST_RULE_VERSION

FORMAT_VERSION = 2
"""Version 1 opens as a market under the first rules."""

_Stored = TypeVar("_Stored")


class _Version(msgspec.Struct):
    format_version: int


class _StoredQuarter(msgspec.Struct, array_like=True):
    start_ms: int
    offered_tenths: list[int]
    allocated_tenths: list[int]


class _StoredBook(msgspec.Struct, array_like=True):
    key: tuple[int, int, bool]
    settled: str
    """In hexadecimal, as it has a bit for each pair of zones."""
    waiting: bool


class _StoredBatch(msgspec.Struct):
    """What saves a batch work. It changes no trade, except by moving the point at which a batch pauses."""

    progress: BatchProgress
    changed: dict[int, bool]
    books: list[_StoredBook]


class _StoredConstraints(msgspec.Struct):
    ramped_borders: list[int] = []
    ramps: dict[int, dict[int, int]] = {}
    """By quarter-hour and arc."""
    scheduled_borders: dict[int, list[int]] = {}
    """By the first quarter-hour of a day."""
    limits: list[FlowLimit] = []


class _Snapshot(msgspec.Struct):
    format_version: int
    grid: Grid
    gated: bool
    now_ms: int
    last_time: int
    last_trade: int
    limits: SetPriceLimits
    days: list[AnnounceDay]
    quarters: list[_StoredQuarter]
    halts: list[Halt]
    loans: list[Loan]
    booked: dict[str, int]
    scheduled: list[Schedule]
    orders: list[StoredOrder]
    widenings: list[WidenPriceLimits] = []
    stated: dict[int, list[int]] = {}
    rule_version: int = FIRST_RULE_VERSION
    paced: bool = False
    batch: _StoredBatch | None = None
    constraints: _StoredConstraints = msgspec.field(default_factory=_StoredConstraints)
    participant_limits: list[SetParticipantLimits] = []
    deadlines: list[tuple[int, str, str]] = []


def decode_versioned(data: bytes, kind: type[_Stored], version: int) -> _Stored:
    """Read a snapshot of this format version or an earlier one. Anything else is an `InputError`."""
    try:
        found = msgspec.msgpack.decode(data, type=_Version).format_version
        if not 1 <= found <= version:
            reason = f"it has format version {found}, and this release reads version 1" + f" to {version}" * (
                version > 1
            )
            raise refusal("UNKNOWN_FORMAT_VERSION", "", "format_version", reason)
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise refusal("INVALID_SNAPSHOT", "", "", f"this is not a whole snapshot: {error}") from error


def dump(state: MarketState) -> Steps[Pieces]:
    """The state at this call, however it changes between the steps."""
    started = _dump(state)
    next(started)
    return started


def _dump(state: MarketState) -> Steps[Pieces]:
    """The first step fixes the moment. It only lists the orders, and the matcher keeps each before changing it."""
    fields = encode_fields(_without_orders(state))
    live = [list(nemo.orders.values()) for nemo in state.orders.by_nemo.values()]
    orders: list[StoredOrder] = []
    with state.matcher.keeping_originals() as originals:
        yield
        remaining = chain.from_iterable(live)
        while part := list(islice(remaining, steps.ITEMS_PER_STEP)):
            orders += [originals.get(order) or order.stored() for order in part]
            yield
    orders.sort(key=by_time)
    yield
    fields["orders"] = yield from encode_list(orders, len(orders))
    return as_map(fields)


def _without_orders(state: MarketState) -> _Snapshot:
    return _Snapshot(
        format_version=FORMAT_VERSION,
        grid=state.topology.grid,
        gated=state.gates.gated,
        now_ms=state.gates.now_ms,
        last_time=state.matcher.last_time,
        last_trade=state.matcher.last_trade,
        limits=state.orders.limits,
        widenings=state.orders.widenings,
        stated={start_ms: sorted(arcs) for start_ms, arcs in sorted(state.allocation.stated.items())},
        days=[state.gates.days[day] for day in sorted(state.gates.days)],
        quarters=[
            _StoredQuarter(start_ms, quarter.offered, quarter.allocated)
            for start_ms, quarter in sorted(state.ledger.quarters.items())
            if any(quarter.offered) or any(quarter.allocated)
        ],
        halts=list(state.allocation.halts.values()),
        loans=list(state.allocation.loans.values()),
        booked=state.allocation.booked,
        scheduled=list(state.scheduled.values()),
        orders=[],
        rule_version=state.rules.version,
        paced=state.rules.paced,
        batch=_dump_batch(state) if state.rules.works_in_portions else None,
        constraints=_dump_constraints(state),
        participant_limits=[
            limits for _, nemo in sorted(state.orders.by_nemo.items()) for _, limits in sorted(nemo.limits.items())
        ],
        deadlines=state.orders.deadlines.live(),
    )


def _dump_constraints(state: MarketState) -> _StoredConstraints:
    ledger = state.ledger
    borders = range(len(state.topology.borders))
    stored = _StoredConstraints(limits=state.allocation.constraints.in_force(sorted(ledger.quarters)))
    stored.ramped_borders = [
        border
        for border in borders
        if ledger.ramped >> 2 * border & 1 and state.topology.borders[border].ramp_tenths is None
    ]
    for start_ms, quarter in sorted(ledger.quarters.items()):
        if quarter.stated_ramps:
            stored.ramps[start_ms] = dict(sorted(quarter.stated_ramps.items()))
        if ledger.starts_day(start_ms) and (scheduled := [b for b in borders if not quarter.unscheduled >> 2 * b & 1]):
            stored.scheduled_borders[start_ms] = scheduled
    return stored


def _dump_batch(state: MarketState) -> _StoredBatch:
    books = [_StoredBook(key, hex(book.settled), book.waiting) for key, book in sorted(state.orders.books.items())]
    progress = state.batches.progress
    # A sorted list is a heap too, and is the same however it was filled.
    progress.this_round.sort()
    progress.next_round.sort()
    return _StoredBatch(progress, dict(sorted(state.ledger.changed.items())), books)


def load(data: bytes, grid: Grid | None = None) -> MarketState:
    """Restore a market's state from a snapshot. `grid` must have grown from the stored one."""
    snapshot = decode_versioned(data, _Snapshot, FORMAT_VERSION)
    if grid is not None:
        _move_to(snapshot, grid)
    state = MarketState(snapshot.grid, snapshot.gated, snapshot.paced, snapshot.rule_version)
    state.advance(snapshot.now_ms, [])
    state.matcher.last_time = snapshot.last_time
    state.matcher.last_trade = snapshot.last_trade
    state.orders.limits = snapshot.limits
    state.orders.widenings = snapshot.widenings
    for day in snapshot.days:
        state.gates.add(day)
    allocation = state.allocation
    allocation.halts = {halt.id: halt for halt in snapshot.halts}
    allocation.loans = {loan.command.auction: loan for loan in snapshot.loans}
    allocation.booked = snapshot.booked
    allocation.stated = {start_ms: set(arcs) for start_ms, arcs in snapshot.stated.items()}
    state.ledger.ramped |= both_arcs(snapshot.constraints.ramped_borders)
    allocation.restore_halts()  # before the capacity, or a halted day would count as one that can be traded
    for stored in snapshot.quarters:
        quarter = state.ledger.quarter(stored.start_ms)
        quarter.offered = stored.offered_tenths
        state.ledger.allocate([quarter], [dict(enumerate(stored.allocated_tenths))])
    _load_constraints(state, snapshot.constraints)
    for entry in snapshot.scheduled:
        state.schedule(entry, [])
    for limits in snapshot.participant_limits:
        state.orders.by_nemo.setdefault(limits.nemo, NemoOrders()).limits[limits.participant] = limits
    for deadline in snapshot.deadlines:
        state.orders.deadlines.add(*deadline)
    for order in snapshot.orders:
        _load_order(state, order)
    if grid is None:  # on a new grid, a batch starts afresh and looks at everything
        state.ledger.changed.clear()
        if snapshot.batch:
            _load_batch(state, snapshot.batch)
    return state


def _load_constraints(state: MarketState, stored: _StoredConstraints) -> None:
    ledger = state.ledger
    for start_ms, ramps in stored.ramps.items():
        for arc, ramp_tenths in ramps.items():
            ledger.state_ramp(ledger.quarter(start_ms), arc, ramp_tenths)
    for start_ms, borders in stored.scheduled_borders.items():
        ledger.mark_scheduled(ledger.quarter(start_ms), both_arcs(borders))
    state.allocation.constraints.load(stored.limits)


def _load_batch(state: MarketState, stored: _StoredBatch) -> None:
    state.batches.progress = stored.progress
    state.ledger.changed = stored.changed
    for each in stored.books:
        book = _kept_book(state, *each.key)
        book.settled = int(each.settled, 16)
        book.waiting = each.waiting


def _kept_book(state: MarketState, start_ms: int, end_ms: int, is_block: bool) -> Book:
    book = state.orders.books.get((start_ms, end_ms, is_block))
    if book is None:
        book = state.orders.book(start_ms, end_ms, is_block, "")
        book.waiting = is_block  # unknown, and looking once too often is harmless
        state.orders.keep(book)
    return book


def _move_to(snapshot: _Snapshot, grid: Grid) -> None:
    """A grown grid keeps its old borders first. On days already announced, what is new closes with the rest."""
    old, new = Topology(snapshot.grid), Topology(grid)
    snapshot.grid = grid
    added = new.borders[len(old.borders) :]
    for quarter in snapshot.quarters:
        quarter.offered_tenths += [0, 0] * len(added)
        quarter.allocated_tenths += [0] * len(added)
    for day in snapshot.days:
        last = min(day.area_closure_minutes.get(area.id, 0) for area in old.areas)
        day.area_closure_minutes.update((area.id, last) for area in new.areas[len(old.areas) :])
        first = max(day.border_closure_minutes.values(), default=0)
        day.border_closure_minutes.update((border.id, first) for border in added)


def _load_order(state: MarketState, stored: StoredOrder) -> None:
    terms = stored.terms
    orders = state.orders
    book = _kept_book(state, terms.start_ms, terms.end_ms, terms.execution == "AON")
    hub = orders.hub(terms.nemo, terms.area, terms.id)
    order = LiveOrder.of(terms, book, hub)
    order.open_tenths = stored.open_tenths
    order.price_cents = stored.price_cents
    order.time = stored.time
    if stored.shown_tenths:
        state.matcher.rest(order, (stored.shown_tenths, stored.time))
    else:
        state.matcher.set_aside(order)
    if terms.good_till_ms is not None:
        orders.watch_expiry(order)
