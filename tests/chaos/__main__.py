"""`make chaos`"""

import multiprocessing
import os
import signal
import statistics
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import click

from tests.chaos.market import BROKERS
from tests.chaos.plan import KINDS
from tests.chaos.run import Options
from tests.chaos.worker import run_and_report, say


@click.command()
@click.option(
    "--variant",
    "variants",
    type=click.Choice(list(BROKERS)),
    multiple=True,
    default=["three-brokers"],
    show_default=True,
)
@click.option("--seed", default=1, show_default=True, help="The first.")
@click.option("--seeds", type=click.IntRange(1), default=1, show_default=True, help="How many, in each variant.")
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="How many runs go side by side.")
@click.option("--faults", type=click.IntRange(0, 10_000), default=200, show_default=True, help="In each run.")
@click.option("--kind", "kinds", type=click.Choice(KINDS), multiple=True, help="[default: all]")
@click.option("--days", type=click.IntRange(1, 366), default=1, show_default=True, help="At least so many.")
@click.option("--orders-per-s", type=click.FloatRange(0), default=Options.orders_per_s, show_default=True)
@click.option(
    "--pause-s",
    type=click.FloatRange(0),
    default=Options.pause_s,
    show_default=True,
    help="Between one service's faults.",
)
@click.option("--limit-s", type=click.FloatRange(1), help="A run strikes no more after this long.")
@click.option("--plant", is_flag=True, help="Lose one order and enter another twice, for the auditor to catch.")
def main(variants, seed, seeds, jobs, **options):
    """Play market days while the processes and the network fail. Exits 1 on any violation or slow recovery."""
    runs = [Options(variant=each, seed=number, **options) for each in variants for number in range(seed, seed + seeds)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    recoveries_s, violations = defaultdict(list), 0
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        try:
            for outcome in pool.map(run_and_report, runs):
                violations += len(outcome.violations)
                for kind, times_s in outcome.recoveries_s.items():
                    recoveries_s[kind] += times_s
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                os.kill(worker.pid, signal.SIGTERM)  # it then ends its own children
            raise
    say(f"{'Fault':<26}{'Count':>6}{'Median':>9}{'Worst':>9}  recovery in seconds")
    for kind, times_s in sorted(recoveries_s.items()):
        say(f"{kind:<26}{len(times_s):>6}{statistics.median(times_s):>9.1f}{max(times_s):>9.1f}")
    say(f"{sum(map(len, recoveries_s.values())):,} faults in {len(runs)} runs, {violations} violations")
    raise SystemExit(int(violations > 0))


if __name__ == "__main__":
    main()
