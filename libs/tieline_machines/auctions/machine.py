"""Carries messages to the life cycle, and its changes to the solver and the publisher."""

from collections.abc import Callable, Iterator
from datetime import datetime

import msgspec
from google.protobuf.message import Message

from tieline.auction.result import Result
from tieline.continuous import BorderCapacity
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import Refusal
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.events import Change, Event, IslandsEnded, Trial
from tieline.lifecycle.handover import HandedBorder
from tieline.lifecycle.phases import ENDED
from tieline.lifecycle.status import OPERATORS, Incident, Status
from tieline.market.calendar import from_ms
from tieline.market.price_limits import LimitChange
from tieline_machines.auctions import reports
from tieline_machines.auctions.answers import answer, is_query, quarantined
from tieline_proto.auction.v1 import definition_pb2, notices_pb2
from tieline_proto.auction.v1.chain_pb2 import Command, FrozenBook, Notice, SolverFinished
from tieline_proto.continuous.v1 import halts_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import decode, limits_of
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output
from tieline_runtime.hosting.requests import Remembered, RequestMemory
from tieline_runtime.log.interface import LogError

STATE_VERSION = 3
"""Version 1 has no corrective measures, and 2 no rule version. Both open as they are."""


class Versioned(msgspec.Struct):
    """What every format of the stored state begins with."""

    format_version: int


class State(Versioned):
    """The stored state of `auctions`."""

    auctions: Auctions
    requests: list[Remembered]
    books_sent: int


