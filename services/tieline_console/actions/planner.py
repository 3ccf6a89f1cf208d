"""Holds each plan until its operator confirms it, and carries it out once however often they do."""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import TypeVar

from tieline.errors import Refusal
from tieline.lifecycle.status import Status
from tieline.market.calendar import from_ms
from tieline_console.actions.auctions import plan_intervention
from tieline_console.actions.borders import plan_halt, plan_resumption
from tieline_console.actions.plan import ActionError, AnyWish, DecideRecall, Halt, Plan, Resume
from tieline_console.actions.recalls import plan_decision
from tieline_console.sources.market import Market
from tieline_console.words import LocalTime
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests
from tieline_runtime import topics
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.messages import send

KEPT_TICKETS = 500
CONFIRMED_WITHIN_S = 600
PATIENCE_S = 5.0
"""For each answer. An operator who has minutes until a deadline must soon learn that a service is down."""

T = TypeVar("T")

logger = logging.getLogger(__name__)


@dataclass
class Ticket:
    """A plan that waits for its operator's confirmation, and what has come of it."""

    id: str
    """Also the request id, by which the market knows a retry."""
    operator: str
    plan: Plan
    seen: Status | None
    made: float = field(default_factory=time.monotonic)
    sent: bool = False
    refusals: list[Refusal] | None = None
    """The market's answer."""
    recorded: bool = False
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


class ActionPlanner:
    """Plans operators' actions, and carries out those that they confirm."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._tickets: dict[str, Ticket] = {}

    async def plan(self, operator: str, wish: AnyWish) -> Ticket:
        """Work out what a wish will bring about, for its operator to confirm. Changes nothing."""
        if not wish.reason.strip():
            raise ActionError("give a reason")
        market = self._market
        name = uuid.uuid4().hex
        seen = None
        local = LocalTime(market.settings.timezone, from_ms(await market.now_ms()))
        update = CapacityRequests(party=operator, request_id=name)
        if isinstance(wish, Halt):
            plan = plan_halt(wish, market.settings, update, local)
        elif isinstance(wish, Resume):
            plan = plan_resumption(wish, (await _ask("matching", market.matching.state())).halts, update, local)
        elif isinstance(wish, DecideRecall):
            plan = plan_decision(wish, await _ask("matching", market.matching.recalls()), update, local)
        else:
            seen = await self._status(wish.auction)
            request = InterveneRequest(request_id=name, auction_id=wish.auction, operator=operator, reason=wish.reason)
            plan = plan_intervention(wish, seen, request, local)
        self._tickets[name] = Ticket(name, operator, plan, seen)
        if len(self._tickets) > KEPT_TICKETS:
            del self._tickets[next(iter(self._tickets))]
        return self._tickets[name]

    async def confirm(self, operator: str, ticket_id: str) -> None:
        """Carry out a plan. After a `LogError` the outcome is open, and a second call settles it."""
        ticket = self._tickets.get(ticket_id)
        if ticket is None or ticket.operator != operator:
            raise ActionError("there is no such action to confirm; start again")
        async with ticket.lock:
            if not ticket.sent:
                await self._check_still_true(ticket)
                ticket.sent = True
            if ticket.refusals is None:
                ticket.refusals = await self._send(ticket.plan.command)
                logger.info("%s: %r by %s", "refused" if ticket.refusals else "done", ticket.plan.title, operator)
            if ticket.plan.record and not (ticket.refusals or ticket.recorded):
                await _tell("the log", send(self._market.log, topics.AUCTION_COMMANDS, ticket.plan.record))
                ticket.recorded = True
        self._market.expire()
        if ticket.refusals:
            # An auction's refusal is about a hub or a border, and that of `matching` about an id of our own making.
            causes = (str(each) if ticket.seen else each.reason for each in ticket.refusals[:5])
            raise ActionError(f"the market refused: {'; '.join(causes)}")

    async def _send(self, command: InterveneRequest | CapacityRequests) -> list[Refusal]:
        if isinstance(command, InterveneRequest):
            return await _tell("auctions", self._market.auctions.intervene(command))
        return await _tell("matching", self._market.matching.update(command))

    async def _check_still_true(self, ticket: Ticket) -> None:
        """The operator agreed to consequences that were worked out for one state of the auction."""
        if time.monotonic() - ticket.made > CONFIRMED_WITHIN_S:
            raise ActionError(f"this was planned over {CONFIRMED_WITHIN_S // 60} minutes ago; review it again")
        if seen := ticket.seen:
            status = await self._status(seen.definition.id)
            if _grounds(status) != _grounds(seen):
                changed = f"{seen.definition.id} has changed meanwhile, and is {status.phase}"
                raise ActionError(f"{changed}; nothing was done, so review it again")

    async def _status(self, auction_id: str) -> Status:
        """Asked afresh, so that no command is sent to an `auctions` that is down, to take effect who knows when."""
        status = (await _ask("auctions", self._market.auctions.overview(ask=True))).statuses.get(auction_id)
        if status is None:
            raise ActionError(f"there is no auction {auction_id!r}")
        return status


async def _ask(service: str, question: Awaitable[T]) -> T:
    """Without an answer, nothing has been done."""
    try:
        return await _tell(service, question)
    except LogError as error:
        raise ActionError(f"{error}, so nothing was done") from error


async def _tell(service: str, command: Awaitable[T]) -> T:
    """Without an answer, the outcome is open."""
    try:
        async with asyncio.timeout(PATIENCE_S):
            return await command
    except TimeoutError:
        raise LogError(f"{service} has not answered in {PATIENCE_S:g} s") from None


def _grounds(status: Status) -> tuple[object, ...]:
    """Books and confirmations come in all the time. That matters only while the auction is held up by them."""
    missing = (status.missing_books, status.missing_borders) if status.phase == "delayed" else ()
    return status.phase, status.attempt, status.definition.closes, status.decoupled_hubs, missing
