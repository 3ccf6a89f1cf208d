"""Each service's health and lag, from the heartbeats of its copies."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import msgspec

from tieline.settings.file import Settings
from tieline_console.sources.feeds import Heard
from tieline_runtime.identity.names import SINGLE_SERVICES

MISSED_HEARTBEATS = 3
LAGGING_S = 5.0

State = Literal["ready", "lagging", "not ready", "silent", "stopped", "missing"]
WORKING: tuple[State, ...] = ("ready", "lagging")


class Health(msgspec.Struct):
    """One service's state, over all its copies."""

    name: str
    state: State
    copies: int = 0
    problem: str = ""
    lag_records: int | None = None
    lag_s: float | None = None
    heard_ago_s: float | None = None


def health(settings: Settings, heard: Sequence[Heard], wall_ms: int) -> list[Health]:
    """The health of each service. Those that the market should have come first, even if never heard of."""
    copies: defaultdict[str, list[Heard]] = defaultdict(list)
    for each in heard:
        copies[f"{each.heartbeat.service} {each.heartbeat.nemo}".rstrip()].append(each)
    expected = [*SINGLE_SERVICES, *(f"intake {nemo.id}" for nemo in settings.nemos)]
    others = [name for name, own in copies.items() if any(_alive(each, wall_ms) for each in own)]
    return [_service(name, copies[name], wall_ms) for name in dict.fromkeys([*expected, *others])]


def _service(name: str, copies: list[Heard], wall_ms: int) -> Health:
    if not copies:
        return Health(name, "missing")
    ago_s = max(wall_ms - copies[-1].at_ms, 0) / 1_000
    alive = [each.heartbeat for each in copies if _alive(each, wall_ms)]
    if not alive:
        return Health(name, "stopped" if copies[-1].heartbeat.stopped else "silent", heard_ago_s=ago_s)
    worst = max([each for each in alive if each.ready] or alive, key=lambda each: each.lag_s)
    state: State = "not ready" if not worst.ready else "lagging" if worst.lag_s > LAGGING_S else "ready"
    problem = next((each.problem for each in alive if each.problem), "")
    return Health(name, state, len(alive), problem, worst.lag_records, worst.lag_s, ago_s)


def _alive(heard: Heard, wall_ms: int) -> bool:
    return not heard.heartbeat.stopped and wall_ms - heard.at_ms <= MISSED_HEARTBEATS * heard.heartbeat.interval_s * 1e3
