"""The metrics of a gRPC port."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from prometheus_client import Counter, Gauge, Histogram

from tieline_runtime.observability.service_health import LATENCY_BUCKETS_S, ServiceHealth

DEADLINE_SKEW_S = 0.5


class CallMetrics:
    """Counts and times a port's calls by their method and status."""

    def __init__(self, health: ServiceHealth) -> None:
        registry = health.registry
        self._calls = Counter("tieline_grpc_calls", "Calls that have ended", ["method", "status"], registry=registry)
        self._open = Gauge("tieline_grpc_open_calls", "Calls and streams under way", ["method"], registry=registry)
        self._durations = Histogram(
            "tieline_grpc_duration_seconds",
            "Of the calls that do not stream",
            ["method"],
            buckets=LATENCY_BUCKETS_S,
            registry=registry,
        )

    @contextmanager
    def counting(self, method: str, call: grpc.aio.ServicerContext[Any, Any], *, streams: bool) -> Iterator[None]:
        """Count and time one call.

        `method` must be one that the server has, as any other name is the caller's own text.
        """
        method = method.rpartition(".")[2]
        started_s = time.perf_counter()
        status = grpc.StatusCode.UNKNOWN
        try:
            with self._open.labels(method).track_inprogress():
                yield
            status = grpc.StatusCode.OK
        except asyncio.CancelledError:
            # A client that runs out of time cancels the call, a moment before the deadline passes here.
            left_s = call.time_remaining()
            timed_out = left_s is not None and left_s < DEADLINE_SKEW_S
            status = grpc.StatusCode.DEADLINE_EXCEEDED if timed_out else grpc.StatusCode.CANCELLED
            raise
        finally:
            self._calls.labels(method, (call.code() or status).name).inc()
            if not streams:
                self._durations.labels(method).observe(time.perf_counter() - started_s)
