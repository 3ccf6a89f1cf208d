"""Clears an auction: validate, search, apply the tie rules, verify."""

import os
import threading
from collections.abc import Callable
from math import inf

from tieline.auction.case import Case
from tieline.auction.engine.parameters import TASKS_UNDER_WAY
from tieline.auction.engine.run import Limits, Progress, Run
from tieline.auction.engine.stopwatch import Stopwatch
from tieline.auction.result import Result
from tieline.auction.search_limits import check_early_stops, default_extended_limit_s
from tieline.auction.validation import check_case
from tieline.errors import InputError

__all__ = ["ENGINE_VERSION", "Progress", "clear"]

ENGINE_VERSION = 3
"""Rises whenever the same case and work limit may give another result, so that an audit knows what it can repeat."""


def clear(
    case: Case,
    *,
    time_limit_s: float | None = 600.0,
    extended_time_limit_s: float | None = None,
    work_limit: int | None = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    gap_eur: float | None = None,
    gap_percent: float | None = None,
    patience_s: float | None = None,
) -> Result:
    """The best valid result found within the limits.

    With no valid result at `time_limit_s`, the search goes on to its first one or to `extended_time_limit_s`, which
    defaults to twice the limit and at least a minute more. Setting `stop` ends it at once. A result's
    `statistics.work` as `work_limit` gives that result again, and the time limits then do not apply.
    `workers` is the most threads to use; it never changes the result.

    The search also ends once the proved gap is within `gap_eur`, or within `gap_percent` of the surplus, and after
    `patience_s` without a better result.
    """
    if refusals := check_early_stops(gap_eur, gap_percent, patience_s):
        raise InputError(refusals)
    stopwatch = Stopwatch()
    if work_limit is not None or time_limit_s is None:
        time_limit_s = extended_time_limit_s = inf
    elif extended_time_limit_s is None:
        extended_time_limit_s = default_extended_limit_s(time_limit_s)
    limits = Limits(
        time_s=time_limit_s,
        extended_time_s=max(extended_time_limit_s, time_limit_s),
        work=work_limit,
        stop=stop or threading.Event(),
        gap_eur=gap_eur,
        gap_percent=gap_percent,
        patience_s=patience_s if work_limit is None else None,
    )
    with stopwatch.phase("validation"):
        if refusals := check_case(case):
            raise InputError(refusals)
    run = Run(case, limits, min(workers or os.cpu_count() or 1, TASKS_UNDER_WAY), stopwatch, on_progress)
    run.search()
    return run.result()
