"""The state is what the two topics hold, so a restart reads them again and nothing is counted twice."""

from contextlib import suppress
from datetime import date
from typing import get_args

from google.protobuf.message import Message

from tieline.continuous import WidenPriceLimits
from tieline.market.calendar import day_bounds, from_ms, market_day, to_ms
from tieline.market.price_limits import Extreme, Limit, LimitChange, LimitWatch, Timeframe
from tieline_history.reading.timeline import Timeline
from tieline_proto.auction.v1 import notices_pb2
from tieline_proto.auction.v1.chain_pb2 import FinalPrices
from tieline_proto.continuous.v1 import matching_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import encode
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.agents import run_agent
from tieline_runtime.log.messages import UnreadableError, history, send
from tieline_runtime.service import Context

LIMITS: dict[str, Limit] = {name: name for name in get_args(Limit)}
TIMEFRAMES: dict[str, Timeframe] = {name: name for name in get_args(Timeframe)}


async def run(context: Context) -> None:
    """Watch final prices until the service is stopped."""
    announcer = Announcer(context)
    await announcer.recover()
    await run_agent(context, "limits", topics.LIMIT_PRICES, announcer.react)


class Announcer:
    """Follows the auctions' extreme prices, and announces the changes of limits that they call for."""

    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._log = context.log
        self._timezone = settings.timezone
        intraday = [auction for auction in settings.auctions if auction.name != "SDAC"]
        low = max([settings.continuous.min_price, *(auction.min_price for auction in intraday)])
        high = min([settings.continuous.max_price, *(auction.max_price for auction in intraday)])
        self._watch = LimitWatch(settings.limit_rule, {"min": low, "max": high})
        self._today = date.min
        self._timeline = Timeline(context.log)

    async def recover(self) -> None:
        """Read the earlier announcements and prices from the log."""
        async for entry in history(self._log, topics.LIMIT_CHANGES):
            change = from_message(notices_pb2.LimitChange.FromString(entry.value), LimitChange)
            self._watch.announced[change.id] = change
        # The last run may have ended between announcing a change and passing it on.
        for change in self._watch.announced.values():
            await self._enforce(change)
        async for entry in history(self._log, topics.LIMIT_PRICES):
            with suppress(Exception):  # the agent quarantines it
                self._observe(entry.message())

    async def react(self, message: Message) -> None:
        """Take in a message, and announce any change that is now due."""
        self._observe(message)
        # After an outage the prices are old, and notice counts from the day on which it is given.
        now_ms = await self._timeline.now_ms() if self._log.simulated_clock else self._log.time_ms()
        for change in self._watch.announce(max(self._today, market_day(from_ms(now_ms), self._timezone))):
            await send(self._log, topics.LIMIT_CHANGES, to_message(change, notices_pb2.LimitChange))
            await self._enforce(change)

    def _observe(self, message: Message) -> None:
        if not isinstance(message, FinalPrices):
            raise UnreadableError(f"{message.DESCRIPTOR.full_name} holds no final prices")
        try:
            timeframe = TIMEFRAMES[message.timeframe]
            day = date.fromisoformat(message.day)
            extremes = {LIMITS[e.limit]: Extreme(e.price, e.zone, e.limit_value) for e in message.extremes}
            self._today = max(self._today, market_day(from_ms(message.final_at_ms), self._timezone))
        except (KeyError, ValueError, OverflowError) as error:
            raise UnreadableError(f"the prices of {message.auction_id!r} are not whole: {error!r}") from error
        for limit, extreme in extremes.items():
            self._watch.observe(timeframe, limit, day, extreme)

    async def _enforce(self, change: LimitChange) -> None:
        await send(self._log, topics.AUCTION_COMMANDS, to_message(change, notices_pb2.LimitChange))
        if change.timeframe == "intraday":
            start_ms = to_ms(day_bounds(change.effective, self._timezone)[0])
            cents = round(change.value * 100)
            widening = WidenPriceLimits(start_ms, **{f"{change.limit}_price_cents": cents})
            await send(self._log, topics.CONTINUOUS_COMMANDS, encode(widening, matching_pb2.WidenPriceLimits))
