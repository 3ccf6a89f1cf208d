"""The figures of continuous trading. Events are counted a batch at a time, and state is read at each scrape."""

import logging
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Metric
from prometheus_client.core import GaugeMetricFamily

from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_proto.continuous.v1.halts_pb2 import AllocationHalted, AllocationResumed
from tieline_proto.continuous.v1.matching_pb2 import NemoRequests, Reply
from tieline_proto.continuous.v1.updates_pb2 import Answer, NemoUpdate, PublicTrades
from tieline_runtime import topics
from tieline_runtime.hosting.host import Output
from tieline_runtime.observability.refusals import RefusalLog

logger = logging.getLogger(__name__)


class Tally:
    """Counts what reaches the log for the first time, so neither a replay nor a retry counts again."""

    def __init__(self, registry: CollectorRegistry, nemos: Sequence[str]) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"tieline_continuous_{name}", meaning, labels, registry=registry)

        self._taken = counter("orders_taken", "Orders and other instructions", "nemo")
        self._refused = counter("orders_refused", "Instructions, or requests refused whole", "nemo", "code")
        self._trades = counter("trades", "Trades")
        self._traded = counter("traded_mwh", "Their energy")
        for nemo in nemos:
            self._taken.labels(nemo)
        self._asked: dict[str, list[NemoRequests]] = {}
        self._parties: dict[str, RefusalLog] = {}

    def expect(self, requests: NemoRequests) -> None:
        """Note a request that is about to be answered.

        An answer does not say how many instructions were taken, so it is paired with its request.
        """
        self._asked.setdefault(topics.nemo_continuous(requests.nemo), []).append(requests)

    def note(self, outputs: Sequence[Output]) -> None:
        """Count the events among a batch's outputs."""
        asked = self._asked
        self._asked = {}
        answers: dict[str, list[Answer]] = {topic: [] for topic in asked}
        for topic, message in outputs:
            if isinstance(message, NemoUpdate) and topic in answers:
                answers[topic] += message.answers
            elif isinstance(message, PublicTrades):
                self._trades.inc(len(message.trades))
                self._traded.inc(sum(t.quantity_tenths * (t.end_ms - t.start_ms) for t in message.trades) / 36e6)
            elif isinstance(message, Reply) and not message.answer.repeated:
                for refusal in _refusals(message.answer):
                    self._log("").note("a capacity request", refusal, request_id=message.answer.request_id)
            elif isinstance(message, AllocationHalted):
                logger.info("allocation is halted", extra={"auction_id": message.auction_id})
            elif isinstance(message, AllocationResumed):
                extra = {"auction_id": message.auction_id, "code": message.refusal.code}
                logger.info("allocation has resumed", extra=extra)
        for topic, records in asked.items():
            self._count(records, answers[topic])

    def _count(self, records: list[NemoRequests], answers: list[Answer]) -> None:
        nemo = records[0].nemo
        taken = 0
        requests = [request for record in records for request in record.requests]
        # Each request has one answer, in order. After a restart, the first of them may be on the log already.
        for request, answer in zip(requests[len(requests) - len(answers) :], answers, strict=True):
            if answer.repeated:
                continue
            if not answer.HasField("refusal"):
                taken += len(request.instructions) - len(answer.refused)
            for refusal in _refusals(answer):
                self._refused.labels(nemo, refusal.code).inc()
                ids = {"nemo": nemo, "request_id": answer.request_id, "order_id": refusal.subject}
                self._log(nemo).note("an instruction", refusal, **ids)
        self._taken.labels(nemo).inc(taken)

    def _log(self, nemo: str) -> RefusalLog:
        """One NEMO's flood must not hide another's refusals."""
        return self._parties.get(nemo) or self._parties.setdefault(nemo, RefusalLog())


def _refusals(answer: Answer) -> list[Refusal]:
    return [answer.refusal] if answer.HasField("refusal") else [part.refusal for part in answer.refused]


def halt_metrics(machine: MatchingMachine, market_time_s: float) -> Iterator[Metric]:
    """Which auctions hold capacity, and how long until each hold lapses."""
    halted = GaugeMetricFamily("tieline_halted", "Whether an auction holds the capacity", labels=["auction_id"])
    left = GaugeMetricFamily(
        "tieline_halt_lapse_left_seconds", "Until allocation resumes in any case", labels=["auction_id"]
    )
    for name, hold in list(machine.holds.holds.items()):
        halted.add_metric([name], hold.state == "halted")
        if hold.state == "halted":
            left.add_metric([name], hold.lapses_ms / 1000 - market_time_s)
    halts = machine.session.market.halts if machine.session else []
    in_force = sum(halt.end_ms / 1000 > market_time_s for halt in halts)
    yield GaugeMetricFamily("tieline_border_halts", "Halts by TSOs and operators that are not lifted or past", in_force)
    yield from (halted, left)
