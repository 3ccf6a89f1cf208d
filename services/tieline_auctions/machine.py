"""Carries messages to the life cycle, and its changes to the solver and the publisher."""

from collections.abc import Iterator
from datetime import datetime

import msgspec
from google.protobuf.message import Message

from tieline.auction.lifecycle.auctions import Auctions, Change
from tieline.auction.result import Result
from tieline.errors import Refusal
from tieline.market.calendar import from_ms
from tieline.market.definition import AuctionDefinition
from tieline_auctions.answers import answer
from tieline_proto.auction.v1 import case_pb2, definition_pb2, result_pb2
from tieline_proto.auction.v1.chain_pb2 import Command, FrozenBook, Owner, PhaseChanged, SolverFinished
from tieline_runtime import topics
from tieline_runtime.host import Output
from tieline_runtime.log.interface import LogError
from tieline_runtime.requests import Remembered, RequestMemory
from tieline_runtime.wire import from_message, to_message

STATE_VERSION = 1


class Versioned(msgspec.Struct):
    format_version: int


class State(Versioned):
    auctions: Auctions
    requests: list[Remembered]
    books_sent: int


class AuctionsMachine:
    def __init__(self) -> None:
        self._auctions = Auctions()
        self._requests = RequestMemory()
        self._books_sent = 0

    def apply(self, message: Message, time_ms: int) -> Iterator[Output]:
        now = from_ms(time_ms)
        for change in self._auctions.advance(now) + self._take(message, now):
            yield from self._report(change)
        if isinstance(message, Command):
            reply = answer(self._auctions, self._requests, message, now)
            yield Output(topics.auction_answers(message.nemo), reply)

    def snapshot(self) -> bytes:
        return msgspec.msgpack.encode(State(STATE_VERSION, self._auctions, self._requests.stored(), self._books_sent))

    def restore(self, state: bytes) -> None:
        version = msgspec.msgpack.decode(state, type=Versioned).format_version
        if version > STATE_VERSION:
            raise LogError(f"the state of auctions has format {version}, from a later release")
        stored = msgspec.msgpack.decode(state, type=State)
        self._auctions, self._books_sent = stored.auctions, stored.books_sent
        self._requests = RequestMemory(stored.requests)

    def _take(self, message: Message, now: datetime) -> list[Change]:
        if isinstance(message, definition_pb2.AuctionDefinition):
            return self._auctions.announce(from_message(message, AuctionDefinition), now)
        if isinstance(message, SolverFinished):
            result = from_message(message.result, Result) if message.HasField("result") else None
            faults = [from_message(fault, Refusal) for fault in message.faults]
            return self._auctions.finish(message.auction_id, message.attempt, result, faults, now)
        return []

    def _report(self, change: Change) -> Iterator[Output]:
        auction, status = change
        event = PhaseChanged(status=to_message(status, definition_pb2.AuctionStatus))
        if status.phase == "closed":
            book = FrozenBook(
                auction_id=status.definition.id,
                attempt=status.attempt,
                case=to_message(auction.case(), case_pb2.Case),
                time_limit_s=status.definition.time_limit_s,
                extended_time_limit_s=status.definition.extended_time_limit_s,
            )
            yield Output(topics.SOLVER_BOOKS[self._books_sent % len(topics.SOLVER_BOOKS)], book)
            self._books_sent += 1
        elif status.phase == "final":
            assert auction.result
            aliases = auction.aliases()
            event.case.CopyFrom(to_message(aliases.fill(auction.grid), case_pb2.Case))
            event.result.CopyFrom(to_message(auction.result, result_pb2.Result))
            for (nemo, order_id), alias in aliases.orders.items():
                booked = auction.books[nemo].orders[order_id]
                event.owners.append(
                    Owner(alias=alias, nemo=nemo, area=booked.area, participant=booked.participant, order_id=order_id)
                )
        yield Output(topics.AUCTION_EVENTS, event)
