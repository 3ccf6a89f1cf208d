"""The metrics, readiness and liveness of one running copy of a service.

Each has a registry of its own, so any number can share a process. Its samples get the labels `service` and `nemo`.
"""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Gauge, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from tieline_runtime.observability.inputs import Input, Locate
from tieline_runtime.observability.order_latency import OrderWaits

STALLED_AFTER_S = 300.0
"""Far beyond the longest step of a state machine, and beyond each of the log's deadlines."""
LATENCY_BUCKETS_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)


class ServiceHealth:
    """What a service says of itself, for its probes, its metrics and its heartbeats."""

    def __init__(self, service: str = "", nemo: str = "") -> None:
        self.service = service
        self.nemo = nemo
        self.instance = uuid.uuid4().hex[:12]
        self.started_ms = time.time_ns() // 1_000_000
        self.registry = CollectorRegistry()
        self.inputs: dict[str, Input] = {}
        self.order_waits = OrderWaits()
        self.started = False
        self.stopping = False
        self.log_problem = ""
        self._excused_until_s = 0.0
        self._gaps = _Occurrences(self.registry, "sequence_gap", "gaps in a topic's numbering", "topic", "certain")
        self._quarantined = _Occurrences(self.registry, "quarantined_record", "records set aside", "topic")
        self.collect(self._own_metrics)

    @property
    def name(self) -> str:
        """Such as `matching` or `intake EPEX`."""
        return f"{self.service} {self.nemo}".rstrip()

    def collect(self, metrics: Callable[[], Iterable[Metric]]) -> None:
        """Add a source of metrics.

        `metrics` runs at each scrape, in another thread: copy a dict with `list()` before looping over it.
        """
        self.registry.register(_Collector(metrics))

    def reads(self, topic: str, position: int = 0, locate: Locate | None = None) -> Input:
        """Declare a topic that the service must keep up with. If it stops moving there, it is not live."""
        if topic in self.inputs:
            self.inputs[topic].advance(position, 0)
        return self.inputs.setdefault(topic, Input(topic, position, locate))

    @contextmanager
    def long_job(self, longest_s: float) -> Iterator[None]:
        """Declare a job that takes long. Input may wait this long without the service counting as wedged."""
        self._excused_until_s = time.monotonic() + longest_s
        try:
            yield
        finally:
            self._excused_until_s = time.monotonic()

    def note_log(self, problem: str) -> None:
        """Say why the log cannot be read or written, or "" once it can."""
        if problem or self.log_problem:  # a restart would not bring the broker back
            self._excused_until_s = max(self._excused_until_s, time.monotonic())
        self.log_problem = problem

    def note_gap(self, topic: str, *, certain: bool) -> None:
        """Count a jump in a topic's sequence numbers. A reader that joined midway cannot be `certain` of a loss."""
        self._gaps.note(topic, str(certain).lower())

    def note_quarantine(self, topic: str) -> None:
        """Count a record that was set aside."""
        self._quarantined.note(topic)

    def why_not_ready(self) -> str:
        """Why the service should get no calls, or ""."""
        if self.stopping:
            return "stopping"
        if problem := self.log_problem or self.why_not_live():
            return problem
        for each in list(self.inputs.values()):
            if each.replaying:
                return f"replaying {each.topic}, with {each.replay_until - each.position:,} records to go"
        return "" if self.started else "starting"

    def why_not_live(self) -> str:
        """Why the service should be restarted, or ""."""
        for each in list(self.inputs.values()):
            still_s = time.monotonic() - max(each.moved_s, self._excused_until_s)
            if each.lag_records and still_s > STALLED_AFTER_S and not (self.stopping or self.log_problem):
                return f"stuck at record {each.position} of {each.topic} for {still_s:.0f} s"
        return ""

    def _own_metrics(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("tieline_log_reachable", "Whether the log answers", not self.log_problem)
        records = GaugeMetricFamily("tieline_lag_records", "Input that is not yet processed", labels=["topic"])
        age = GaugeMetricFamily("tieline_lag_seconds", "The age of the oldest such record", labels=["topic"])
        done = CounterMetricFamily("tieline_records_processed", "Input records, replays included", labels=["topic"])
        for each in list(self.inputs.values()):
            records.add_metric([each.topic], each.lag_records)
            age.add_metric([each.topic], each.lag_s)
            done.add_metric([each.topic], each.processed)
        yield from (records, age, done)


@dataclass(frozen=True)
class _Collector(Collector):
    metrics: Callable[[], Iterable[Metric]]

    def collect(self) -> Iterable[Metric]:
        return self.metrics()


class _Occurrences:
    """`increase()` misses a counter that is born at 1, so alerts use the time of the last occurrence."""

    def __init__(self, registry: CollectorRegistry, name: str, what: str, *labels: str) -> None:
        self._count = Counter(f"tieline_{name}s", what.capitalize(), labels, registry=registry)
        self._last = Gauge(f"tieline_{name}_timestamp_seconds", f"The last of the {what}", labels, registry=registry)

    def note(self, *labels: str) -> None:
        self._count.labels(*labels).inc()
        self._last.labels(*labels).set_to_current_time()


CURRENT: ContextVar[ServiceHealth | None] = ContextVar("health", default=None)
"""Of the service that this task or thread works for."""


def current_health() -> ServiceHealth:
    """The health of the running service, or outside a service one that nobody reads."""
    return CURRENT.get() or ServiceHealth()
