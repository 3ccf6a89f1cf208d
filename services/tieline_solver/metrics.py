"""The search that is under way. Its series end with it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from prometheus_client import Counter, Metric
from prometheus_client.core import GaugeMetricFamily

from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished, SolverProgress
from tieline_runtime.observability.service_health import ServiceHealth


@dataclass
class _Search:
    started_s: float
    time_limit_s: float
    progress: SolverProgress


class SearchMetrics:
    """What a solver shows of the search in hand and of those that have ended."""

    def __init__(self, health: ServiceHealth) -> None:
        self._search: _Search | None = None
        self._ended = Counter("tieline_solver_searches", "By how they ended", ["outcome"], registry=health.registry)
        for outcome in ("result", "no_result", "crash"):
            self._ended.labels(outcome)
        health.collect(self._metrics)

    @contextmanager
    def solving(self, book: FrozenBook) -> Iterator[None]:
        """Show a book as being solved. Around all the tries at a book."""
        start = SolverProgress(auction_id=book.auction_id, attempt=book.attempt)
        self._search = _Search(time.monotonic(), book.time_limit_s, start)
        try:
            yield
        finally:
            self._search = None

    def note_progress(self, progress: SolverProgress) -> None:
        """Take the search's latest report."""
        if self._search:
            self._search.progress = progress

    def note_end(self, finished: SolverFinished | None) -> None:
        """Count how a search ended. None for a crash."""
        self._ended.labels("crash" if finished is None else "no_result" if finished.faults else "result").inc()

    def _metrics(self) -> Iterator[Metric]:
        search = self._search
        yield GaugeMetricFamily("tieline_solver_busy", "Whether it has a book in hand", search is not None)
        if search is None:
            return
        progress = search.progress
        elapsed_s = time.monotonic() - search.started_s
        has_result = progress.HasField("surplus")
        figures: list[tuple[str, str, float]] = [
            ("elapsed_seconds", "Since it took the book", elapsed_s),
            ("time_limit_seconds", "The book's time limit", search.time_limit_s),
            (
                "without_result_seconds",
                "The same while there is no valid result, and then 0",
                elapsed_s * (not has_result),
            ),
            ("nodes", "Nodes of the search tree", progress.nodes),
        ]
        if has_result and progress.HasField("surplus_bound"):
            gap_eur = max(0.0, progress.surplus_bound - progress.surplus)
            figures.append(("gap_eur", "The surplus that a better result could still add", gap_eur))
        for name, meaning, value in figures:
            family = GaugeMetricFamily(f"tieline_solver_{name}", meaning, labels=["auction_id", "attempt"])
            family.add_metric([progress.auction_id, str(progress.attempt)], value)
            yield family
