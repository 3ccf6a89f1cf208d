"""What every view of the page has on top, and the timeline."""

import asyncio
import time
from datetime import timedelta

from tieline.lifecycle.phases import ENDED
from tieline.market.calendar import day_bounds, from_ms, to_ms
from tieline_console.panels.auctions import auction
from tieline_console.panels.continuous import trade
from tieline_console.panels.health import WORKING, health
from tieline_console.panels.incidents import incident
from tieline_console.panels.outlook import Circumstances, Outlook, next_deadline, outlook, verdict
from tieline_console.sources.market import Market
from tieline_console.words import Json, LocalTime, halt_name
from tieline_proto.continuous.v1.capacity_pb2 import Halt
from tieline_proto.continuous.v1.recalls_pb2 import OpenRecall

SHOWN_INCIDENTS = 4
SHOWN_RECALLS = 20


async def today(market: Market) -> Json:
    """The clock, the auctions and the services' health, for the top of the page."""
    now_ms, overview, trading, incidents, searches, heard = await asyncio.gather(
        market.now_ms(),
        market.overview.get(),
        market.trading.get(),
        market.incidents.get(),
        market.searches.get(),
        market.heartbeats.get(),
    )
    timezone = market.settings.timezone
    services = [] if heard is None else health(market.settings, heard, time.time_ns() // 1_000_000)
    down = {each.name for each in services if each.state not in WORKING}
    around = Circumstances(LocalTime(timezone, from_ms(now_ms)), searches or {}, down, market.log.simulated_clock)
    statuses = sorted(overview.statuses.values() if overview else [], key=lambda each: each.definition.closes)
    focus = verdict(statuses, around)
    if problem := market.overview.problem:
        shown = Outlook("unknown", "The state of the auctions is unknown", f"{problem}. What is shown may be old.")
    elif focus:
        shown = outlook(focus, around)
    else:
        shown = _without_auctions(asked=overview is not None, now_ms=now_ms)
    unread = heard is None or searches is None or not now_ms
    if shown.level == "good" and (
        unread or market.clock.problem or market.searches.problem or market.heartbeats.problem
    ):
        shown = Outlook("unknown", "Not all can be seen", f"As far as can be seen: {shown.headline}.")
    # While the auction on top is under way, another's deadline beside its verdict would mislead.
    pressing = (
        focus and focus.phase not in ENDED and (shown.level != "good" or focus.definition.closes <= around.time.now)
    )
    deadlines = (next_deadline(each, around.time.now) for each in ([focus] if focus and pressing else statuses))
    sources = market.overview, market.trading, market.clock, market.incidents, market.searches, market.heartbeats
    days = [day_bounds(around.time.today + timedelta(days=ahead), timezone)[0] for ahead in range(3)]
    return {
        "now_ms": now_ms,
        "day_starts_ms": list(map(to_ms, days)),
        "verdict": shown,
        "focus": focus and focus.definition.id,
        "next_deadline": min(filter(None, deadlines), key=lambda each: each.at_ms, default=None),
        "auctions": [auction(each, around) for each in statuses],
        "halts": trading and [_halt(each) for each in trading.halts if each.end_ms > now_ms],
        "auction_halts": trading and [_halt(each) for each in trading.auction_halts],
        "recalls": trading and [_recall(each) for each in trading.recalls[:SHOWN_RECALLS]],
        "open_recalls": len(trading.recalls) if trading else 0,
        "incidents": [incident(each, around.time) for each in (incidents or [])[:SHOWN_INCIDENTS]],
        "services": services,
        "problems": list(dict.fromkeys(each.problem for each in sources if each.problem)),
    }


def _without_auctions(*, asked: bool, now_ms: int) -> Outlook:
    if not asked:
        return Outlook("unknown", "Asking the market", "The auctions have not answered yet.")
    if not now_ms:
        return Outlook("unknown", "Market time has not started", "The clock is simulated. Set it with `tieline clock`.")
    return Outlook("unknown", "No auction is announced", "An auction is announced 12 hours before it opens.")


def _recall(recall: OpenRecall) -> Json:
    fields = "nemo", "reason", "requested_ms", "buy_nemo", "sell_nemo"
    return {"trade": trade(recall.trade)} | {name: getattr(recall, name) for name in fields}


def _halt(halt: Halt) -> Json:
    span = {"start_ms": halt.start_ms, "end_ms": halt.end_ms}
    return {"id": halt.id, "name": halt_name(halt.id), "borders": list(halt.borders)} | span
