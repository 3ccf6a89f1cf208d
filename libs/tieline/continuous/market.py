"""The continuous market: a command and a time go in, events come out."""

from collections.abc import Iterable
from typing import Self

from tieline.continuous import snapshots
from tieline.continuous.book import by_time
from tieline.continuous.capacity import CapacityLedger
from tieline.continuous.commands import Command, FlowLimit, Halt, SetParticipantLimits, SetPriceLimits
from tieline.continuous.constraints import Constraints
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.depth import LocalView, local_view
from tieline.continuous.events import BorderCapacity, CapacityChanged, Event, OrderReport, Refused
from tieline.continuous.grid import Grid, Topology, grown
from tieline.continuous.planning import Planner
from tieline.continuous.quotas import Quotas
from tieline.continuous.rules import Rules
from tieline.continuous.state import MarketState
from tieline.continuous.steps import Pieces, Steps, finish, joined
from tieline.continuous.units import NEVER_MS, QUARTER_MS
from tieline.continuous.validation import check_span
from tieline.errors import InputError
from tieline.market.rule_versions import FIRST_RULE_VERSION, RULE_VERSION


class ContinuousMarket:
    """Shared order book and capacity management. The same commands at the same times always give the same events.

    With `gated`, a contract trades only once `AnnounceDay` has given its gates. Otherwise any contract that was not
    announced is open, across all borders, until its delivery starts. One thread at a time may use a market.

    A `paced` market is one that others wait for. It pauses a long batch until `ContinueBatch`, and cuts a costly view
    short. An earlier `rule_version` decides as earlier releases did.
    """

    def __init__(
        self, grid: Grid, *, gated: bool = False, paced: bool = False, rule_version: int = RULE_VERSION
    ) -> None:
        self._state = MarketState(grid, gated, paced, rule_version)

    @property
    def rule_version(self) -> int:
        """The rules that it decides by."""
        return self._state.rules.version

    @property
    def quotas(self) -> Quotas:
        """The limits on work and memory that are in force."""
        return self._state.rules.quotas

    @property
    def paced(self) -> bool:
        """Whether it works in portions. A snapshot of rule version 1 does not say, so this can be set."""
        return self._state.rules.paced

    @paced.setter
    def paced(self, paced: bool) -> None:
        self._state.rules.paced = paced

    @property
    def has_ramps(self) -> bool:
        """Whether a flow in one quarter-hour can bear on those next to it."""
        return bool(self._state.ledger.ramped)

    @property
    def batch_paused(self) -> bool:
        """Whether a batch waits for `ContinueBatch`."""
        return self._state.batches.progress.paused

    @property
    def work_done(self) -> int:
        """A meter of the work that commands and views have taken, apart from batches. Compare two readings."""
        return self._state.ledger.meter.spent - self._state.batches.spent

    @property
    def batch_work_done(self) -> int:
        """A meter of the work that batches have taken."""
        return self._state.batches.spent

    @property
    def grid(self) -> Grid:
        """Its areas, borders and hubs."""
        return self._state.topology.grid

    @property
    def now_ms(self) -> int:
        """The latest time that it was told."""
        return self._state.gates.now_ms

    @property
    def last_order_number(self) -> int:
        """That of the last order to take a place in a book, as local views number them."""
        return self._state.matcher.last_time

    @property
    def price_limits(self) -> SetPriceLimits:
        """Those last set, before any widening."""
        return self._state.orders.limits

    @property
    def halts(self) -> list[Halt]:
        """The halts in force: those of TSOs and operators that have not been lifted."""
        return list(self._state.allocation.halts.values())

    @property
    def next_due_ms(self) -> int | None:
        """When time alone may next change something: an expiry, a gate or a scheduled command."""
        due_ms = self._state.next_due_ms()
        return None if due_ms == NEVER_MS else due_ms

    def apply(self, at_ms: int, command: Command) -> list[Event]:
        """Advance to `at_ms`, run the command, then run batch matching. A bad command gives `Refused`, not an error."""
        state = self._state
        events: list[Event] = []
        if at_ms > state.gates.now_ms:
            state.advance(at_ms, events)
        try:
            state.handlers[type(command)](command, events)
        except InputError as error:
            events.append(Refused(command, error.refusals[0]))
        if state.ledger.changed or state.matcher.maybe_empty:
            state.settle(events)
        return events

    def advance(self, to_ms: int) -> list[Event]:
        """Let time pass. It never runs backwards: an earlier time counts as now."""
        events: list[Event] = []
        if to_ms > self.now_ms:
            self._state.advance(to_ms, events)
        return events

    def change_grid(self, grid: Grid) -> list[Event]:
        """Take on new areas, borders and hubs, and new terms for the old. This costs as much as a restore."""
        state = snapshots.load(self.snapshot(), grown(self._state.topology, Topology(grid)))
        self._state = state
        events: list[Event] = [CapacityChanged(*day_span_ms(day, grid.timezone)) for day in sorted(state.gates.days)]
        state.orders.expire_untraded(events)
        state.settle(events)
        return events

    def cancel_older_orders(self, nemo: str, participant: str, last_order_number: int) -> list[Event]:
        """Cancel for a lost session those of a participant's orders whose number is at most this."""
        events: list[Event] = []
        self._state.orders.cancel_older(nemo, participant, last_order_number, events)
        self._state.settle(events)
        return events

    def orders(self, nemo: str = "") -> list[OrderReport]:
        """One NEMO's live orders, oldest first."""
        own = self._state.orders.by_nemo.get(nemo)
        orders = sorted(own.orders.values(), key=by_time) if own else []
        return [order.report("resting" if order.shown_tenths else "inactive") for order in orders]

    def participant_limits(self, nemo: str = "") -> list[SetParticipantLimits]:
        """The limits that one NEMO has set, by participant."""
        own = self._state.orders.by_nemo.get(nemo)
        return [own.limits[name] for name in sorted(own.limits)] if own else []

    def contracts_with_orders(self, start_ms: int | None = None) -> list[tuple[int, int]]:
        """The start and end of each contract with a resting order, or of those that deliver in one quarter-hour."""
        orders = self._state.orders
        books = orders.books.values() if start_ms is None else orders.books_by_quarter.get(start_ms, ())
        return sorted({(book.start_ms, book.end_ms) for book in books if book.bids.heads or book.asks.heads})

    def local_view(self, area: str, start_ms: int, end_ms: int, depth: int | None = None) -> LocalView:
        """The orders of one contract that can be traded from an area: at most `depth` on each side."""
        return local_view(self._state, area, start_ms, end_ms, depth)

    def capacities(self, start_ms: int, end_ms: int) -> list[BorderCapacity]:
        """Offered, allocated and free capacity on each cross-zonal border."""
        check_span("", start_ms, end_ms, start_ms)
        ledger = self._state.ledger
        quarters = ledger.view(start_ms, end_ms)
        return [ledger.describe(border, quarters) for border in range(len(ledger.topology.borders))]

    def flow_limits(self, start_ms: int, end_ms: int) -> list[FlowLimit]:
        """The limits on net positions and line sets, as the commands that would set them."""
        check_span("", start_ms, end_ms, start_ms)
        return self._state.allocation.constraints.in_force(range(start_ms, end_ms, QUARTER_MS))

    def hub_to_hub(self, start_ms: int, end_ms: int) -> dict[tuple[str, str], int]:
        """The tenths of a MW that one trade in this contract could move from each bidding zone to each other."""
        check_span("", start_ms, end_ms, self.now_ms)
        self._state.gates.days_of(start_ms, end_ms)
        capacities = self.capacities(start_ms - QUARTER_MS, end_ms + QUARTER_MS)
        return hub_to_hub(self.grid, capacities, start_ms, end_ms, self.flow_limits(start_ms, end_ms))

    def snapshot(self) -> bytes:
        """The whole state. Equal states give equal bytes."""
        return finish(self.snapshot_in_steps())

    def snapshot_in_steps(self) -> Steps[bytes]:
        """A generator that returns what `snapshot` would now. Commands may be applied between its steps."""
        return joined(self.snapshot_in_pieces())

    def snapshot_in_pieces(self) -> Steps[Pieces]:
        """As `snapshot_in_steps`, but it leaves the result in pieces, since joining them is one long step."""
        return snapshots.dump(self._state)

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """The market that gave a snapshot, under the rules that it then had."""
        market = cls.__new__(cls)
        market._state = snapshots.load(snapshot)
        return market


def hub_to_hub(
    grid: Grid, capacities: Iterable[BorderCapacity], start_ms: int, end_ms: int, limits: Iterable[FlowLimit] = ()
) -> dict[tuple[str, str], int]:
    """The hub-to-hub matrix from published capacities. Ramps need the quarter-hour before and the one after, too."""
    # Under the first rules the ledger adds no exceptions of its own to the ramps that were published.
    ledger = CapacityLedger(Topology(grid), Rules(FIRST_RULE_VERSION, grid.quotas, paced=False))
    for capacity in capacities:
        ledger.load(capacity)
    Constraints(ledger).load(limits)
    return Planner(ledger).hub_to_hub(ledger.span(start_ms, end_ms))
