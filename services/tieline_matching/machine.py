"""The state machine of continuous trading. It reads one topic, so orders and capacity requests share one queue."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeVar

import msgspec
from google.protobuf.message import Message
from msgspec.structs import asdict, replace

from tieline.continuous import (
    AnnounceDay,
    CapacityGranted,
    Grid,
    Halt,
    RequestCapacity,
    Resume,
    SetCapacity,
    SetPriceLimits,
    WidenPriceLimits,
)
from tieline.continuous.refusals import refusal
from tieline.continuous.snapshots import decode_versioned
from tieline.continuous.steps import Steps, encode_fields, encode_list, finish
from tieline.continuous.units import MINUTE_MS
from tieline.errors import InputError
from tieline.monitoring.measures.measure import ListedMeasure
from tieline_matching.desk import Desk
from tieline_matching.floor import DayTerms, Floor, StoredFloor
from tieline_matching.instructions import command_of
from tieline_matching.measures import Measures
from tieline_matching.outbox import Outbox, contract_view, report_fields
from tieline_matching.queries import capacities, glance
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.common.v1.common_pb2 import Refusal, Tick
from tieline_proto.continuous.v1 import capacity_pb2, matching_pb2
from tieline_proto.continuous.v1.halts_pb2 import PlanHalt, ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequests, Publish, Query, TradingDay
from tieline_proto.continuous.v1.updates_pb2 import Answer, TsoUpdate
from tieline_runtime import topics
from tieline_runtime.continuous_wire import decode, encode
from tieline_runtime.host import Output
from tieline_runtime.requests import Remembered, Request, RequestMemory, digest
from tieline_runtime.rules import RULE_VERSION
from tieline_runtime.wire import from_message

FORMAT_VERSION = 3
"""Version 1 has no corrective measures, and 2 no wall-clock time of each request. Both open as they are."""
REMEMBERED_MS = 10 * MINUTE_MS

_R = TypeVar("_R", matching_pb2.NemoRequest, CapacityRequests)
_UPDATES: dict[str, type[SetCapacity | Halt | Resume]] = {"set_capacity": SetCapacity, "halt": Halt, "resume": Resume}


class _Stored(msgspec.Struct):
    format_version: int
    floor: StoredFloor | None
    announced: list[DayTerms]
    sequences: dict[str, int]
    requests: list[Remembered]
    desk: Desk = msgspec.field(default_factory=Desk)
    early_resumptions: list[bytes] = []
    early_widenings: list[WidenPriceLimits] = []
    measures: Measures = msgspec.field(default_factory=Measures)


class MatchingMachine:
    def __init__(self) -> None:
        self.floor: Floor | None = None
        # A day waits for the tick that follows it, because on a simulated clock only that brings the time.
        self._announced: list[DayTerms] = []
        self._sequences: Counter[str] = Counter()
        self.requests = RequestMemory(keep_ms=REMEMBERED_MS)
        self.desk = Desk()
        self._measures = Measures()
        # What came before the first day was announced.
        self._resumptions: list[bytes] = []
        self._widenings: list[WidenPriceLimits] = []
        self._refusing = False
        self.rule_version = RULE_VERSION

    def adopt_rules(self, version: int) -> None:
        """Decide by this version from the next message on."""
        self.rule_version = version

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        outbox = Outbox(time_ms)
        if self.floor:
            self.desk.advance(self.floor, time_ms, outbox)
            self.floor.advance(time_ms, outbox)
        match message:
            case NemoRequests():
                self._trade(message, time_ms, outbox)
            case CapacityRequests():
                self._manage_capacity(message, time_ms, outbox)
            case Publish() if self.floor:
                self.floor.publish(message.views, message.schedules, outbox)
            case TradingDay():
                limits = SetPriceLimits(message.min_price_cents, message.max_price_cents)
                gates, grid = decode(message.gates, AnnounceDay), decode(message.grid, Grid)
                self._announced.append(DayTerms(gates, grid, limits, message.view_depth))
            case Tick():
                for terms in self._announced:
                    self.floor = self.floor or self.new_floor(terms.grid)
                    self.floor.advance(time_ms, outbox)
                    self.floor.announce(terms, outbox)
                self._announced.clear()
            case PlanHalt():
                self.desk.plan(message)
            case ResumeAllocation():
                self._resumptions.append(message.SerializeToString())
            case matching_pb2.WidenPriceLimits():
                self._widenings.append(decode(message, WidenPriceLimits))
            case measures_pb2.ListedMeasure():
                self._measures.take(from_message(message, ListedMeasure))
        if self.floor:
            self._serve_auctions(self.floor, time_ms, outbox)
        outputs = self._count(outbox)
        if isinstance(message, Query):  # after what time alone has caused, which the reply must account for
            self._query(message, outbox := Outbox(time_ms))
            outputs += self._count(outbox)
        return outputs

    def new_floor(self, grid: Grid) -> Floor:
        """An export puts one here that keeps a record."""
        return Floor.open(grid)

    def refuse(self, message: Message) -> Iterable[Output]:
        """A retry among the requests still gets its first answer. Time stands still, so the memory keeps all."""
        outbox, self._refusing = Outbox(0), True
        match message:
            case NemoRequests():
                self._trade(message, 0, outbox)
            case CapacityRequests():
                self._manage_capacity(message, 0, outbox)
            case Query():
                self._query(message, outbox)
        self._refusing = False
        return self._count(outbox)

    def snapshot(self) -> bytes:
        return finish(self.snapshot_in_steps())

    def snapshot_in_steps(self) -> Steps[bytes]:
        floor, requests = self.floor.stored() if self.floor else None, self.requests.stored()
        rest = self.desk, self._resumptions, self._widenings, self._measures
        fields = encode_fields(_Stored(FORMAT_VERSION, None, self._announced, dict(self._sequences), [], *rest))

        def steps() -> Steps[bytes]:
            if floor:
                fields["floor"] = yield from floor
            fields["requests"] = yield from encode_list(requests)
            yield
            return msgspec.msgpack.encode(fields)

        return steps()

    def restore(self, state: bytes) -> None:
        stored = decode_versioned(state, _Stored, FORMAT_VERSION)
        self.floor = Floor.restore(stored.floor) if stored.floor else None
        self._announced, self._sequences = stored.announced, Counter(stored.sequences)
        self.requests = RequestMemory(stored.requests, REMEMBERED_MS)
        self.desk, self._resumptions, self._widenings = stored.desk, stored.early_resumptions, stored.early_widenings
        self._measures = stored.measures

    def _serve_auctions(self, floor: Floor, time_ms: int, outbox: Outbox) -> None:
        self.desk.advance(floor, time_ms, outbox)
        while self._resumptions:
            self.desk.resume(floor, ResumeAllocation.FromString(self._resumptions.pop(0)), outbox)
        while self._widenings:
            try:
                floor.run(self._widenings.pop(0), outbox)
            except InputError as error:
                outbox.tso().refusals.append(_refusal(error))

    def _count(self, outbox: Outbox) -> list[Output]:
        outputs = list(outbox.outputs())
        for output in outputs:
            self._sequences[output.topic] += 1
        return outputs

    def _open_floor(self) -> Floor:
        if self._refusing:
            raise refusal("QUARANTINED", "", "", "an internal error, which was logged; nothing took effect")
        if self.floor is None:
            raise refusal("MARKET_NOT_OPEN", "", "", "no trading day has been announced yet")
        return self.floor

    def _trade(self, message: NemoRequests, time_ms: int, outbox: Outbox) -> None:
        nemo = message.nemo

        def decide(request: matching_pb2.NemoRequest, floor: Floor, answer: Answer) -> None:
            for index, instruction in enumerate(request.instructions):
                try:
                    self._measures.run(floor, command_of(instruction, nemo), outbox)
                except InputError as error:
                    answer.refused.add(index=index, refusal=_refusal(error))

        for request in message.requests:
            if request.HasField("refusal"):
                answer = Answer(request_id=request.request_id, refusal=request.refusal)
            else:
                answer = self._once(f"nemo {nemo}", request, time_ms, decide)
            outbox.nemo(nemo).answers.append(answer)
        outbox.nemo(nemo).call_id = message.call_id

    def _manage_capacity(self, message: CapacityRequests, time_ms: int, outbox: Outbox) -> None:
        def decide(request: CapacityRequests, floor: Floor, answer: Answer) -> None:
            taken = []
            for index, part in enumerate([*request.updates, *request.requests]):
                try:
                    for event in floor.run(_capacity_command(part, request.party), outbox):
                        if isinstance(event, CapacityGranted):
                            answer.granted.append(encode(event, capacity_pb2.CapacityGranted))
                except InputError as error:
                    answer.refused.add(index=index, refusal=_refusal(error))
                else:
                    taken += [part] if isinstance(part, capacity_pb2.CapacityUpdate) else []
            if taken or answer.granted:
                outbox.tso().MergeFrom(TsoUpdate(party=request.party, updates=taken, granted=answer.granted))

        reply = outbox.reply("", message.call_id)
        request = CapacityRequests()
        request.CopyFrom(message)
        request.ClearField("call_id")  # it differs between tries
        reply.answer.CopyFrom(self._once(f"party {message.party}", request, time_ms, decide))

    def _once(self, party: str, request: _R, time_ms: int, decide: Callable[[_R, Floor, Answer], None]) -> Answer:
        answer = Answer(request_id=request.request_id)
        asked = Request(party, request.request_id, digest(request), request.expires_ms)
        try:
            answer.repeated = self.requests.decide_once(
                asked,
                time_ms,
                answer,
                lambda: decide(request, self._open_floor(), answer),
                "another request had this id",
            )
        except InputError as error:
            answer.refusal.CopyFrom(_refusal(error))
        return answer

    def _query(self, query: Query, outbox: Outbox) -> None:
        reply = outbox.reply(query.nemo, query.call_id)
        try:
            floor = self._open_floor()
            if query.HasField("schedules"):
                reply.schedules.extend(map(self.desk.schedule, capacities(floor, query.schedules)))
            elif query.HasField("capacities"):
                borders = capacities(floor, query.capacities)
                reply.borders.extend(encode(border, capacity_pb2.BorderCapacity) for border in borders)
                reply.grid.CopyFrom(encode(floor.market.grid, matching_pb2.Grid))
            elif query.HasField("glance"):
                glance(floor, self.desk, query.glance, reply)
            elif query.HasField("live_orders"):
                reply.sequence = self._sequences[topics.nemo_continuous(query.nemo)]
                for report in floor.market.orders(query.nemo):
                    reply.orders.add(**report_fields(report))
            else:
                area = query.local_view or query.watch
                outbox.show(changes := floor.views.watch(area))
                reply.sequence = self._sequences[topics.local_views(area)] + bool(changes)
                if query.local_view:
                    reply.contracts.extend(map(contract_view, floor.views.current(area).contracts))
        except InputError as error:
            reply.refusal.CopyFrom(_refusal(error))


def _capacity_command(part: Message, party: str) -> SetCapacity | Halt | Resume | RequestCapacity:
    if isinstance(part, capacity_pb2.RequestCapacity):
        return replace(decode(part, RequestCapacity), participant=part.participant or party)
    kind = part.WhichOneof("kind")
    if kind is None:
        raise refusal("MISSING_FIELD", "", "kind", "the update is empty")
    return decode(getattr(part, kind), _UPDATES[kind])


def _refusal(error: InputError) -> Refusal:
    return Refusal(**asdict(error.refusals[0]))
