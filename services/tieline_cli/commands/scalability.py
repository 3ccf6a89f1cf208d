"""`tieline scalability`: effective usage, anticipated usage and the usage range."""

import time

import click

from tieline_cli.study_options import MARKET, Bench, Number, bench_options, on_log, outlook_options, tell


@click.command("scalability")
@bench_options
@outlook_options
@click.option("--market", "markets", type=MARKET, multiple=True, help="Study only this one.  [default: all]")
@click.option(
    "--budget",
    "budget_s",
    type=Number(0, 10**7, min_open=True),
    default=3600,
    show_default=True,
    help="Seconds for all trials.",
)
@click.option("--max-factor", type=Number(1, 10**4), default=32, show_default=True, help="Times the anticipated usage.")
@click.option(
    "--max-size",
    type=click.IntRange(1, 10**7),
    default=3_000_000,
    show_default=True,
    help="Orders, segments and constraints of one session.",
)
@click.option("--precision", type=Number(0.001, 1), default=0.05, show_default=True, help="Of the range, as a share.")
@click.option("--no-record", is_flag=True, help="Leave the study off the log.")
def command(
    bench: Bench,
    markets: tuple[str, ...],
    budget_s: float,
    max_factor: float,
    max_size: int,
    precision: float,
    no_record: bool,
) -> None:
    """Find how much usage the algorithms can bear, by running scaled-up days of a log until a threshold breaks."""
    from msgspec.structs import replace

    from tieline.studies.reports.study_report import notes_on, study_report, study_text
    from tieline.studies.scalability.search import Bounds, find_range
    from tieline.studies.scalability.study import MarketStudy, Study
    from tieline_history.study_records import record

    history, days = bench.history(list(dict.fromkeys(markets or MARKET.choices)))
    usages = history.usage(bench.settings)
    ends_s = time.monotonic() + budget_s
    found: list[MarketStudy] = []
    for usage in usages:
        share_s = max(ends_s - time.monotonic(), 0) / (len(usages) - len(found))
        if own := [day for day in days if day.market == usage.market]:
            found.append(find_range(usage, own, bench.runner, Bounds(share_s, max_factor, max_size, precision), tell))
        else:
            found.append(replace(usage, summary="None of its sessions can be run again."))
    studied = {each.market for each in found}
    history.remarks += [f"{market} has no orders in this span." for market in markets if market not in studied]
    study = Study(
        first_day=history.span.first,
        last_day=history.span.last,
        conditions=bench.runner.conditions,
        markets=found,
        remarks=history.remarks,
    )
    try:
        if not no_record:
            on_log(bench.where, lambda log: record(log, study))
    finally:  # hours of runs are not lost with the log
        bench.give(study, study_text(study), study_report(history.span, found, notes_on(study)))
