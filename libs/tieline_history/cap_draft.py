"""The file of a usage cap, with its figures from the log and its reasons left to people."""

import json
from datetime import date

from tieline.errors import TielineError
from tieline.measures.measure import CONTINUOUS, UsageCap
from tieline.measures.register import NOTICE
from tieline.monitoring.span import NoDataError
from tieline_history.hub_usage import effective_usage
from tieline_history.reading.calendar import Calendar, logged_span
from tieline_history.reading.replaying import stored_log
from tieline_history.reading.timeline import Timeline
from tieline_history.study_records import latest_usage
from tieline_runtime.log.location import LogLocation

DRAFT = """\
# Usage is the mean number of orders in {session} from {span}. Fill in the empty texts.
format_version = 1
id = ""
kind = "usage_cap"
reason = ""
first_day = {first_day}
markets = ["{market}"]
products = ["{product}"]

[cap]
why_last_resort = ""
usage_range = {cap.usage_range}
safeguard_percent = {cap.safeguard_percent}

[cap.effective_usage]
"""


async def draft_cap(
    where: LogLocation, first: date | None, last: date | None, market: str, product: str, usage_range: float | None
) -> str:
    """The TOML text of a usage cap on a product, from the hubs' usage on some days."""
    async with stored_log(where) as log:
        span = await logged_span(log, first, last)
        timeline = Timeline(log)
        if not (calendar := await Calendar.of(timeline)):
            raise NoDataError(span)
        today = calendar.day_at(await timeline.now_ms())
        usage = await effective_usage(log, span, market, product, today)
        if usage_range is None and (studied := await latest_usage(log, market, product)):
            usage_range = studied.usage_range
    if usage_range is None:
        remedy = "run `tieline scalability`, or give --usage-range"
        raise TielineError(f"no study has a usage range for {product} in {market}: {remedy}")
    if (total := sum(usage.values())) <= usage_range:
        raise TielineError(f"no cap is needed: the effective usage of {total:g} is within the range of {usage_range:g}")
    cap = UsageCap(why_last_resort="", usage_range=usage_range, effective_usage=usage)
    session = "a day" if market == CONTINUOUS else "an auction"
    head = DRAFT.format(session=session, span=span, first_day=today + NOTICE, market=market, product=product, cap=cap)
    return head + "\n".join(f"{json.dumps(hub)} = {usage[hub]}  # a cap of {n}" for hub, n in cap.shares().items())
