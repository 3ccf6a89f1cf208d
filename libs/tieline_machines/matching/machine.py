"""The state machine of continuous trading. It reads one topic, so orders and capacity requests share one queue."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import msgspec
from google.protobuf.message import Message
from msgspec.structs import asdict

from tieline.continuous import (
    AdoptRules,
    AnnounceDay,
    CapacityGranted,
    Grid,
    SetPriceLimits,
    WidenPriceLimits,
    work,
)
from tieline.continuous.allowances import Allowances
from tieline.continuous.refusals import refusal
from tieline.continuous.snapshots import decode_versioned
from tieline.continuous.steps import Steps, encode_fields, encode_list, finish
from tieline.continuous.units import MINUTE_MS
from tieline.errors import InputError
from tieline.market.party import Party, Role
from tieline.measures.measure import ListedMeasure
from tieline_machines.matching.capacity_handover import Desk
from tieline_machines.matching.instructions import capacity_command_of, command_of, size_of
from tieline_machines.matching.measures import Measures
from tieline_machines.matching.outbox import Outbox, contract_view, report_fields
from tieline_machines.matching.queries import capacities, glance
from tieline_machines.matching.session import DayTerms, Floor, StoredFloor
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.common.v1.common_pb2 import Refusal, Tick
from tieline_proto.continuous.v1 import capacity_pb2, matching_pb2, orders_pb2
from tieline_proto.continuous.v1.halts_pb2 import PlanHalt, ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequests, Publish, Query, TradingDay
from tieline_proto.continuous.v1.updates_pb2 import Answer, TsoUpdate
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import decode, encode
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output
from tieline_runtime.hosting.requests import Remembered, Request, RequestMemory, digest
from tieline_runtime.hosting.rules import RULE_VERSION

FORMAT_VERSION = 3
"""Version 1 has no corrective measures, and 2 no allowances or wall-clock times. Both open as they are."""
REMEMBERED_MS = 10 * MINUTE_MS

_R = TypeVar("_R", matching_pb2.NemoRequest, CapacityRequests)
_Part = TypeVar("_Part", bound=Message)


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
    allowances: Allowances = msgspec.field(default_factory=Allowances)


class MatchingMachine:
    def __init__(self) -> None:
        self.floor: Floor | None = None
        # A day waits for the tick that follows it, because on a simulated clock only that brings the time.
        self._announced: list[DayTerms] = []
        self._sequences: Counter[str] = Counter()
        self.requests = RequestMemory(keep_ms=REMEMBERED_MS)
        self.desk = Desk()
        self._measures = Measures()
        self._allowances = Allowances()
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
            if self.floor.market.rule_version < self.rule_version:
                self.floor.run(AdoptRules(self.rule_version), outbox)
            self.desk.advance(self.floor, time_ms, outbox)
            self.floor.advance(time_ms, outbox)
            self._allowances.refill(time_ms, self.floor.market.quotas.party_work_per_s)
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
                if self.rule_version >= 2:
                    self._allowances.ticked_ms = max(self._allowances.ticked_ms, message.time.ToMilliseconds())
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
        return Floor.open(grid, self.rule_version)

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
        rest = self.desk, self._resumptions, self._widenings, self._measures, self._allowances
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
        self._allowances = stored.allowances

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
            def carry_out(instruction: orders_pb2.Instruction) -> None:
                self._measures.run(floor, command_of(instruction, nemo), outbox)

            self._in_turn(
                str(Party(Role.NEMO, nemo)),
                floor.market.quotas.nemo_burst_work,
                request.instructions,
                carry_out,
                answer,
            )

        for request in message.requests:
            if request.HasField("refusal"):
                answer = Answer(request_id=request.request_id, refusal=request.refusal)
            else:
                answer = self._once(str(Party(Role.NEMO, nemo)), request, time_ms, decide)
            outbox.nemo(nemo).answers.append(answer)
        outbox.nemo(nemo).call_id = message.call_id

    def _manage_capacity(self, message: CapacityRequests, time_ms: int, outbox: Outbox) -> None:
        def decide(request: CapacityRequests, floor: Floor, answer: Answer) -> None:
            taken: list[capacity_pb2.CapacityUpdate] = []

            def carry_out(part: Message) -> None:
                for event in floor.run(capacity_command_of(part, request.party), outbox):
                    if isinstance(event, CapacityGranted):
                        answer.granted.add(**asdict(event))
                if isinstance(part, capacity_pb2.CapacityUpdate):
                    taken.append(part)

            parts = [*request.updates, *request.requests]
            self._in_turn(f"party {request.party}", floor.market.quotas.capacity_burst_work, parts, carry_out, answer)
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

    def _in_turn(
        self, party: str, burst_work: int, parts: Sequence[_Part], carry_out: Callable[[_Part], None], answer: Answer
    ) -> None:
        """Take or refuse each part of a request by itself, while the party's allowance of work lasts."""
        market = self._open_floor().market
        try:
            self._allowances.check(party, burst_work)
        except InputError as error:
            answer.refusal.CopyFrom(_refusal(error))
            return
        self._charge(party, work.REQUEST)
        for index, part in enumerate(parts):
            started = market.work_done
            try:
                if index:
                    self._allowances.check(party, burst_work)
                carry_out(part)
            except InputError as error:
                refused = _refusal(error)
                answer.refused.add(index=index, refusal=refused)
                if refused.code == "ALLOWANCE_USED":
                    for later in range(index + 1, len(parts)):  # without the reason, as they may be thousands
                        answer.refused.add(index=later).refusal.code = refused.code
                    return
            self._charge(party, work.INSTRUCTION * size_of(part) + market.work_done - started)

    def _charge(self, party: str, spent: int) -> None:
        if self.rule_version >= 2:
            self._allowances.charge(party, spent)

    def _query(self, query: Query, outbox: Outbox) -> None:
        reply = outbox.reply(query.nemo, query.call_id)
        try:
            floor = self._open_floor()
            started = floor.market.work_done
            if query.nemo:
                self._allowances.check(f"nemo {query.nemo}", floor.market.quotas.nemo_burst_work)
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
            if query.nemo:
                entries = sum(1 + len(view.bids) + len(view.asks) for view in reply.contracts)
                listing = work.REPORT * len(reply.orders) + work.VIEW_ENTRY * entries
                self._charge(f"nemo {query.nemo}", work.REQUEST + listing + floor.market.work_done - started)
        except InputError as error:
            reply.refusal.CopyFrom(_refusal(error))


def _refusal(error: InputError) -> Refusal:
    return Refusal(**asdict(error.refusals[0]))
