"""`tieline audit`: does the log's input still give all that was published?"""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.text.plain import printable
from tieline_cli.options import location, log_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline_history.audit.review import Report

SHOWN = 20


@click.command("audit")
@log_options
@click.option(
    "--settings",
    "settings_path",
    envvar="TIELINE_SETTINGS",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The market's settings, for the EICs in ENTSO-E documents.  [default: Europe]",
)
@click.option("--skip-documents", is_flag=True, help="Leave out the ENTSO-E documents, as after a change of EICs.")
def command(settings_path: Path | None, skip_documents: bool, **log: Any) -> None:
    """Replay a log: clear every auction again and repeat every trade.

    The exit status is 0 only if all that was published matches.
    """
    from tieline.settings.file import load_settings
    from tieline_history.audit.review import review
    from tieline_history.reading.replaying import stored_log
    from tieline_runtime import topics

    settings = None if skip_documents else load_settings(settings_path)
    where = location(**log)

    async def main() -> "Report":
        async with stored_log(where) as stored:
            return await review(stored, settings, lambda text: say(printable(text)))

    report = asyncio.run(main())
    for lines in (report.quarantined, report.repairs, report.invalid_results, report.findings):
        for line in lines[:SHOWN]:
            say(printable(line))
        if len(lines) > SHOWN:
            say(f"and {len(lines) - SHOWN:,} more")
    if report.only_verified:
        say(f"{report.only_verified:,} results were only checked by the verifier, and not found again")
    if report.unwritten:
        say(f"{report.unwritten:,} messages follow from the latest input, and have not been published yet")
    if report.findings and all(topics.TSO_DOCUMENTS in finding for finding in report.findings):
        say("Only documents differ. Their EICs are not on the log: give the market's own --settings")
    verdict = f"FAILED, with {len(report.findings):,} findings" if report.findings else "Passed"
    say(f"{verdict}: {report.auctions:,} auction results, {report.trades:,} trades, {report.messages:,} messages")
    raise SystemExit(int(bool(report.findings)))
