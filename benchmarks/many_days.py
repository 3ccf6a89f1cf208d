"""`tieline clear-days` on a year of days of Italian size. The target is under three minutes on two cores.

The days are synthetic, with the size of GME's published books: 7 zones, 24 hours and about 18,000 steps. `--books`
repeats real ones instead. A tenth of the days is cleared first, to show whether memory grows with their number.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from tieline import Case, Curve, Line, Zone, read_case, replace, write_case

FIRST_START = datetime(2024, 12, 31, 23, tzinfo=UTC)
TARGET_S_PER_DAY = 180 / 365
MOST_MEMORY_GROWTH = 1.25
HOURS = 24
PEAK_LOAD_MW = {"NORD": 24_000, "CNOR": 3_500, "CSUD": 7_000, "SUD": 2_500, "CALA": 800, "SICI": 2_500, "SARD": 1_200}
STEPS = {"sell": 90, "buy": 20}


def synthetic_day(number: int) -> Case:
    random = np.random.default_rng(number)
    curves = []
    for zone, peak_mw in PEAK_LOAD_MW.items():
        supply_mw = peak_mw * random.uniform(1.1, 2.0)
        for hour in range(HOURS):
            load_mw = peak_mw * (0.8 - 0.2 * np.cos(2 * np.pi * (hour - 2) / HOURS))
            for side, total_mw, prices in (("sell", supply_mw, (0, 250)), ("buy", load_mw, (50, 1_000))):
                mw = (total_mw * random.dirichlet(np.ones(STEPS[side]))).round(3)
                price = random.uniform(*prices, STEPS[side]).round(2)
                curves.append(Curve(id=f"{zone}-{side}-{hour}", zone=zone, side=side, period=hour, mw=mw, price=price))
    *chain, island = PEAK_LOAD_MW
    lines = [
        Line(id=f"{one}-{other}", from_zone=one, to_zone=other, forward_mw=capacity_mw, backward_mw=capacity_mw)
        for one, other in [*pairwise(chain), ("CSUD", island)]
        for capacity_mw in [random.integers(500, 3_000, HOURS)]
    ]
    zones = [Zone(id=zone, min_price=-500, max_price=4_000) for zone in PEAK_LOAD_MW]
    return Case(
        auction="SDAC", start=FIRST_START, period_minutes=60, periods=HOURS, zones=zones, lines=lines, curves=curves
    )


def write_days(folder: Path, count: int, books: list[Path]) -> list[Path]:
    """Each day starts where the one before ends."""
    start = FIRST_START
    paths = [folder / f"{number:04}.json" for number in range(count)]
    for number, path in enumerate(paths):
        case = read_case(books[number % len(books)]) if books else synthetic_day(number)
        write_case(replace(case, start=start), path)
        start += timedelta(minutes=case.periods * case.period_minutes)
    return paths


def measure(paths: list[Path], out_dir: Path, workers: int) -> tuple[float, float]:
    """Prints the figures of one run, and returns its seconds and the peak memory of its largest process in MiB."""
    command = [sys.executable, "-m", "tieline_cli", "clear-days", *paths, "--out-dir", out_dir, f"--workers={workers}"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    elapsed_s = time.monotonic() - started
    if status:
        sys.exit("not every day was cleared")
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{len(paths)} days: {elapsed_s:.1f} s, {cpu_s:.1f} CPU seconds, {peak_mib:.0f} MiB in the largest process")
    return elapsed_s, peak_mib


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--books", type=Path, nargs="+", default=[], help="case files to repeat")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        paths = write_days(folder, arguments.days, arguments.books)
        _, few_mib = measure(paths[: max(len(paths) // 10, 1)], folder / "few", arguments.workers)
        elapsed_s, all_mib = measure(paths, folder / "all", arguments.workers)
    if elapsed_s > TARGET_S_PER_DAY * arguments.days or all_mib > MOST_MEMORY_GROWTH * few_mib:
        sys.exit("missed the target of 180 s for 365 days in flat memory")


if __name__ == "__main__":
    main()
