"""Who may do what on Kafka. The broker refuses all else. ACLs and deployment manifests are made from this table."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from tieline.market.topology import Nemo
from tieline.settings.file import Settings
from tieline_runtime import topics
from tieline_runtime.identity.names import AUDITOR, WHOLE_MARKET, Identity, Role, identities, service
from tieline_runtime.topics import COMMANDS

PUBLIC = (
    topics.PUBLIC_AUCTIONS,
    topics.PUBLIC_CONTINUOUS,
    topics.PUBLIC_STATISTICS,
    topics.PUBLIC_MEASURES,
    topics.PUBLIC_CHANGES,
)
OVERSIGHT = (topics.TSO_CONTINUOUS, topics.INCIDENTS, topics.INDICATORS, topics.SCALABILITY, topics.CHANGES)
RESULTS = (topics.TSO_AUCTIONS, topics.TSO_DOCUMENTS)
CONSOLE_READS = (
    *(topics.TSO_AUCTIONS, *topics.SOLVER_BOOKS, topics.SOLVER_PROGRESS, topics.INCIDENTS, topics.HEALTH),
    *(topics.CLOCK, topics.LIMIT_PRICES, topics.PUBLIC_CONTINUOUS),
)
# `tso.continuous` holds every border, so TSOs get their share of it over gRPC.
READ_BY_ROLE = {
    "tso": (*PUBLIC, *RESULTS),
    "calculator": (*PUBLIC, *RESULTS),
    "participant": PUBLIC,
    "parallel": PUBLIC,
    "operator": (*PUBLIC, *RESULTS, *OVERSIGHT, topics.SOLVER_PROGRESS, topics.QUARANTINE, topics.HEALTH),
    "regulator": (*PUBLIC, *RESULTS, *OVERSIGHT),
}


class Rights(NamedTuple):
    """One Kafka user's topics and consumer groups, without the prefix."""

    reads: Sequence[str] = ()
    writes: Sequence[str] = ()
    trims: Sequence[str] = ()
    groups: Sequence[str] = ()


class Acl(NamedTuple):
    """Allows one thing. The words are those of Strimzi's KafkaUser."""

    user: str
    resource: Literal["topic", "group", "cluster"]
    name: str
    operation: Literal["Read", "Write", "Delete", "DescribeConfigs", "IdempotentWrite"]
    pattern: Literal["literal", "prefix"] = "literal"


def topic_rights(settings: Settings) -> dict[Identity, Rights]:
    """The rights of every service and party of a market."""
    identities(settings)  # two parties under one user would share their rights
    services = _service_rights(settings)
    whole = Rights(
        *(sorted({name for each in field for name in each}) for field in zip(*services.values(), strict=True))
    )
    return {
        **services,
        WHOLE_MARKET: whole,
        AUDITOR: Rights(reads=sorted({*whole.reads, *whole.writes})),
        **{Identity(Role.NEMO, nemo.id): Rights(reads=_nemo_topics(nemo)) for nemo in settings.nemos},
        **{Identity(Role(party.role), party.id): Rights(reads=READ_BY_ROLE[party.role]) for party in settings.parties},
    }


def all_topics(settings: Settings) -> Sequence[str]:
    """Every topic of a market."""
    return topic_rights(settings)[AUDITOR].reads


def acls(settings: Settings, prefix: str) -> Iterator[Acl]:
    """Every right on Kafka that the market's parties and services have.

    Topics are named in full: a prefix that is one NEMO's id could begin another's.
    """
    for identity, rights in topic_rights(settings).items():
        user = identity.user
        yield from (Acl(user, "topic", f"{prefix}.{topic}", "Read") for topic in dict.fromkeys(rights.reads))
        for operation in ("Write", "DescribeConfigs"):  # a writer checks the settings of its topics
            yield from (Acl(user, "topic", f"{prefix}.{topic}", operation) for topic in dict.fromkeys(rights.writes))
        yield from (Acl(user, "topic", f"{prefix}.{topic}", "Delete") for topic in rights.trims)
        yield from (Acl(user, "group", f"{prefix}.{group}", "Read") for group in rights.groups)
        if identity.role == Role.SERVICE:
            yield Acl(user, "cluster", "kafka-cluster", "IdempotentWrite")
        else:
            yield Acl(user, "group", f"{prefix}.{user}.", "Read", "prefix")


def _nemo_topics(nemo: Nemo) -> list[str]:
    own = [topics.nemo_auctions(nemo.id), topics.nemo_continuous(nemo.id)]
    return [*own, *map(topics.local_views, nemo.areas), *PUBLIC]


