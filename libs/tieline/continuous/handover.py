"""When capacity passes from continuous trading to an auction, and back.

Each auction has a hold on its delivery. A hold is planned well ahead, halts allocation at its time, and ends when the
auction's flows are booked, when the auction is cancelled, or when it lapses. All three come through the market's one
queue, which alone decides whether a result or a deadline came first. A day-ahead auction holds its day from the moment
that it is planned, and its flows are firm. An intraday auction is lent what is free, and its flows must fit that.
"""

from contextlib import suppress
from typing import Literal, NamedTuple, Protocol

import msgspec

from tieline.continuous.commands import BookFlows, BorderFlow, FlowLimit, HandOverCapacity, Leftover, ReturnCapacity
from tieline.continuous.events import BorderCapacity, CapacityHandedOver
from tieline.continuous.session import Audience, MarketSession
from tieline.continuous.units import NEVER_MS, QUARTER_MS
from tieline.continuous.validation import RETENTION_MS
from tieline.errors import InputError, Refusal

CONTINUOUS_STAGE = "continuous"


class HandedBorder(NamedTuple):
    """What an intraday auction is told of one border."""

    capacity: BorderCapacity
    ramp_tenths: int | None
    initial_flow_tenths: int
    """In the quarter-hour before its first."""


class AuctionOutcome(NamedTuple):
    """How an auction ended, as far as capacity goes."""

    auction: str
    start_ms: int
    end_ms: int
    day_ahead: bool
    cancelled: bool
    flows: tuple[BorderFlow, ...]
    leftovers: tuple[Leftover, ...]
    """Empty for a border that an intraday auction had as a line."""
    limits_left: tuple[FlowLimit, ...]


class HandOverAudience(Audience, Protocol):
    """Whoever also passes on the halts to the auctions."""

    def halted(self, auction: str, borders: list[HandedBorder], limits_left: tuple[FlowLimit, ...]) -> None:
        """An intraday auction now owns this capacity."""

    def resumed(self, auction: str, refusal: Refusal | None) -> None:
        """An auction's hold has ended. The refusal says why no flows were booked, if none were."""


class Hold(msgspec.Struct):
    """One auction's claim on the capacity of its delivery."""

    start_ms: int
    end_ms: int
    day_ahead: bool
    halts_ms: int = 0
    lapses_ms: int = NEVER_MS
    state: Literal["planned", "halted", "ended"] = "planned"
    flows: tuple[BorderFlow, ...] = ()
    """As booked."""

    @property
    def due_ms(self) -> int:
        """When it next halts, lapses or is forgotten."""
        return {"planned": self.halts_ms, "halted": self.lapses_ms, "ended": self.end_ms + RETENTION_MS}[self.state]


