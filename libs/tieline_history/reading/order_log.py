"""A delivery day's continuous orders, from the NEMOs' requests and the market's answers to them."""

from array import array
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterator
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, field

from tieline.continuous.contracts import product_of
from tieline.continuous.units import MINUTE_MS
from tieline.monitoring.statistics import energy_mwh
from tieline.monitoring.usage import OrderUsage, summed_usage
from tieline_history.reading.calendar import DeliveryDay
from tieline_history.reading.timeline import decoded, tick_ms
from tieline_proto.continuous.v1 import orders_pb2
from tieline_proto.continuous.v1.matching_pb2 import NemoRequest, NemoRequests
from tieline_proto.continuous.v1.updates_pb2 import Answer, NemoUpdate
from tieline_runtime import topics
from tieline_runtime.log.interface import SKEW_MS
from tieline_runtime.log.messages import Entry

LIVE = (orders_pb2.ORDER_STATE_RESTING, orders_pb2.ORDER_STATE_INACTIVE)


@dataclass(slots=True)
class _Counts:
    submitted: int = 0
    submitted_tenths: int = 0
    matched: int = 0
    matched_tenths: int = 0


@dataclass
class _Nemo:
    updates: AsyncGenerator[Entry, None]
    matched: set[str] = field(default_factory=set)
    """Live orders that have traded. The id of one that has ended may come again."""
    read_until_ms: int = 0


class DayOrders:
    """Counts and times a delivery day's orders.

    Answers come in the order of their requests, so each NEMO's topic is read in step with the commands.
    """

    def __init__(self, day: DeliveryDay) -> None:
        self._day = day
        self._counts: defaultdict[tuple[str, int, int], _Counts] = defaultdict(_Counts)
        self._nemos: dict[str, _Nemo] = {}
        self._open = AsyncExitStack()
        self.answered_in_ms = array("q")
        """For each order that the market took."""
        self.trade_ids = array("q")
        self.caused_ms = array("q")
        """The trades that a request made, and when the log took that request."""

    async def read(self, last_trade_ms: int) -> None:
        """Go through the day's requests and answers.

        `last_trade_ms` is when the log took the day's last trade, whose resting side no answer need follow.
        """
        async with self._open, aclosing(self._day.read(topics.CONTINUOUS_COMMANDS)) as commands:
            async for entry in commands:
                if (call := decoded(entry, NemoRequests)) and call.requests:
                    await self._take(call, entry.time_ms)
                elif tick_ms(entry) >= self._day.end_ms:
                    break
            for nemo in self._nemos.values():
                while nemo.read_until_ms <= last_trade_ms + MINUTE_MS and await self._next_update(nemo):
                    pass

    async def usage(self) -> list[OrderUsage]:
        """The orders that were submitted and matched, by product and zone."""
        rows = [
            OrderUsage(
                product=product_of(start_ms, end_ms),
                zone=await self._day.zone_of(area),
                submitted=counts.submitted,
                submitted_mwh=energy_mwh(counts.submitted_tenths, start_ms, end_ms),
                matched=counts.matched,
                matched_mwh=energy_mwh(counts.matched_tenths, start_ms, end_ms),
            )
            for (area, start_ms, end_ms), counts in self._counts.items()
        ]
        return summed_usage(rows)

    async def _take(self, call: NemoRequests, asked_ms: int) -> None:
        nemo = self._nemo(call.nemo)
        first_ms = self._day.start_ms
        end_ms = self._day.end_ms
        answers: list[Answer] = []
        trade_ids: list[int] = []
        while found := await self._next_update(nemo):
            update, fills = found
            if update.call_id or update.answers:  # a long reply comes in parts, and the last has the id
                answers += update.answers
                trade_ids += fills
            if update.call_id == call.call_id and answers:
                break
            if update.call_id:
                answers, trade_ids = [], []
        else:
            return  # matching has yet to answer
        self.trade_ids.extend(trade_ids)
        self.caused_ms.extend([asked_ms] * len(trade_ids))
        taken = 0
        for request, answer in zip(call.requests, answers, strict=False):
            for order in _taken_orders(request, answer):
                if first_ms <= order.start_ms < end_ms:
                    counts = self._counts[order.area, order.start_ms, order.end_ms]
                    counts.submitted += 1
                    counts.submitted_tenths += order.quantity_tenths
                    taken += 1
        self.answered_in_ms.extend([max(nemo.read_until_ms - asked_ms, 0)] * taken)

    def _nemo(self, name: str) -> _Nemo:
        if name not in self._nemos:
            # Earlier than the commands, so that the answer to the first of them is not missed.
            updates = self._day.timeline.since(topics.nemo_continuous(name), self._day.opens_ms - 10 * SKEW_MS)
            self._open.push_async_callback(updates.aclose)
            self._nemos[name] = _Nemo(updates)
        return self._nemos[name]

    async def _next_update(self, nemo: _Nemo) -> tuple[NemoUpdate, list[int]] | None:
        """Counts its fills, and gives it with their trades' ids."""
        async for entry in nemo.updates:
            if update := decoded(entry, NemoUpdate):
                nemo.read_until_ms = entry.time_ms
                return update, list(self._fills(update, nemo.matched))
        return None

    def _fills(self, update: NemoUpdate, matched: set[str]) -> Iterator[int]:
        first_ms, end_ms = self._day.start_ms, self._day.end_ms
        for report in update.reports:
            if not report.HasField("fill"):
                if matched and report.order.state not in LIVE:
                    matched.discard(report.order.id)
            elif first_ms <= (fill := report.fill).start_ms < end_ms:
                counts = self._counts[fill.area, fill.start_ms, fill.end_ms]
                counts.matched += fill.order_id not in matched
                counts.matched_tenths += fill.quantity_tenths
                (matched.add if fill.open_tenths else matched.discard)(fill.order_id)
                yield fill.trade_id


def _taken_orders(request: NemoRequest, answer: Answer) -> Iterator[orders_pb2.Order]:
    if answer.repeated or answer.HasField("refusal"):
        return
    refused = {part.index for part in answer.refused}
    for index, instruction in enumerate(request.instructions):
        if index not in refused:
            yield from (instruction.order,) if instruction.HasField("order") else instruction.basket.orders
