"""The audit: every state machine replayed, every auction cleared again, and all compared with the log."""

import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from tieline.auction.clearing import ENGINE_VERSION
from tieline.market.rule_versions import RULE_VERSION
from tieline.settings.file import Settings
from tieline_history.audit.comparison import Expected, compare
from tieline_history.audit.solving import Books, Solved, breach, difference
from tieline_history.reading.replaying import replay
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_machines.matching.machine import MatchingMachine
from tieline_machines.publisher.documents import DocumentWriter
from tieline_machines.publisher.machine import Publisher
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_proto.continuous.v1.updates_pb2 import PublicTrades
from tieline_runtime import topics
from tieline_runtime.hosting.journal import Journal
from tieline_runtime.hosting.replay import Machine
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import Entry, history

PUBLISHED = (
    topics.AUCTION_EVENTS,
    topics.TSO_AUCTIONS,
    topics.PUBLIC_AUCTIONS,
    topics.PUBLIC_MEASURES,
    topics.TSO_CONTINUOUS,
    topics.PUBLIC_CONTINUOUS,
)
"""Read even if the replay writes nothing to them, as after the removal of all input."""


@dataclass
class Report:
    """What an audit found, and how much it checked."""

    findings: list[str] = field(default_factory=list)
    auctions: int = 0
    only_verified: int = 0
    """How many of those results came from a search that cannot be repeated, such as another release's."""
    trades: int = 0
    messages: int = 0
    unwritten: int = 0
    """What a service has yet to make of its latest input."""
    quarantined: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    invalid_results: list[str] = field(default_factory=list)
    """Those that `auctions` does not take in the replay. If it did at the time, there are findings too."""


async def review(
    log: Log, settings: Settings | None, say: Callable[[str], None] = lambda text: None, *, clearing: bool = True
) -> Report:
    """Audit a log. Only the ENTSO-E documents need `settings`, for their EICs. Without them those are left out."""
    machines: dict[str, tuple[str, Machine]] = {
        "auctions": (topics.AUCTION_COMMANDS, AuctionsMachine()),
        "publisher": (topics.AUCTION_EVENTS, Publisher()),
        "matching": (topics.CONTINUOUS_COMMANDS, MatchingMachine()),
    }
    if settings:
        machines["documents"] = topics.TSO_AUCTIONS, DocumentWriter(settings)
    expected: dict[str, Expected] = {}
    report = Report()
    started_ms = time.time_ns() // 1_000_000
    for name, (topic, machine) in machines.items():
        expected[name] = Expected(topic, await log.end_offset(topic))
        try:
            async for solved in _replay(log, topic, machine, expected[name], report):
                if clearing:
                    await _check_result(solved, report, say)
        except LogError as error:
            report.findings.append(str(error))
    written = {topic for each in expected.values() for topic in each.made}
    for topic in sorted(written.union(PUBLISHED)):
        report.findings += [text async for text in compare(log, topic, expected, started_ms)]
    for name in machines:
        await _check_repairs(log, name, expected, report)
    for name, each in expected.items():
        lost, unwritten = each.missing()
        report.findings += [f"{topic} lacks message {n} of {name}" for topic, numbers in lost.items() for n in numbers]
        report.unwritten += unwritten
        report.messages += sum(map(len, each.found.values()))
    notices = [Quarantined.FromString(entry.value) async for entry in history(log, topics.QUARANTINE, raw=True)]
    lines = (f"record {each.offset} of {each.topic} is quarantined: {each.reason}" for each in notices)
    report.quarantined = list(dict.fromkeys(lines))
    return report


async def _check_repairs(log: Log, name: str, expected: dict[str, Expected], report: Report) -> None:
    """What an operator has put into a gap must be what the replay makes."""
    topic = expected[name].input_topic
    journal = Journal(log, name, topic)
    await journal.catch_up()
    for offset, repair in journal.gap_repairs.items():
        where = f"the gap before record {offset} of {topic}"
        report.repairs.append(f"operator {repair.operator} has repaired {where}: {repair.reason}")
        for lost in repair.lost_messages:
            entry = Entry(offset, 0, lost.type, lost.value)
            if lost.source not in expected or not expected[lost.source].holds(topic, lost.sequence, entry):
                report.findings.append(f"message {lost.sequence} in {where} is not what {lost.source} makes")


async def _replay(log: Log, topic: str, machine: Machine, expected: Expected, report: Report) -> AsyncIterator[Solved]:
    books = Books()
    async for entry, outputs in replay(log, topic, machine):
        earlier_rules = isinstance(machine, AuctionsMachine) and machine.rule_version < RULE_VERSION
        expected.note(entry, outputs, with_wording=not earlier_rules)
        report.trades += sum(len(each.trades) for _, each in outputs if isinstance(each, PublicTrades))
        for _, incident in outputs:
            if isinstance(incident, Incident) and incident.code == "RESULT_INVALID":
                report.invalid_results.append(f"{incident.auction_id}: {incident.why}")
        if (solved := books.note(entry, outputs)) and solved.finished.HasField("result"):
            yield solved


async def _check_result(solved: Solved, report: Report, say: Callable[[str], None]) -> None:
    name = f"{solved.book.auction_id}, attempt {solved.book.attempt},"
    if solved.can_be_repeated:
        cause = await difference(solved.book, solved.finished.result)
        passed = "clears to the same result"
    else:
        cause = await breach(solved)
        own_engine = solved.finished.engine_version == ENGINE_VERSION
        search = "a search that left out tie rules" if own_engine else "another release's search"
        passed = f"is valid under rule version {solved.rule_version}; {search} cannot be repeated"
        report.only_verified += 1
    if cause:
        report.findings.append(f"{name} {cause}")
    else:
        say(f"{name} {passed}")
    report.auctions += 1
