"""Measures `tieline clear` against its targets. Exits with 1 if any is missed. Run it on an idle machine.

The European cases are synthetic. They come from the referee's generator where ../shared exists, and are then judged by
the referee; otherwise from `tieline generate`. All rows with five seeds take about an hour and a half.
"""

import argparse
import compileall
import json
import os
import platform
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from _auction_runs import CHECKOUT, REFEREE, SHARED, BenchmarkError, Run, clear, clear_with_assume, judge, make_case

OVERRUN = 1.1
MANY_FILES = 12
KNOWN_SURPLUS_EUR = {"default": 16_054_722_732, "lumpy": 16_012_830_367}
"""Surplus that seed 1 of the referee's generator is known to allow."""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        digits = 0 if self.unit in ("EUR", "") else 2
        limits = [(sign, limit) for sign, limit in (("<=", self.at_most), (">=", self.at_least)) if limit is not None]
        target = "".join(f" ({'' if self.met else 'MISSED '}{sign} {limit:,.{digits}f})" for sign, limit in limits)
        return f"{self.name} {self.value:z,.{digits}f} {self.unit}".rstrip() + target


Figures = Iterator[Figure]


@dataclass(frozen=True)
class Bench:
    """One row with one seed."""

    folder: Path
    seed: int
    own_cases: bool
    shorter_limit_s: float | None

    def case(self, *options: object, hourly: bool = False, number: int = 0) -> Path:
        path = self.folder / f"case-{number}.json"
        return make_case(path, self.own_cases, self.seed + 1_000 * number, *options, hourly=hourly)

    def limit_s(self, usual_s: float) -> float:
        return min(usual_s, self.shorter_limit_s or usual_s)

    def timed(self, case: Path, usual_s: float) -> Run:
        run = clear([case], self.folder, "--time-limit", self.limit_s(usual_s))
        judge(case, run)
        return run

    def figures(self, run: Run, usual_s: float, **at_most: float) -> Figures:
        yield Figure("first result", run.first_result_s, "s", at_most.get("first_s"))
        yield Figure("gap", run.gap_eur, "EUR", at_most.get("gap_eur"))
        yield Figure("wall", run.wall_s, "s", OVERRUN * self.limit_s(usual_s))
        yield Figure("peak", run.peak_gib, "GiB", at_most.get("peak_gib"))
        yield Figure("surplus", run.result["surplus"], "EUR")
        yield Figure("nodes", run.result["statistics"]["nodes"])

    def true_bound(self, run: Run, row: str) -> Figures:
        if self.seed == 1 and not self.own_cases:
            yield Figure("bound", run.result["surplus_bound"], "EUR", at_least=KNOWN_SURPLUS_EUR[row] - 1)


def default(bench: Bench) -> Figures:
    run = bench.timed(bench.case(), 60)
    yield from bench.figures(run, 60, first_s=10, gap_eur=5_000, peak_gib=1.5)
    yield from bench.true_bound(run, "default")


def lumpy(bench: Bench) -> Figures:
    run = bench.timed(bench.case("--lumpy"), 300)
    yield from bench.figures(run, 300, first_s=45, gap_eur=100_000)
    yield from bench.true_bound(run, "lumpy")


def tenfold(bench: Bench) -> Figures:
    single = bench.timed(bench.case(), 30)
    run = bench.timed(bench.case("--scale", 10), 300)
    yield from bench.figures(run, 300, peak_gib=8)
    yield Figure("first result over scale 1", run.first_result_s / single.first_result_s, "times")
    yield Figure("peak over scale 1", run.peak_gib / single.peak_gib, "times")


def plain(bench: Bench) -> Figures:
    case = bench.case("--plain", "--scale", 0.1, hourly=True)
    run = bench.timed(case, 60)
    yield from bench.figures(run, 60)
    assume_s, assume_surplus = clear_with_assume(case)
    yield Figure("ASSUME", assume_s, "s")
    # Tieline's time counts from the command's start. ASSUME's is its clearing call alone.
    yield Figure("sooner", assume_s / run.first_result_s, "times", at_least=30)
    phases_s = run.result["statistics"]["phases_s"]
    engine_s = run.first_result_s - phases_s["start_up"] - phases_s["read"]
    yield Figure("sooner without start-up and reading", assume_s / engine_s, "times")
    yield Figure("surplus over ASSUME's", round(run.result["surplus"] - assume_surplus), "EUR", at_least=0)


