"""The rows of the auction benchmark: what each one runs, and its targets."""

import json
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from _auction_runs import SHARED, BenchmarkError, Run, clear, clear_reference_set, judge, make_case
from _figures import Figure, Figures
from _other_solvers import clear_with_assume, clear_with_milp

TIME_LIMIT_S = 60
LONG_TIME_LIMIT_S = 300
OVERRUN = 1.1
MANY_FILES = 12
KNOWN_SURPLUS_EUR = {"europe": 16_054_722_732, "lumpy": 16_012_830_367}
"""Surplus that seed 1 of the referee's generator is known to allow."""
TRIPLES = (
    ("pun", "shortage", "ramps"),
    ("pun", "flexible", "mic"),
    ("shortage", "ramps", "nordic"),
    ("glut", "flexible", "nordic"),
    ("glut", "batteries", "round_prices"),
)
"""Hard days to combine. Seed 1 takes the first three, seed 2 the next, and so on in turn."""
IBERIAN_BOOK = "omie-2025-03-18"


class Targets(NamedTuple):
    """The most that a run may have of each. Without a target, the figure is only stated."""

    first_result_s: float | None = None
    gap_eur: float | None = None
    peak_gib: float | None = None


NO_TARGETS = Targets()


@dataclass(frozen=True)
class Bench:
    """One row with one seed."""

    folder: Path
    seed: int
    own_cases: bool
    shorter_limit_s: float | None
    scale: float
    until_target: bool

    def case(
        self, *options: object, scale: float = 1, hourly: bool = False, number: int = 0, own: bool | None = None
    ) -> Path:
        """A synthetic day. `own` chooses its generator, whatever the command line says."""
        path = self.folder / f"case-{number}.json"
        own = self.own_cases if own is None else own
        return make_case(path, own, self.seed + 1_000 * number, "--scale", scale * self.scale, *options, hourly=hourly)

    def limit_s(self, usual_s: float) -> float:
        return min(usual_s, self.shorter_limit_s or usual_s)

    def timed(self, case: Path, usual_s: float, *options: object) -> Run:
        run = clear([case], self.folder, "--time-limit", self.limit_s(usual_s), *options)
        judge(case, run.result_path)
        return run

    def against(self, targets: Targets, case: Path, usual_s: float = TIME_LIMIT_S, known: str = "") -> Figures:
        """Clears the case and gives its figures. `known` names a surplus that the bound of seed 1 must allow."""
        ends_early = self.until_target and targets.gap_eur is not None
        run = self.timed(case, usual_s, *(["--gap", targets.gap_eur] if ends_early else []))
        yield from self.figures(run, usual_s, targets)
        if known and self.seed == 1 and self.scale == 1:
            yield Figure("bound", run.result["surplus_bound"], "EUR", at_least=KNOWN_SURPLUS_EUR[known] - 1)

    def figures(self, run: Run, usual_s: float, targets: Targets = NO_TARGETS) -> Figures:
        yield Figure("first result", run.first_result_s, "s", targets.first_result_s)
        yield Figure("gap", run.gap_eur, "EUR", targets.gap_eur)
        yield Figure("wall", run.wall_s, "s", OVERRUN * self.limit_s(usual_s))
        yield Figure("peak of the largest process", run.peak_gib, "GiB", targets.peak_gib)
        yield Figure("surplus", run.result["surplus"], "EUR")
        yield Figure("nodes", run.result["statistics"]["nodes"])
        if skipped := run.result.get("skipped_tie_rules"):
            yield f"tie rules skipped: {', '.join(skipped)}"


def generate(bench: Bench) -> Figures:
    """The day that `tieline generate` makes, which anyone can repeat from the repository alone."""
    return bench.against(Targets(8, 10_000), bench.case(own=True))


def europe(bench: Bench) -> Figures:
    return bench.against(Targets(4, 500, peak_gib=1.5), bench.case(own=False), known="europe")


def hard_day(days: tuple[str, ...], targets: Targets, bench: Bench) -> Figures:
    return bench.against(targets, bench.case(*(f"--day={day}" for day in days), own=False))


def triple(bench: Bench) -> Figures:
    days = TRIPLES[(bench.seed - 1) % len(TRIPLES)]
    yield " + ".join(days)
    yield from hard_day(days, Targets(30), bench)


def lumpy(bench: Bench) -> Figures:
    known = "" if bench.own_cases else "lumpy"
    return bench.against(Targets(45, 100_000), bench.case("--lumpy"), LONG_TIME_LIMIT_S, known)


def tenfold(bench: Bench) -> Figures:
    single = bench.timed(bench.case(), 30)
    run = bench.timed(bench.case(scale=10), LONG_TIME_LIMIT_S)
    yield from bench.figures(run, LONG_TIME_LIMIT_S, Targets(peak_gib=8))
    yield Figure("first result over scale 1", run.first_result_s / single.first_result_s, "times")
    yield Figure("peak over scale 1", run.peak_gib / single.peak_gib, "times")