class AuctionHolds(msgspec.Struct):
    """The holds of all auctions. What comes again, or after its auction has ended here, changes nothing."""

    holds: dict[str, Hold] = {}
    due_ms: int = NEVER_MS

    def plan_day_ahead(self, auction: str, start_ms: int, end_ms: int) -> None:
        """Hold a delivery day from now until its auction ends."""
        self._plan(auction, Hold(start_ms, end_ms, day_ahead=True, lapses_ms=end_ms))

    def plan_intraday(self, auction: str, start_ms: int, end_ms: int, halts_ms: int, lapses_ms: int) -> None:
        """Halt at one time, and resume at the other whatever has become of the auction."""
        self._plan(auction, Hold(start_ms, end_ms, day_ahead=False, halts_ms=halts_ms, lapses_ms=lapses_ms))

    def advance(self, session: MarketSession, time_ms: int, audience: HandOverAudience) -> None:
        """Let each halt and lapse happen at its own time, however late we look."""
        while self.due_ms <= time_ms:
            name, hold = min(self.holds.items(), key=lambda item: item[1].due_ms)
            session.advance(self.due_ms, audience)
            if hold.state == "planned":
                self._halt(session, name, hold, audience)
            elif hold.state == "halted":
                late = Refusal("LATE", name, "", "its flows were not booked by the last deadline")
                self._end(session, name, hold, late, audience)
            else:
                del self.holds[name]
            self._note_due()

    def resume(self, session: MarketSession, outcome: AuctionOutcome, audience: HandOverAudience) -> None:
        """Book an auction's flows, and end its hold."""
        name = outcome.auction
        unplanned = Hold(outcome.start_ms, outcome.end_ms, outcome.day_ahead, lapses_ms=outcome.end_ms)
        hold = self.holds.setdefault(name, unplanned)
        self._note_due()
        if hold.state == "ended":
            return
        limits_left = outcome.limits_left if session.market.rule_version >= 2 else ()
        refusal = None
        try:
            if outcome.cancelled:
                refusal = Refusal("CANCELLED", name, "", "the auction was cancelled")
            elif hold.day_ahead:
                session.run(BookFlows(f"{name} flows", outcome.flows, outcome.leftovers, limits_left), audience)
            else:
                leftovers = tuple(each for each in outcome.leftovers if each.forward_tenths)
                session.run(ReturnCapacity(name, outcome.flows, limits_left, leftovers), audience)
                hold.state = "ended"
        except InputError as error:
            refusal = error.refusals[0]
            if hold.day_ahead:
                # Its result stands, so trading on without its flows would allocate them twice.
                audience.warn_tsos(refusal)
                return
        hold.flows = () if refusal else outcome.flows
        self._end(session, name, hold, refusal, audience)
        self._note_due()

    def stages(self, capacity: BorderCapacity) -> list[tuple[str, list[int]]]:
        """A border's flows, split into those of each auction and, last, those of continuous trading."""
        quarters = len(capacity.allocated_tenths)
        stages = []
        rest = list(capacity.allocated_tenths)
        for name, hold in self.holds.items():
            offset = (capacity.start_ms - hold.start_ms) // QUARTER_MS
            for booked in (flow.flows_tenths for flow in hold.flows if flow.border == capacity.border):
                if -quarters < offset < len(booked):
                    part = [booked[at] if 0 <= at < len(booked) else 0 for at in range(offset, offset + quarters)]
                    stages.append((name, part))
                    rest = [left - flow for left, flow in zip(rest, part, strict=True)]
        return [*stages, (CONTINUOUS_STAGE, rest)]

    def _plan(self, auction: str, planned: Hold) -> None:
        hold = self.holds.setdefault(auction, planned)
        # Gates are only ever postponed, so the later time is the newer.
        hold.halts_ms = max(hold.halts_ms, planned.halts_ms)
        hold.lapses_ms = max(hold.lapses_ms, planned.lapses_ms)
        self._note_due()

    def _halt(self, session: MarketSession, name: str, hold: Hold, audience: HandOverAudience) -> None:
        try:
            events = session.run(HandOverCapacity(name, hold.start_ms, hold.end_ms, day_ahead=hold.day_ahead), audience)
        except InputError as error:
            self._end(session, name, hold, error.refusals[0], audience)
            return
        hold.state = "halted"
        if hold.day_ahead:
            return
        (handed,) = (event for event in events if isinstance(event, CapacityHandedOver))
        ramps = {border.id: border.ramp_tenths for border in session.market.grid.borders}
        before = session.market.capacities(hold.start_ms - QUARTER_MS, hold.start_ms)
        borders = [
            HandedBorder(capacity, ramps.get(capacity.border), earlier.allocated_tenths[0])
            for capacity, earlier in zip(handed.borders, before, strict=True)
        ]
        audience.halted(name, borders, handed.limits_left)

    def _end(
        self, session: MarketSession, name: str, hold: Hold, refusal: Refusal | None, audience: HandOverAudience
    ) -> None:
        if hold.state == "halted":
            with suppress(InputError):  # after a silence of days, the market has forgotten the loan
                session.run(ReturnCapacity(name), audience)
        hold.state = "ended"
        audience.resumed(name, refusal)

    def _note_due(self) -> None:
        self.due_ms = min((hold.due_ms for hold in self.holds.values()), default=NEVER_MS)
