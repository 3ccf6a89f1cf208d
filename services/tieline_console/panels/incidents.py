"""Incidents and operators' actions."""

from tieline.lifecycle.status import MARKET
from tieline.market.calendar import from_ms
from tieline_console.sources.market import Market
from tieline_console.words import CONSOLE_HALT, Json, LocalTime, party
from tieline_proto.auction.v1.notices_pb2 import Incident

SHOWN_SUBJECTS = 30
GRAVE = ("FULL_DECOUPLING", "CANCELLED", "CALCULATION_FAILED", "QUARANTINED", "THRESHOLD_CRITICAL")


async def incidents(market: Market) -> Json:
    """The latest incidents, for the page."""
    latest = await market.incidents.get()
    time = LocalTime(market.settings.timezone, from_ms(await market.now_ms()))
    return {"incidents": latest and [incident(each, time) for each in latest], "problem": market.incidents.problem}


def incident(message: Incident, time: LocalTime) -> Json:
    """One incident or operator's action, for the page."""
    subjects = list(message.subjects)
    if message.code in ("OPERATOR_HALT", "OPERATOR_RESUME"):  # less the ids that only tell one record from another
        subjects = [each for each in subjects if not (CONSOLE_HALT.fullmatch(each) or each.startswith("request "))]
    acted = message.code.startswith(("OPERATOR_", "MEASURE_")) and message.code != "OPERATOR_REFUSED"
    return {
        "at_ms": message.at.ToMilliseconds(),
        "auction": message.auction_id,
        "code": message.code,
        "level": "bad" if message.code in GRAVE else "action" if acted else "watch",
        "who": party(message.who),
        "why": time.within(message.why) if message.who == MARKET else message.why,
        "subjects": subjects[:SHOWN_SUBJECTS],
        "more_subjects": max(len(subjects) - SHOWN_SUBJECTS, 0),
    }
