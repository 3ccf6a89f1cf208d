"""`make chaos`"""

import asyncio
import logging
import shutil
import signal
import tempfile
import time
from pathlib import Path

import click

from tests.chaos.run import BROKERS, run


@click.command()
@click.option("--variant", "variants", type=click.Choice(list(BROKERS)), multiple=True, help="[default: each in turn]")
@click.option("--faults", type=click.IntRange(0, 10_000), default=200, show_default=True, help="In each variant.")
@click.option("--days", type=click.IntRange(1, 366), default=2, show_default=True, help="At least so many.")
@click.option("--limit-s", type=click.FloatRange(1), help="Strike no more after this long.")
@click.option("--seed", default=1, show_default=True)
@click.option("--plant", is_flag=True, help="Lose one order and enter another twice, for the auditor to catch.")
def main(variants, faults, days, limit_s, seed, plant):
    """Play market days while killing, freezing and doubling the market's processes. Exits 1 on any violation."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # so that the children are ended
    failed = False
    for variant in variants or BROKERS:
        folder = Path(tempfile.mkdtemp(prefix="tieline-chaos-"))
        say(f"{variant}: the log and the services' output are in {folder}")
        outcome = asyncio.run(
            run(variant, folder, seed=seed, faults=faults, days=days, limit_s=limit_s, plant=plant, say=say)
        )
        record = outcome.record
        say(f"{variant}, seed {seed}: {outcome.faults.total()} faults in {outcome.elapsed_s:.0f} s")
        say(", ".join(f"{count} {kind}" for kind, count in sorted(outcome.faults.items())))
        say(f"{outcome.own_exits} exits of services by themselves; SIGTERM failed for {outcome.unclean_stops}")
        say(f"{outcome.days} days, {outcome.requests:,} requests, {len(record.entered):,} continuous orders")
        say(f"{len(record.trades):,} trades, {len(outcome.violations)} violations")
        for violation in outcome.violations:
            say(violation)
        if outcome.violations:
            failed = True
        else:
            shutil.rmtree(folder)
    raise SystemExit(int(failed))


def say(text):
    print(f"{time.strftime('%T')} {text}", flush=True)


if __name__ == "__main__":
    main()