def real(bench: Bench) -> Figures:
    folder = SHARED / "cases" / "auction-real"
    for case in [*sorted(folder.glob("madani-*.json.gz")), folder / "omie-2025-06-21.json.gz"]:
        run, name = bench.timed(case, 60), case.name.removesuffix(".json.gz")
        if run.result["status"] != "optimal":
            raise BenchmarkError(f"{name} was not proved optimal: the gap is {run.gap_eur:,.2f} EUR")
        yield Figure(name, run.wall_s, "s", 5 if name.startswith("madani") else 3)


def repeat(bench: Bench) -> Figures:
    def without_times(run: Run) -> dict[str, Any]:
        return run.result | {"statistics": run.result["statistics"] | {"first_result_s": 0, "phases_s": {}}}

    case = bench.case()
    timed = bench.timed(case, 20)
    work = timed.result["statistics"]["work"]
    yield Figure("work", work)
    for workers in (1, 2):
        again = clear([case], bench.folder, "--work-limit", work, "--workers", workers)
        first, second = without_times(timed), without_times(again)
        differing = sum(first[field] != second[field] for field in first)
        yield Figure(f"with {workers} worker(s)", again.wall_s, "s")
        yield Figure("fields that differ", differing, at_most=0)


def many_files(bench: Bench) -> Figures:
    cases = [bench.case("--scale", 0.05, hourly=True, number=number) for number in range(MANY_FILES)]
    # A work limit gives both runs the same work, which a time limit would not.
    work = bench.timed(cases[0], 3).result["statistics"]["work"]
    one, every = (clear(cases, bench.folder, "--work-limit", work, *cores) for cores in (["--workers", 1], []))
    yield Figure(f"{MANY_FILES} files on one core", one.wall_s, "s")
    yield Figure("on all", every.wall_s, "s")
    yield Figure("speed-up", one.wall_s / every.wall_s, "times")


def start_up(bench: Bench) -> Figures:
    curves = [
        {"id": side, "zone": "A", "side": side, "mw": [10], "price": [price]}
        for side, price in (("sell", 20), ("buy", 60))
    ]
    header = {"auction": "SDAC", "start": "2026-04-14T22:00:00Z", "period_minutes": 60, "periods": 1}
    case = bench.folder / "tiny.json"
    case.write_text(json.dumps(header | {"zones": [{"id": "A"}], "curves": curves}))
    times_s = [clear([case], bench.folder).wall_s for _ in range(9)]
    yield Figure("whole command on a tiny case, median of 9", statistics.median(times_s), "s", 0.5)


ROWS: dict[str, Callable[[Bench], Figures]] = {
    row.__name__.replace("_", "-"): row for row in (default, lumpy, tenfold, plain, real, repeat, many_files, start_up)
}
ONE_SEED = {"real", "repeat", "many-files", "start-up"}


def measure(row: str, bench: Bench) -> bool:
    """Prints the row's line, and says whether it met its targets."""
    figures: list[Figure] = []
    failure = ""
    try:
        figures.extend(ROWS[row](bench))
    except BenchmarkError as error:
        failure = f"FAILED: {error}"
    label = row if row in ("real", "start-up") else f"{row}, seed {bench.seed}"
    print(f"{label}: {'; '.join(filter(None, [*map(str, figures), failure]))}", flush=True)
    return not failure and all(figure.met for figure in figures)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS), help="default: all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5], help="default: 1 to 5")
    parser.add_argument("--time-limit", type=float, help="cut every time limit to this, for a quick look")
    parser.add_argument("--own-cases", action="store_true", help="use `tieline generate` even if ../shared exists")
    options = parser.parse_args()
    # An installed wheel has its bytecode. A checkout where Python may not write any would compile on every start.
    for source in ("libs", "services"):
        compileall.compile_dir(CHECKOUT / source, quiet=1)
    own_cases = options.own_cases or not REFEREE.is_dir()
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"load {os.getloadavg()[0]:.1f}; synthetic cases from {'tieline generate' if own_cases else 'the referee'}"
    )
    outcomes = []
    for row in options.rows:
        if row == "real" and not SHARED.is_dir():
            print("real: skipped, as the published order books in ../shared are absent")
            continue
        for seed in options.seeds[:1] if row in ONE_SEED else options.seeds:
            with tempfile.TemporaryDirectory() as folder:
                outcomes.append(measure(row, Bench(Path(folder), seed, own_cases, options.time_limit)))
    print(f"{sum(outcomes)} of {len(outcomes)} runs met their targets")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
