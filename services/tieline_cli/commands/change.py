"""`tieline change`: requests for change, from the template to the decision."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.text.plain import printable, table
from tieline_cli.listing import ListingGroup
from tieline_cli.options import log_options
from tieline_cli.spans import DayParameter
from tieline_cli.study_options import FILE, Bench, bench_options, on_log, outlook_options, print_json, tell
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.studies.changes.records import Decision, Outcome
    from tieline.studies.changes.request import Request
    from tieline_runtime.log.interface import Log


@click.group("change", cls=ListingGroup)
def command() -> None:
    """Assess requests for change, and record the decisions on them."""


@command.command("template")
def template() -> None:
    """Print a request to fill in."""
    from tieline.studies.changes.files import template

    click.echo(template(), nl=False)


@command.command("assess")
@click.argument("files", metavar="REQUEST...", nargs=-1, required=True, type=FILE)
@bench_options
@outlook_options
@click.option("--no-record", is_flag=True, help="Leave the assessment off the log. No decision can then rest on it.")
def assess(files: tuple[Path, ...], bench: Bench, no_record: bool) -> None:
    """Run past and future days before and after the requests, and write the assessment report.

    Give all requests of a go-live window at once. Without --json or --out, the report is assessment.html.
    """
    from msgspec.structs import replace

    from tieline.studies.changes import assessment as assessing
    from tieline.studies.changes.batches import Batches
    from tieline.studies.reports.change_report import assessment_report, assessment_text
    from tieline_history.study_records import read_register, record

    requests = _read_all(files)
    assessing.check_ids(requests)
    register = on_log(bench.where, read_register)
    if not no_record:
        register.check_open(requests)
    history, days = bench.history(list(dict.fromkeys(m for r in requests for m in r.modifications.affected_markets())))
    assessment = assessing.assess(
        requests,
        Batches(days, bench.runner, tell),
        history.span,
        postponed=register.decided("postponed"),
        accepted=register.decided("accepted"),
    )
    assessment = replace(assessment, remarks=[*history.remarks, *register.left_out(assessment)])
    try:
        if not no_record:
            on_log(bench.where, lambda log: record(log, assessment))
    finally:  # hours of runs are not lost with the log
        bench.give(assessment, assessment_text(assessment), assessment_report(assessment), Path("assessment.html"))


@command.command("decide")
@click.argument("request")
@click.argument("outcome", type=click.Choice(["accepted", "rejected", "postponed", "amended"], case_sensitive=False))
@click.option("--who", required=True, help="The body that took the decision.")
@click.option("--why", required=True, help="Its reasons, or the amendment that it asks for. They are published.")
@click.option("--on", "day", type=DayParameter(), help="The day of the decision.  [default: the market's today]")
@click.option("--go-live-date", type=DayParameter(), help="The new one, as after a postponement.")
@click.option("--against-assessment", is_flag=True, help="Accept a request that failed its assessment.")
@click.option("--json", "as_json", is_flag=True, help="Print the record as JSON.")
@log_options
def decide(
    request: str,
    outcome: "Outcome",
    who: str,
    why: str,
    day: date | None,
    go_live_date: date | None,
    against_assessment: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Record what people decided on an assessed request. Unless it is of type I, this publishes it."""
    from tieline_history.study_records import read_register, record

    async def work(log: "Log") -> "Decision":
        decision = (await read_register(log)).decide(
            request,
            outcome,
            who=who,
            why=why,
            day=day or await _today(log),
            go_live_date=go_live_date,
            against_assessment=against_assessment,
        )
        await record(log, decision)
        return decision

    decision = on_log(where, work)
    due = f", to be implemented by {decision.implement_by}" if decision.implement_by else ""
    audience = "It is public." if decision.public else "It is of type I, and stays off the public list."
    text = (
        f"{decision.request} is {decision.outcome} on {decision.decided_on}{due}. {audience} {decision.warning}".strip()
    )
    print_json(decision) if as_json else say(printable(text))


@command.command("list")
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line.")
@log_options
def list_requests(as_json: bool, **where: Any) -> None:
    """List every assessed request, with its latest verdict and decision."""
    from tieline_history.study_records import read_register

    listed = on_log(where, read_register).listed()
    if as_json:
        for each in listed:
            print_json(each)
        return
    header = ["Request", "Type", "Go-live", "Assessment", "Status", "Decided on", "By"]
    rows = [
        [x.request, x.type, str(x.go_live_date), x.verdict, x.status, str(x.decided_on or ""), x.who] for x in listed
    ]
    say(table(header, rows) if rows else "No request has been assessed on this log.")


def _read_all(files: tuple[Path, ...]) -> list["Request"]:
    """The faults of all files at once."""
    from tieline.errors import InputError, TielineError
    from tieline.studies.changes.files import read_request

    requests, faults = [], []
    for path in files:
        try:
            requests.append(read_request(path))
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise TielineError("\n".join(faults))
    return requests


async def _today(log: "Log") -> date:
    from tieline.market.calendar import from_ms, market_day
    from tieline_history.reading.timeline import Timeline

    return market_day(from_ms(await Timeline(log).now_ms()) if log.simulated_clock else datetime.now(UTC))
