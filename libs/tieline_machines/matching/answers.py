"""Answering the requests of NEMOs, TSOs and participants: each once, part by part, and within the party's allowance."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message
from msgspec.structs import asdict

from tieline.continuous import CancelAllAfter, CapacityGranted, RequestRecall, work
from tieline.continuous.allowances import Allowances
from tieline.continuous.handover import AuctionHolds
from tieline.continuous.refusals import refusal
from tieline.continuous.session import MarketSession
from tieline.continuous.stream_guards import StreamGuards
from tieline.errors import InputError
from tieline.market.party import Party, Role
from tieline.measures.continuous import ContinuousMeasures
from tieline_machines.matching.instructions import command_of, explicit_request_of, size_of, update_of
from tieline_machines.matching.outbox import Outbox, refusal_message
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequest, NemoRequests
from tieline_proto.continuous.v1.recalls_pb2 import RecallDecision
from tieline_proto.continuous.v1.updates_pb2 import Answer, TsoUpdate
from tieline_runtime.hosting.requests import Request, RequestMemory, digest

_Part = TypeVar("_Part", bound=Message)
_CapacityPart = capacity_pb2.CapacityUpdate | capacity_pb2.RequestCapacity | RecallDecision
_CANCELLATIONS = ("cancel", "cancel_all", "deactivate")
"""The instructions that can only take orders out of the books."""


class Turn(NamedTuple):
    """One record's time and outbox, and the parts of the machine that an answer may use."""

    time_ms: int
    outbox: Outbox
    session: MarketSession | None
    holds: AuctionHolds
    measures: ContinuousMeasures
    allowances: Allowances
    guards: StreamGuards
    requests: RequestMemory
    sequences: Counter[str]
    """Of the last output on each topic."""
    quarantined: bool = False

    def open_session(self) -> MarketSession:
        """Raises `InputError` if the record may not reach a market."""
        if self.quarantined:
            raise refusal("QUARANTINED", "", "", "an internal error, which was logged; nothing took effect")
        if self.session is None:
            raise refusal("MARKET_NOT_OPEN", "", "", "no trading day has been announced yet")
        return self.session

    def charge(self, party: str, spent: int) -> None:
        """Take work off a party's allowance."""
        if self.open_session().market.rule_version >= 2:
            self.allowances.charge(party, spent)


def answer_nemo(message: NemoRequests, turn: Turn) -> None:
    """Carry out a NEMO's requests, and answer on its topic."""
    nemo = message.nemo
    party = str(Party(Role.NEMO, nemo))

    def decide(request: NemoRequest, session: MarketSession, answer: Answer) -> None:
        def carry_out(instruction: orders_pb2.Instruction) -> None:
            command = command_of(instruction, nemo)
            if isinstance(command, RequestRecall):
                session.request_recall(command, turn.outbox)
            else:
                turn.measures.run(session, command, turn.outbox)

        _part_by_part(turn, party, session.market.quotas.nemo_burst_work, request.instructions, carry_out, answer)

    for request in message.requests:
        if request.HasField("refusal"):
            answer = Answer(request_id=request.request_id, refusal=request.refusal)
        elif request.HasField("guard"):
            answer = _answer_guard(turn, nemo, request)
        elif message.may_always_cancel and turn.requests.is_full(party) and _only_cancels(request):
            answer = _once(turn, party, request, decide, _reports_from_now(turn.outbox, nemo))
        else:
            answer = _once(turn, party, request, decide)
        turn.outbox.nemo(nemo).answers.append(answer)
    turn.outbox.nemo(nemo).call_id = message.call_id


def _only_cancels(request: NemoRequest) -> bool:
    return all(instruction.WhichOneof("kind") in _CANCELLATIONS for instruction in request.instructions)


def _reports_from_now(outbox: Outbox, nemo: str) -> Callable[[], bool]:
    """A test of whether the NEMO has got a report since this call."""
    before = outbox.count_reports(nemo)
    return lambda: outbox.count_reports(nemo) > before


