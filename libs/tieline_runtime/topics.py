"""Topic names. On Kafka each follows the log's prefix and a dot, as in `tieline.tso.auctions`."""

FORMAT = "format"
CLOCK = "clock"
QUARANTINE = "quarantine"

AUCTION_COMMANDS = "auctions.commands"
AUCTION_QUERIES = "auctions.queries"
AUCTION_EVENTS = "auctions.events"
SOLVER_BOOKS = tuple(f"solver.books.{lane}" for lane in range(4))
"""A consumer group deals these out, so up to four solvers work at once."""
SOLVER_PROGRESS = "solver.progress"
TSO_AUCTIONS = "tso.auctions"
TSO_DOCUMENTS = "tso.documents"
PUBLIC_AUCTIONS = "public.auctions"
INCIDENTS = "operator.incidents"
HEALTH = "operator.health"

INDICATORS = "operator.indicators"
CHANGES = "operator.changes"
SCALABILITY = "operator.scalability"
PUBLIC_STATISTICS = "public.statistics"
PUBLIC_MEASURES = "public.measures"
PUBLIC_CHANGES = "public.changes"

HALT_EVENTS = "halts.events"
LIMIT_PRICES = "limits.prices"
LIMIT_CHANGES = "limits.changes"

CONTINUOUS_COMMANDS = "continuous.commands"
CONTINUOUS_QUERIES = "continuous.queries"
CONTINUOUS_TSO_ANSWERS = "continuous.answers.tso"
TSO_CONTINUOUS = "tso.continuous"
PUBLIC_CONTINUOUS = "public.continuous"

COMMANDS = (AUCTION_COMMANDS, CONTINUOUS_COMMANDS)
QUERIES = (AUCTION_QUERIES, CONTINUOUS_QUERIES)
SIGNED = (*COMMANDS, *QUERIES)
"""The topics with many writers, none of which is trusted."""
MACHINE_INPUTS = {
    "auctions": AUCTION_COMMANDS,
    "publisher": AUCTION_EVENTS,
    "matching": CONTINUOUS_COMMANDS,
    "documents": TSO_AUCTIONS,
}


def auction_answers(nemo: str) -> str:
    """Without a NEMO, the answers to tso."""
    return f"auctions.answers.nemo.{nemo}" if nemo else "auctions.answers.tso"


def query_answers(query_topic: str, nemo: str) -> str:
    """The answers to a NEMO's intake on one of the `QUERIES`, or without a NEMO to tso and the console."""
    return f"{query_topic}.answers.nemo.{nemo}" if nemo else f"{query_topic}.answers.tso"


def carries_queries(topic: str) -> bool:
    """Whether it holds queries or their answers, which are kept for minutes. No replay or backup needs them."""
    return any(topic == each or topic.startswith(f"{each}.answers.") for each in QUERIES)


def nemo_auctions(nemo: str) -> str:
    """A NEMO's phases, results and executions."""
    return f"nemo.{nemo}.auctions"


def continuous_answers(nemo: str) -> str:
    """The replies of `matching` to a NEMO's intake, or without a NEMO to tso."""
    return f"continuous.answers.nemo.{nemo}" if nemo else CONTINUOUS_TSO_ANSWERS


def nemo_continuous(nemo: str) -> str:
    """A NEMO's answers, order reports and fills."""
    return f"nemo.{nemo}.continuous"


def local_views(area: str) -> str:
    """What can be traded from a scheduling area."""
    return f"continuous.views.{area}"


def archive_pages(nemo: str) -> str:
    """A NEMO's past by delivery day, or without a NEMO that of the TSOs."""
    return f"archive.pages.nemo.{nemo}" if nemo else "archive.pages.tso"


def archive_catalogue(nemo: str) -> str:
    """Where each of the `archive_pages` is."""
    return f"archive.catalogue.nemo.{nemo}" if nemo else "archive.catalogue.tso"


def snapshots(machine: str) -> str:
    """A state machine's latest snapshot."""
    return f"{machine}.snapshots"


def journal(machine: str) -> str:
    """A state machine's rules, verdicts and repairs."""
    return f"{machine}.journal"
