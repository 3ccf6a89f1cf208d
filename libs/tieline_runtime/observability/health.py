"""The health of the services in one process, as the probes give them."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from tieline_runtime.observability.service_health import ServiceHealth

PULSE_S = 0.5
BLOCKED_AFTER_S = 120.0
"""Matching restores a snapshot and applies a batch on the event loop, which takes seconds."""

logger = logging.getLogger(__name__)


class Health(Collector):
    """Gathers the probes' answers and the metrics of every service in the process."""

    def __init__(self) -> None:
        self.scraped = threading.Event()
        self._services: dict[tuple[str, str], ServiceHealth] = {}
        self._pulse_s: float | None = None
        self.registry = CollectorRegistry()
        """For what belongs to the process, and to none of its services."""
        ProcessCollector(registry=self.registry)

    def add(self, service: str, nemo: str = "") -> ServiceHealth:
        """Watch a service's health. They take the place of an earlier run's."""
        self._services[service, nemo] = ServiceHealth(service, nemo)
        return self._services[service, nemo]

    async def pulse(self) -> None:
        """Shows that the event loop turns, until cancelled."""
        try:
            while True:
                self._pulse_s = time.monotonic()
                await asyncio.sleep(PULSE_S)
        finally:
            self._pulse_s = None

    def why_not_ready(self) -> list[str]:
        """The lines of a failing `/readyz`. Empty if every service is ready."""
        each = list(self._services.values())
        return self._blocked() + [f"{service.name}: {why}" for service in each if (why := service.why_not_ready())]

    def why_not_live(self) -> list[str]:
        """The lines of a failing `/livez`. Empty if a restart would help no service."""
        each = list(self._services.values())
        return self._blocked() + [f"{service.name}: {why}" for service in each if (why := service.why_not_live())]

    def metrics(self) -> bytes:
        """All the services' metrics, in Prometheus's text format."""
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        """Every metric of the process, each labelled with its service."""
        yield from self.registry.collect()
        yield GaugeMetricFamily("tieline_event_loop_blocked_seconds", "Since it was due to turn", self._blocked_s())
        merged: dict[str, Metric] = {}
        for service in list(self._services.values()):
            labels = {"service": service.service} | ({"nemo": service.nemo} if service.nemo else {})
            for own in self._metrics_of(service):
                merged.setdefault(own.name, Metric(own.name, own.documentation, own.type)).samples += [
                    sample._replace(labels=labels | sample.labels)
                    for sample in own.samples
                    if sample.name != f"{own.name}_created"
                ]
        yield from merged.values()

    def _metrics_of(self, service: ServiceHealth) -> Iterator[Metric]:
        blocked = self._blocked()
        yield GaugeMetricFamily("tieline_ready", "As /readyz says", not (blocked or service.why_not_ready()))
        yield GaugeMetricFamily("tieline_live", "As /livez says", not (blocked or service.why_not_live()))
        try:
            yield from service.registry.collect()
        except Exception:  # the other services' alerts must not go blind with it
            logger.exception("some metrics of %s are left out", service.name)

    def _blocked_s(self) -> float:
        pulse_s = self._pulse_s
        return 0.0 if pulse_s is None else max(0.0, time.monotonic() - pulse_s - PULSE_S)

    def _blocked(self) -> list[str]:
        blocked_s = self._blocked_s()
        return [f"the event loop has been blocked for {blocked_s:.0f} s"] if blocked_s > BLOCKED_AFTER_S else []
