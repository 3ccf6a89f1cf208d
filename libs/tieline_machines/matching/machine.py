"""The state machine of continuous trading. It reads one topic, so orders and capacity requests share one queue.

Each record first lets time pass: halts, lapses, expiries and gates happen at their own times. Then its message goes to
its handler. The market's rules are all in `tieline.continuous`; this package only translates, and answers each request
once.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import msgspec
from google.protobuf.message import Message

from tieline.continuous import AdoptRules, AnnounceDay, Grid, SetPriceLimits, WidenPriceLimits
from tieline.continuous.allowances import Allowances
from tieline.continuous.handover import AuctionHolds
from tieline.continuous.session import DayTerms, MarketSession, StoredSession, Watcher
from tieline.continuous.snapshots import decode_versioned
from tieline.continuous.steps import Pieces, Steps, as_map, encode_fields, encode_list, finish, joined
from tieline.continuous.stream_guards import StreamGuards
from tieline.continuous.units import MINUTE_MS
from tieline.errors import InputError
from tieline.market.rule_versions import RULE_VERSION
from tieline.measures.continuous import ContinuousMeasures
from tieline.measures.measure import ListedMeasure
from tieline_machines.matching.answers import Turn, answer_capacity_request, answer_nemo
from tieline_machines.matching.instructions import outcome_of
from tieline_machines.matching.outbox import Outbox
from tieline_machines.matching.queries import answer_query, reply_off_the_log
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1 import matching_pb2
from tieline_proto.continuous.v1.halts_pb2 import PlanHalt, ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequests, Publish, Query, TradingDay
from tieline_runtime.codecs.continuous_wire import decode
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output
from tieline_runtime.hosting.requests import Remembered, RequestMemory

FORMAT_VERSION = 4
"""Version 1 has no corrective measures, 2 no allowances or wall-clock times, and 3 no guards. All open as they are."""
REMEMBERED_MS = 10 * MINUTE_MS
PARTY_BYTES = 2**30
"""Room for the answers to 5,000 plain requests a second, which is what a port lets through."""

Handler = Callable[[Any, Turn], None]
_REQUESTS: dict[type[Message], Handler] = {NemoRequests: answer_nemo, CapacityRequests: answer_capacity_request}
"""The messages whose senders wait for an answer, queries apart."""


class _Stored(msgspec.Struct):
    format_version: int
    session: StoredSession | None = msgspec.field(name="floor")
    announced: list[DayTerms]
    sequences: dict[str, int]
    requests: list[Remembered]
    holds: AuctionHolds = msgspec.field(default_factory=AuctionHolds, name="desk")
    early_resumptions: list[bytes] = []
    early_widenings: list[WidenPriceLimits] = []
    measures: ContinuousMeasures = msgspec.field(default_factory=ContinuousMeasures)
    allowances: Allowances = msgspec.field(default_factory=Allowances)
    guards: StreamGuards = msgspec.field(default_factory=StreamGuards)


class MatchingMachine:
    """Turns the records of `continuous.commands` into reports, schedules, views and answers.

    A `watcher` hears of everything that the market does, which lets a replay keep a record of its own.
    """

    def __init__(self, watcher: Watcher | None = None) -> None:
        self.session: MarketSession | None = None
        """None until the first day is announced."""
        self.holds = AuctionHolds()
        self.requests = RequestMemory(keep_ms=REMEMBERED_MS, party_bytes=PARTY_BYTES)
        self.rule_version = RULE_VERSION
        self._watcher = watcher
        self._measures = ContinuousMeasures()
        self._allowances = Allowances()
        self._query_allowances = Allowances()
        """For the queries that are not in the input. No replay sees those, so this is no part of the state."""
        self._guards = StreamGuards()
        self._sequences: Counter[str] = Counter()
        # A day waits for the tick that follows it, because on a simulated clock only that brings the time.
        self._announced: list[DayTerms] = []
        # These wait for a session, if they come before the first day.
        self._resumptions: list[bytes] = []
        self._widenings: list[WidenPriceLimits] = []

    def adopt_rules(self, version: int) -> None:
        """Decide by this version from the next message on."""
        self.rule_version = version

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        """Let time pass, and act on a message. One that is not for `matching` only brings the time."""
        outbox = Outbox(time_ms)
        if self.session:
            self._pass_time(self.session, time_ms, outbox)
        if answer := _REQUESTS.get(type(message)):
            answer(message, self._turn(time_ms, outbox))
        elif handle := _NOTICES.get(type(message)):
            handle(self, message, time_ms, outbox)
        if self.session:
            self._serve_auctions(self.session, time_ms, outbox)
        outputs = self._count(outbox)
        if isinstance(message, Query):  # after what time alone has caused, which the reply must account for
            outbox = Outbox(time_ms)
            answer_query(message, self._turn(time_ms, outbox))
            outputs += self._count(outbox)
        return outputs

    def refuse(self, message: Message) -> Iterable[Output]:
        """Answer a quarantined message. A retry in it still gets its first answer, as time stands still."""
        outbox = Outbox(0)
        handlers: dict[type[Message], Handler] = {**_REQUESTS, Query: answer_query}
        if answer := handlers.get(type(message)):
            answer(message, self._turn(0, outbox)._replace(quarantined=True))
        return self._count(outbox)

    def answer(self, query: Message, logged_ms: int) -> Output | None:
        """Answer a query that is not in the input, and change nothing. `logged_ms` is on the wall clock."""
        if not isinstance(query, Query):
            return None
        allowances = self._query_allowances
        if self.session:
            allowances.refill(max(logged_ms, allowances.refilled_ms), self.session.market.quotas.party_work_per_s)
        return reply_off_the_log(query, self._turn(0, Outbox(0))._replace(allowances=allowances))

    def refuse_query(self, query: Message) -> Output | None:
        """In the place of `answer`, once that has raised."""
        if not isinstance(query, Query):
            return None
        return reply_off_the_log(query, self._turn(0, Outbox(0))._replace(quarantined=True))

    def snapshot(self) -> bytes:
        """The whole state."""
        return finish(self.snapshot_in_steps())

    def snapshot_in_steps(self) -> Steps[bytes]:
        """A generator that returns what `snapshot` would now. Messages may be applied between its steps."""
        return joined(self.snapshot_in_pieces())

    def snapshot_in_pieces(self) -> Steps[Pieces]:
        """As `snapshot_in_steps`, but it leaves the result in pieces."""
        session = self.session.stored() if self.session else None
        requests = self.requests.stored()
        fields = encode_fields(
            _Stored(
                format_version=FORMAT_VERSION,
                session=None,
                announced=self._announced,
                sequences=dict(self._sequences),
                requests=[],
                holds=self.holds,
                early_resumptions=self._resumptions,
                early_widenings=self._widenings,
                measures=self._measures,
                allowances=self._allowances,
                guards=self._guards,
            )
        )

        def steps() -> Steps[Pieces]:
            if session:
                fields["floor"] = yield from session
            fields["requests"] = yield from encode_list(requests, len(requests))
            return as_map(fields)

        return steps()

    def restore(self, state: bytes) -> None:
        """Take on a snapshot of this release or an earlier one."""
        stored = decode_versioned(state, _Stored, FORMAT_VERSION)
        self._open(MarketSession.restore(stored.session) if stored.session else None)
        self.holds = stored.holds
        self.requests = RequestMemory(stored.requests, REMEMBERED_MS, PARTY_BYTES)
        self._measures = stored.measures
        self._allowances = stored.allowances
        self._guards = stored.guards
        self._sequences = Counter(stored.sequences)
        self._announced = stored.announced
        self._resumptions = stored.early_resumptions
        self._widenings = stored.early_widenings

    def _open(self, session: MarketSession | None) -> None:
        self.session = session
        if session:
            session.watcher = self._watcher

    def _turn(self, time_ms: int, outbox: Outbox) -> Turn:
        parts = self.session, self.holds, self._measures, self._allowances, self._guards, self.requests
        return Turn(time_ms, outbox, *parts, self._sequences)

    def _pass_time(self, session: MarketSession, time_ms: int, outbox: Outbox) -> None:
        if session.market.rule_version < self.rule_version:
            session.run(AdoptRules(self.rule_version), outbox)
        self.holds.advance(session, time_ms, outbox)
        session.advance(time_ms, outbox)
        self._allowances.refill(time_ms, session.market.quotas.party_work_per_s)

    def _serve_auctions(self, session: MarketSession, time_ms: int, outbox: Outbox) -> None:
        self.holds.advance(session, time_ms, outbox)
        while self._resumptions:
            self.holds.resume(session, outcome_of(ResumeAllocation.FromString(self._resumptions.pop(0))), outbox)
        while self._widenings:
            try:
                session.run(self._widenings.pop(0), outbox)
            except InputError as error:
                outbox.warn_tsos(error.refusals[0])

    def _count(self, outbox: Outbox) -> list[Output]:
        outputs = list(outbox.outputs())
        for output in outputs:
            self._sequences[output.topic] += 1
        return outputs

    def _publish(self, message: Publish, time_ms: int, outbox: Outbox) -> None:
        if self.session:
            self.session.publish(message.views, message.schedules, outbox)

    def _note_day(self, message: TradingDay, time_ms: int, outbox: Outbox) -> None:
        limits = SetPriceLimits(message.min_price_cents, message.max_price_cents)
        gates = decode(message.gates, AnnounceDay)
        terms = DayTerms(gates, decode(message.grid, Grid), limits, message.view_depth)
        if message.HasField("recall_minutes"):
            terms.recall_minutes = message.recall_minutes
        self._announced.append(terms)

    def _tick(self, message: Tick, time_ms: int, outbox: Outbox) -> None:
        for terms in self._announced:
            session = self.session or MarketSession.open(terms.grid, self.rule_version)
            self._open(session)
            session.advance(time_ms, outbox)
            session.announce(terms, outbox)
        self._announced.clear()
        if self.rule_version >= 2:
            self._allowances.ticked_ms = max(self._allowances.ticked_ms, message.time.ToMilliseconds())

    def _plan_halt(self, plan: PlanHalt, time_ms: int, outbox: Outbox) -> None:
        if plan.HasField("halts_ms"):
            self.holds.plan_intraday(plan.auction_id, plan.start_ms, plan.end_ms, plan.halts_ms, plan.lapses_ms)
        else:
            self.holds.plan_day_ahead(plan.auction_id, plan.start_ms, plan.end_ms)

    def _note_resumption(self, message: ResumeAllocation, time_ms: int, outbox: Outbox) -> None:
        self._resumptions.append(message.SerializeToString())

    def _note_widening(self, message: matching_pb2.WidenPriceLimits, time_ms: int, outbox: Outbox) -> None:
        self._widenings.append(decode(message, WidenPriceLimits))

    def _list_measure(self, message: measures_pb2.ListedMeasure, time_ms: int, outbox: Outbox) -> None:
        self._measures.take(from_message(message, ListedMeasure))


_NOTICES: dict[type[Message], Callable[[MatchingMachine, Any, int, Outbox], None]] = {
    Publish: MatchingMachine._publish,
    TradingDay: MatchingMachine._note_day,
    Tick: MatchingMachine._tick,
    PlanHalt: MatchingMachine._plan_halt,
    ResumeAllocation: MatchingMachine._note_resumption,
    matching_pb2.WidenPriceLimits: MatchingMachine._note_widening,
    measures_pb2.ListedMeasure: MatchingMachine._list_measure,
}
"""The messages of other services, which wait for no answer."""