def side_by_side(bench: Bench) -> Figures:
    """Tieline, the primal-dual MILP and ASSUME, one after another on a case that all three can take.

    Tieline's time counts from the command's start. For the other two it is the solving alone.
    """
    case = bench.case("--plain", scale=0.1, hourly=True)
    run = bench.timed(case, TIME_LIMIT_S)
    yield from bench.figures(run, TIME_LIMIT_S)

    milp_s, milp = clear_with_milp(case, bench.limit_s(TIME_LIMIT_S))
    yield Figure("MILP", milp_s, "s")
    if milp is None:
        yield "the MILP found no valid result"
    else:
        yield Figure("MILP's gap", milp["surplus_bound"] - milp["surplus"], "EUR")
        yield Figure("surplus over the MILP's", run.result["surplus"] - milp["surplus"], "EUR")
        yield Figure(
            "bound over the MILP's surplus", round(run.result["surplus_bound"] - milp["surplus"]), "EUR", at_least=0
        )

    assume_s, assume_surplus = clear_with_assume(case)
    yield Figure("ASSUME", assume_s, "s")
    yield Figure("sooner", assume_s / run.first_result_s, "times", at_least=30)
    phases_s = run.result["statistics"]["phases_s"]
    engine_s = run.first_result_s - phases_s["start_up"] - phases_s["read"]
    yield Figure("sooner without start-up and reading", assume_s / engine_s, "times")
    yield Figure("surplus over ASSUME's", round(run.result["surplus"] - assume_surplus), "EUR", at_least=0)


def real(bench: Bench) -> Figures:
    folder = SHARED / "cases" / "auction-real"
    for case in [*sorted(folder.glob("madani-*.json.gz")), folder / "omie-2025-06-21.json.gz"]:
        run, name = bench.timed(case, TIME_LIMIT_S), case.name.removesuffix(".json.gz")
        if run.result["status"] != "optimal":
            raise BenchmarkError(f"{name} was not proved optimal: the gap is {run.gap_eur:,.2f} EUR")
        yield Figure(name, run.wall_s, "s", 5 if name.startswith("madani") else 3)


def proofs(bench: Bench) -> Figures:
    """Published books that are hard to prove."""
    is_proved, complaint = clear_reference_set("proofs", bench.folder, bench.limit_s(30))
    yield Figure(f"of {len(is_proved)} books, proved", sum(is_proved.values()), at_least=7)
    yield Figure("Iberian book proved", is_proved.get(IBERIAN_BOOK, False), at_least=1)
    if complaint:
        raise BenchmarkError(complaint)


def mixed(bench: Bench) -> Figures:
    """Small, untidy auctions with every kind of order."""
    is_proved, complaint = clear_reference_set("mixed", bench.folder, bench.limit_s(10))
    yield Figure(f"of {len(is_proved)} auctions, proved", sum(is_proved.values()), at_least=90)
    if complaint:
        raise BenchmarkError(complaint)


def two_cores(bench: Bench) -> Figures:
    """The work of a timed run, done again on one core and on two. All three must give the same result."""

    def without_times(run: Run) -> dict[str, Any]:
        return run.result | {"statistics": run.result["statistics"] | {"first_result_s": 0, "phases_s": {}}}

    case = bench.case()
    timed = bench.timed(case, TIME_LIMIT_S)
    work = timed.result["statistics"]["work"]
    yield Figure("work", work)
    one, two = (clear([case], bench.folder, "--work-limit", work, "--workers", workers) for workers in (1, 2))
    yield Figure("on one core", one.wall_s, "s")
    yield Figure("on two", two.wall_s, "s")
    yield Figure("speed-up", one.wall_s / two.wall_s, "times", at_least=1.6)
    first = without_times(timed)
    differing = sum(first[field] != again[field] for again in map(without_times, (one, two)) for field in first)
    yield Figure("fields that differ", differing, at_most=0)


def many_files(bench: Bench) -> Figures:
    cases = [bench.case(scale=0.05, hourly=True, number=number) for number in range(MANY_FILES)]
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


class Row(NamedTuple):
    measure: Callable[[Bench], Figures]
    needs_shared: bool = False
    """Whether it takes its cases from ../shared."""
    seeds: int | None = None
    """How many of the chosen seeds it takes: by default all, and 0 if its cases are fixed."""


def _hard_days(targets: Targets, *days: str) -> dict[str, Row]:
    return {day: Row(partial(hard_day, (day,), targets), needs_shared=True) for day in days}


ROWS = {
    "generate": Row(generate),
    "europe": Row(europe, needs_shared=True),
    **_hard_days(Targets(6, 1_000), "shortage", "glut", "ramps", "nordic", "batteries"),
    **_hard_days(Targets(6, 10_000), "mic"),
    **_hard_days(Targets(30), "pun", "flexible"),
    "triple": Row(triple, needs_shared=True),
    "proofs": Row(proofs, needs_shared=True, seeds=0),
    "mixed": Row(mixed, needs_shared=True, seeds=0),
    "two-cores": Row(two_cores, seeds=1),
    "side-by-side": Row(side_by_side),
    "lumpy": Row(lumpy),
    "tenfold": Row(tenfold),
    "real": Row(real, needs_shared=True, seeds=0),
    "many-files": Row(many_files, seeds=1),
    "start-up": Row(start_up, seeds=0),
}
