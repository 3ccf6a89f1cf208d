"""Where each auction stands, for Prometheus, and what happens to it, for the log."""

import logging
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Metric
from prometheus_client.core import GaugeMetricFamily

from tieline.lifecycle.phases import ENDED
from tieline.lifecycle.status import Status
from tieline_proto.auction.v1.chain_pb2 import PhaseChanged
from tieline_proto.auction.v1.definition_pb2 import Phase
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_runtime.hosting.host import Output

DEADLINES = ("opens", "network_closes", "closes", "preliminary_due", "partial_decoupling", "last_deadline")

logger = logging.getLogger(__name__)


class Chronicle:
    """Counts and logs what happens to the auctions."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._incidents = Counter("tieline_incidents", "Incidents and operators' actions", ["code"], registry=registry)

    def note(self, outputs: Sequence[Output]) -> None:
        """Take a batch of outputs that are new to the log."""
        for _, message in outputs:
            if isinstance(message, PhaseChanged):
                status = message.status
                name = status.definition.id
                phase = Phase.Name(status.phase).removeprefix("PHASE_").lower()
                extra = {"auction_id": name, "phase": phase, "attempt": status.attempt}
                logger.info("the auction is %s", phase, extra=extra)
            elif isinstance(message, Incident):
                self._incidents.labels(message.code).inc()
                # Its `why` can quote volumes, or an operator's own words.
                extra = {"auction_id": message.auction_id, "code": message.code, "who": message.who}
                logger.info("incident %s", message.code, extra=extra)


def auction_metrics(statuses: Sequence[Status], market_time_s: float) -> Iterator[Metric]:
    """Where each auction stands, for Prometheus.

    Spans are in market time. An auction drops out when the machine forgets it, two days after its delivery.
    """

    def family(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"tieline_{name}", meaning, labels=["auction_id", *labels])

    phase = family("auction_phase", "1 for the phase that it is in", "phase")
    age = family("auction_phase_age_seconds", "Since it entered that phase")
    attempt = family("auction_attempt", "How often it has gone to the solver")
    left = family("auction_deadline_left_seconds", "Until a deadline, negative after it", "deadline")
    books = family("auction_book_missing", "Whether a NEMO has yet to declare its book complete", "nemo")
    borders = family("auction_borders_missing", "Borders whose capacity the TSOs have yet to send")
    confirmations = family("auction_confirmations_missing", "Parties that have yet to confirm")
    decoupled = family("auction_decoupled", "Hubs and borders that were decoupled", "kind")
    halt = family("halt_due_left_seconds", "Until continuous trading should have its capacity back")
    for status in statuses:
        definition = status.definition
        name = status.definition.id
        phase.add_metric([name, status.phase], 1)
        age.add_metric([name], max(0.0, market_time_s - status.since.timestamp()))
        attempt.add_metric([name], status.attempt)
        if definition.local_of:
            continue
        decoupled.add_metric([name, "hubs"], len(status.decoupled_hubs))
        decoupled.add_metric([name, "borders"], len(status.decoupled_borders))
        if definition.halts or definition.couples_day_ahead:
            due = definition.preliminary_due if definition.halts else definition.last_deadline
            halt.add_metric([name], due.timestamp() - market_time_s)
        if status.phase in ENDED:
            continue
        for deadline in DEADLINES:
            left.add_metric([name, deadline], getattr(definition, deadline).timestamp() - market_time_s)
        for nemo in definition.nemos if definition.await_books else ():
            books.add_metric([name, nemo], nemo in status.missing_books)
        if not definition.halts:  # there the borders come with the halt, and nobody owes them
            borders.add_metric([name], len(status.missing_borders))
        confirmations.add_metric([name], len(status.missing_confirmations))
    yield GaugeMetricFamily("tieline_market_time_seconds", "The wall clock, or the simulated one", market_time_s)
    yield from (phase, age, attempt, left, books, borders, confirmations, decoupled, halt)
