"""How long the NEMOs' orders wait for their answers, as the intakes report it in their heartbeats."""

from collections.abc import Iterable

from tieline_console.sources.feeds import Heard
from tieline_console.words import Json

WINDOW_MS = 120_000
"""Less than the heartbeats cover that a new page reads, with Europe's intakes."""


def order_latency(heard: Iterable[Heard], wall_ms: int) -> Json | None:
    """The figures of the last two minutes, with a point for each heartbeat. None if no request was answered."""
    recent = [each for each in heard if wall_ms - each.at_ms <= WINDOW_MS]
    if not recent:
        return None
    reports = [each.heartbeat.order_latency for each in recent]
    requests = sum(each.requests for each in reports)
    return {
        "requests": requests,
        "mean_ms": sum(each.mean_ms * each.requests for each in reports) / requests,
        "slowest_ms": max(each.slowest_ms for each in reports),
        "points": [_point(each, wall_ms) for each in recent],
    }


def _point(heard: Heard, wall_ms: int) -> Json:
    report = heard.heartbeat.order_latency
    age_s = max(wall_ms - heard.at_ms, 0) // 1_000
    return {"nemo": heard.heartbeat.nemo, "age_s": age_s, "mean_ms": report.mean_ms, "p99_ms": report.p99_ms}