def _service_rights(settings: Settings) -> dict[Identity, Rights]:
    nemos = [nemo.id for nemo in settings.nemos]
    auction_outputs = [topics.AUCTION_EVENTS, topics.INCIDENTS, *topics.SOLVER_BOOKS]
    auction_outputs += map(topics.auction_answers, ["", *nemos])
    auction_outputs += (topics.query_answers(topics.AUCTION_QUERIES, nemo) for nemo in ["", *nemos])
    publications = [topics.PUBLIC_AUCTIONS, topics.PUBLIC_MEASURES, *RESULTS, topics.HALT_EVENTS, topics.LIMIT_PRICES]
    publications += map(topics.nemo_auctions, nemos)
    trading_outputs = [topics.TSO_CONTINUOUS, topics.PUBLIC_CONTINUOUS, topics.HALT_EVENTS]
    trading_outputs += [*map(topics.continuous_answers, ["", *nemos]), *map(topics.nemo_continuous, nemos)]
    trading_outputs += (topics.query_answers(topics.CONTINUOUS_QUERIES, nemo) for nemo in ["", *nemos])
    trading_outputs += map(topics.local_views, settings.area_zones)
    rights = {
        service("gates"): _agent("gates", [topics.CLOCK], [topics.CLOCK, *COMMANDS]),
        service("halts"): _agent("halts", [topics.HALT_EVENTS], COMMANDS),
        service("limits"): _agent(
            "limits", [topics.LIMIT_PRICES, topics.LIMIT_CHANGES, topics.CLOCK], [topics.LIMIT_CHANGES, *COMMANDS]
        ),
        service("solver"): _agent(
            "solver",
            [*topics.SOLVER_BOOKS, topics.SOLVER_PROGRESS, topics.PUBLIC_AUCTIONS],
            [topics.SOLVER_PROGRESS, topics.AUCTION_COMMANDS],
        ),
        service("auctions"): _machine(
            ["auctions"], [topics.AUCTION_COMMANDS, topics.AUCTION_QUERIES], [*auction_outputs, topics.AUCTION_COMMANDS]
        ),
        service("publisher"): _machine(["publisher", "documents"], [topics.AUCTION_EVENTS], publications),
        service("matching"): _machine(
            ["matching"],
            [topics.CONTINUOUS_COMMANDS, topics.CONTINUOUS_QUERIES],
            [*trading_outputs, topics.CONTINUOUS_COMMANDS],
        ),
        service("monitor"): _monitor(settings),
        service("archive"): _archive(nemos),
        service("console"): _gateway("", CONSOLE_READS),
        service("tso"): _gateway(
            "", [*RESULTS, topics.TSO_CONTINUOUS, topics.INCIDENTS, *topics.SOLVER_BOOKS, *_archived("")]
        ),
        **{
            service("intake", nemo.id): _gateway(nemo.id, [*_nemo_topics(nemo), *_archived(nemo.id)])
            for nemo in settings.nemos
        },
    }
    # Whichever service starts first writes the log's format.
    return {
        identity: each._replace(reads=[*each.reads, topics.FORMAT], writes=[*each.writes, topics.FORMAT, topics.HEALTH])
        for identity, each in rights.items()
    }


def _agent(group: str, reads: Sequence[str], writes: Sequence[str]) -> Rights:
    return Rights(reads, [*writes, topics.QUARANTINE], groups=[group])


def _machine(names: Sequence[str], inputs: Sequence[str], outputs: Sequence[str]) -> Rights:
    """It reads its outputs back after a restart, to see which are already written."""
    snapshots = [topics.snapshots(name) for name in names]
    writes = [*outputs, *snapshots, *map(topics.journal, names), topics.QUARANTINE]
    return Rights([*inputs, *writes], writes, snapshots)


def _monitor(settings: Settings) -> Rights:
    """Also of the commands that report and assess, which record their outcomes."""
    writes = [topics.INDICATORS, topics.PUBLIC_STATISTICS, topics.SCALABILITY, topics.CHANGES, topics.PUBLIC_CHANGES]
    writes += [topics.AUCTION_COMMANDS, topics.QUARANTINE, topics.snapshots("monitor")]
    reads = [topics.AUCTION_EVENTS, *topics.SOLVER_BOOKS, topics.CLOCK, topics.INCIDENTS, *PUBLIC]
    reads += [topics.CONTINUOUS_COMMANDS, topics.TSO_CONTINUOUS]
    reads += map(topics.journal, ["auctions", "matching"])  # exports and reports replay these two machines
    reads += [topics.nemo_continuous(nemo.id) for nemo in settings.nemos]
    return Rights([*reads, *writes], writes)


def _archive(nemos: Sequence[str]) -> Rights:
    """It replays `auctions`, and can say nothing to any machine."""
    snapshots = topics.snapshots("archive")
    writes = [snapshots, *(topic for nemo in ["", *nemos] for topic in _archived(nemo))]
    reads = [topics.AUCTION_COMMANDS, topics.AUCTION_EVENTS, topics.journal("auctions"), topics.QUARANTINE]
    reads += [topics.TSO_AUCTIONS, topics.TSO_CONTINUOUS]
    reads += [*map(topics.nemo_auctions, nemos), *map(topics.nemo_continuous, nemos)]
    return Rights([*reads, *writes], writes, [snapshots])


def _archived(nemo: str) -> list[str]:
    return [topics.archive_catalogue(nemo), topics.archive_pages(nemo)]


def _gateway(nemo: str, reads: Sequence[str]) -> Rights:
    """It cannot read the commands, which hold every NEMO's orders."""
    answers = [topics.auction_answers(nemo), topics.continuous_answers(nemo)]
    answers += (topics.query_answers(topic, nemo) for topic in topics.QUERIES)
    return Rights([*reads, *answers], topics.SIGNED)
