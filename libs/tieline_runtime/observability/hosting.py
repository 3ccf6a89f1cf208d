"""The metrics of a state machine's host."""

import time
from collections.abc import Iterator, Sequence

from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily

from tieline_runtime.log.interface import StoredRecord
from tieline_runtime.observability.service_health import LATENCY_BUCKETS_S, ServiceHealth


class HostMetrics:
    """The latency and the snapshots of one state machine."""

    def __init__(self, health: ServiceHealth, machine: str) -> None:
        self._machine = machine
        self._snapshot: tuple[float, int] | None = None
        # A service may host two machines, so this one stays out of its registry.
        self._latency = Histogram(
            "tieline_processing_latency_seconds",
            "From a record's log time until its outputs are on the log",
            ["machine"],
            buckets=LATENCY_BUCKETS_S,
            registry=None,
        )
        self._own_latency = self._latency.labels(machine)
        health.collect(self._metrics)

    def note_answered(self, batch: Sequence[StoredRecord]) -> None:
        """Time the records of a batch whose outputs are now on the log."""
        now_s = time.time()
        for record in batch:
            self._own_latency.observe(max(0.0, now_s - record.time_ms / 1000))

    def note_snapshot(self, stored_s: float, size_bytes: int) -> None:
        """Remember when the latest snapshot was stored, and its size."""
        self._snapshot = stored_s, size_bytes

    def _metrics(self) -> Iterator[Metric]:
        yield from self._latency.collect()
        if snapshot := self._snapshot:
            age = GaugeMetricFamily("tieline_snapshot_age_seconds", "Since the last was stored", labels=["machine"])
            age.add_metric([self._machine], time.time() - snapshot[0])
            size = GaugeMetricFamily("tieline_snapshot_bytes", "The size of its state", labels=["machine"])
            size.add_metric([self._machine], snapshot[1])
            yield from (age, size)