def _answer_guard(turn: Turn, nemo: str, request: NemoRequest) -> Answer:
    """The intake's word on a stream. It has an allowance of its own, and is never retried, so it is not remembered.

    Neither the NEMO's traffic nor a large cancellation uses that allowance up: an order is only cancelled once.
    """
    party = f"guards of {nemo}"
    answer = Answer(request_id=request.request_id)
    try:
        session = turn.open_session()
        turn.requests.check_arrival()
        if used_up := turn.allowances.refusal(party, session.market.quotas.nemo_burst_work):
            raise InputError([used_up])
    except InputError as error:
        answer.refusal.CopyFrom(refusal_message(error.refusals[0]))
        return answer
    started = session.market.work_done
    reports_before = turn.outbox.count_reports(nemo)
    for index, instruction in enumerate(request.instructions):
        try:
            command = command_of(instruction, nemo)
            if not isinstance(command, CancelAllAfter):
                raise refusal("INVALID_COMMAND", "", "kind", "a guard only sets deadlines")
            turn.guards.run(session, command, request.guard.id, request.guard.opens, turn.outbox)
        except InputError as error:
            answer.refused.add(index=index, refusal=refusal_message(error.refusals[0]))
    cancelling = work.REPORT * (turn.outbox.count_reports(nemo) - reports_before)
    searching = max(0, session.market.work_done - started - cancelling)
    turn.charge(party, work.REQUEST + work.INSTRUCTION * len(request.instructions) + searching)
    return answer


def answer_capacity_request(message: CapacityRequests, turn: Turn) -> None:
    """Carry out capacity updates, explicit requests or decisions on recalls, and tell the TSOs what was taken."""
    party = f"party {message.party}"  # the message does not give its sender's role

    def decide(request: CapacityRequests, session: MarketSession, answer: Answer) -> None:
        taken: list[capacity_pb2.CapacityUpdate] = []

        def carry_out(part: _CapacityPart) -> None:
            if isinstance(part, capacity_pb2.CapacityUpdate):
                session.run(update_of(part), turn.outbox)
                taken.append(part)
            elif isinstance(part, RecallDecision):
                if not part.HasField("grant"):
                    raise refusal("MISSING_FIELD", part.trade_id, "grant", "say whether the recall is granted")
                session.decide_recall(part.trade_id, part.grant, part.reason, turn.outbox)
            else:
                for event in session.run(explicit_request_of(part, request.party), turn.outbox):
                    if isinstance(event, CapacityGranted):
                        answer.granted.add(**asdict(event))

        parts: list[_CapacityPart] = [*request.updates, *request.requests, *request.recall_decisions]
        _part_by_part(turn, party, session.market.quotas.capacity_burst_work, parts, carry_out, answer)
        if taken or answer.granted:
            turn.outbox.tso().MergeFrom(TsoUpdate(party=request.party, updates=taken, granted=answer.granted))

    reply = turn.outbox.reply("", message.call_id)
    request = CapacityRequests()
    request.CopyFrom(message)
    request.ClearField("call_id")  # it differs between tries
    reply.answer.CopyFrom(_once(turn, party, request, decide))


_Asked = TypeVar("_Asked", NemoRequest, CapacityRequests)


def _once(
    turn: Turn,
    party: str,
    request: _Asked,
    decide: Callable[[_Asked, MarketSession, Answer], None],
    took_orders_out: Callable[[], bool] | None = None,
) -> Answer:
    answer = Answer(request_id=request.request_id)
    try:
        answer.repeated = turn.requests.decide_once(
            Request(party, request.request_id, digest(request), request.expires_ms),
            turn.time_ms,
            answer,
            lambda: decide(request, turn.open_session(), answer),
            "another request had this id",
            took_orders_out,
        )
    except InputError as error:
        answer.refusal.CopyFrom(refusal_message(error.refusals[0]))
    return answer


def _part_by_part(
    turn: Turn, party: str, burst_work: int, parts: Sequence[_Part], carry_out: Callable[[_Part], None], answer: Answer
) -> None:
    """Take or refuse each part of a request by itself, while the party's allowance lasts."""
    market = turn.open_session().market
    if used_up := turn.allowances.refusal(party, burst_work):
        answer.refusal.CopyFrom(refusal_message(used_up))
        return
    turn.charge(party, work.REQUEST)
    for index, part in enumerate(parts):
        if index and (used_up := turn.allowances.refusal(party, burst_work)):
            answer.refused.add(index=index, refusal=refusal_message(used_up))
            for later in range(index + 1, len(parts)):  # without the reason, as they may be thousands
                answer.refused.add(index=later).refusal.code = used_up.code
            return
        started = market.work_done
        try:
            carry_out(part)
        except InputError as error:
            answer.refused.add(index=index, refusal=refusal_message(error.refusals[0]))
        turn.charge(party, work.INSTRUCTION * size_of(part) + market.work_done - started)