class AuctionsMachine:
    """The state machine that holds every auction's books, network and phase."""

    def __init__(self, on_ended: Callable[[Auction], None] = lambda auction: None) -> None:
        """`on_ended` gets each auction as it ends, which lets a replay keep what the machine will forget."""
        self._on_ended = on_ended
        self._auctions = Auctions()
        self.requests = RequestMemory()
        self._books_sent = 0
        self.next_deadline: datetime | None = None
        """As of the last message."""

    @property
    def rule_version(self) -> int:
        """The one that it decides by."""
        return self._auctions.rule_version

    def adopt_rules(self, version: int) -> None:
        """Decide by this version from the next message on."""
        self._auctions.adopt_rules(version)

    def apply(self, message: Message, time_ms: int) -> Iterator[Output]:
        """Let the deadlines that have passed take effect, and then the message."""
        now = from_ms(time_ms)
        # Each step is reported before the next can change the books or the result that its events refer to.
        yield from self._report(self._auctions.advance(now), now)
        if isinstance(message, Command):
            events: list[Event] = []
            reply = answer(self._auctions, self.requests, message, now, events)
            yield from self._report(events, now)
            yield Output(topics.auction_answers(message.nemo), reply)
        else:
            yield from self._report(self._take(message, now), now)
        yield from self._report(self._auctions.advance(now), now)
        deadlines = (auction.status.next_deadline for auction in self._auctions.by_id.values())
        self.next_deadline = min(filter(None, deadlines), default=None)

    def statuses(self) -> list[Status]:
        """Where each auction stands. Safe to call from another thread."""
        return [auction.status for auction in list(self._auctions.by_id.values())]

    def refuse(self, message: Message) -> Iterator[Output]:
        """Answer a quarantined command, and change nothing."""
        if isinstance(message, Command) and (reply := quarantined(self.requests, message)):
            yield Output(topics.auction_answers(message.nemo), reply)

    def answer(self, query: Message, logged_ms: int) -> Output | None:
        """Answer a query that is not in the input, and change nothing. A change gets no answer."""
        if not isinstance(query, Command) or not is_query(query):
            return None
        reply = answer(self._auctions, self.requests, query, from_ms(logged_ms), [])
        return Output(topics.query_answers(topics.AUCTION_QUERIES, query.nemo), reply)

    def refuse_query(self, query: Message) -> Output | None:
        """In the place of `answer`, once that has raised."""
        if isinstance(query, Command) and (reply := quarantined(self.requests, query)):
            return Output(topics.query_answers(topics.AUCTION_QUERIES, query.nemo), reply)
        return None

    def snapshot(self) -> bytes:
        """The whole state."""
        return msgspec.msgpack.encode(State(STATE_VERSION, self._auctions, self.requests.stored(), self._books_sent))

    def restore(self, state: bytes) -> None:
        """From a snapshot of this release or an earlier one."""
        version = msgspec.msgpack.decode(state, type=Versioned).format_version
        if version > STATE_VERSION:
            raise LogError(f"the state of auctions has format {version}, from a later release")
        stored = msgspec.msgpack.decode(state, type=State)
        self._auctions = stored.auctions
        self._books_sent = stored.books_sent
        self.requests = RequestMemory(stored.requests)

    def _take(self, message: Message, now: datetime) -> list[Event]:
        auctions = self._auctions
        events: list[Event] = []
        match message:
            case definition_pb2.AuctionDefinition():
                return auctions.announce(from_message(message, AuctionDefinition), now)
            case SolverFinished():
                result = from_message(message.result, Result) if message.HasField("result") else None
                faults = [from_message(fault, Refusal) for fault in message.faults]
                return auctions.finish(message.auction_id, message.attempt, result, faults, now)
            case notices_pb2.LimitChange():
                return auctions.change_limit(from_message(message, LimitChange), now)
            case notices_pb2.Incident():
                message.at.FromDatetime(now)
                return auctions.raise_incident(from_message(message, Incident))
            case halts_pb2.AllocationHalted() if message.auction_id in auctions.by_id:
                handed = list(map(_handed, message.borders))
                auctions.procedure(message.auction_id, now, events).take_capacity(
                    handed, limits_of(message.limits_left)
                )
            case halts_pb2.AllocationResumed() if message.auction_id in auctions.by_id:
                refusal = from_message(message.refusal, Refusal) if message.HasField("refusal") else None
                auctions.procedure(message.auction_id, now, events).allocation_resumed(refusal)
        return events

    def _report(self, events: list[Event], now: datetime) -> Iterator[Output]:
        for event in events:
            if isinstance(event, Trial):
                yield self._to_solver(reports.trial_book(event.auction_id, event.case))
            elif isinstance(event, Change):
                auction, status = event
                # A long silence can take an auction past its last deadline, and then there is nothing to solve.
                if status.phase == auction.status.phase == "closed" and status.attempt == auction.status.attempt:
                    yield self._to_solver(reports.frozen_book(status, auction.case(), now))
                if status.phase in ENDED:
                    self._on_ended(auction)
                yield Output(topics.AUCTION_EVENTS, reports.phase_changed(event, self._auctions.rule_version))
            elif isinstance(event, IslandsEnded):
                yield Output(topics.AUCTION_EVENTS, reports.islands_ended(event, self._auctions.rule_version))
            else:
                notice = Notice(event=reports.notice_event(event), nemos=self._nemos(getattr(event, "auction_id", "")))
                if notice.event.HasField("incident"):
                    yield Output(topics.INCIDENTS, notice.event.incident)
                if notice.event.incident.audience != OPERATORS:
                    yield Output(topics.AUCTION_EVENTS, notice)

    def _to_solver(self, book: FrozenBook) -> Output:
        self._books_sent += 1
        return Output(topics.SOLVER_BOOKS[(self._books_sent - 1) % len(topics.SOLVER_BOOKS)], book)

    def _nemos(self, auction_id: str) -> list[str]:
        """Those of one auction, or of all."""
        auctions = (auction for name, auction in self._auctions.by_id.items() if auction_id in ("", name))
        return list(dict.fromkeys(nemo for auction in auctions for nemo in auction.definition.nemos))


def _handed(border: halts_pb2.HandedBorder) -> HandedBorder:
    ramp_tenths = border.ramp_tenths if border.HasField("ramp_tenths") else None
    return HandedBorder(decode(border.capacity, BorderCapacity), ramp_tenths, border.initial_flow_tenths)
