"""Measures `tieline clear` against its targets. Exits with 1 if any is missed. Run it on an idle machine.

The European cases are synthetic. The row `generate` takes its case from `tieline generate`. The others take theirs from
the referee's generator in ../shared, whose referee then judges each result. Without that folder, a row falls back on
`tieline generate` and `tieline verify` if it can, and is skipped if not. All rows with five seeds take about 3 hours.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

from _auction_rows import ROWS, Bench, Row
from _auction_runs import CHECKOUT, REFEREE, BenchmarkError
from _figures import Figure

OTHER_NAMES = {"default": "europe", "plain": "side-by-side", "repeat": "two-cores"}


def measure(label: str, row: Row, bench: Bench) -> bool:
    """Prints the row's line, and says whether it met its targets."""
    parts: list[Figure | str] = []
    failed = False
    try:
        parts.extend(row.measure(bench))
    except BenchmarkError as error:
        parts.append(f"FAILED: {error}")
        failed = True
    print(f"{label}: {'; '.join(map(str, parts))}", flush=True)
    return not failed and all(part.met for part in parts if isinstance(part, Figure))


def row_name(text: str) -> str:
    return OTHER_NAMES.get(text, text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", type=row_name, choices=list(ROWS), default=list(ROWS), help="default: all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5], help="default: 1 to 5")
    parser.add_argument(
        "--until-target", action="store_true", help="end a run once it meets its target gap, since a gap never grows"
    )
    parser.add_argument("--time-limit", type=float, help="cut every time limit to this, for a quick look")
    parser.add_argument("--scale", type=float, default=1, help="shrink every synthetic case by this, for a quick look")
    parser.add_argument("--own-cases", action="store_true", help="use `tieline generate` in every row that can")
    return parser.parse_args()


def main() -> int:
    options = parse_options()
    # An installed wheel has its bytecode. A checkout where Python may not write any would compile on every start.
    for source in ("libs", "services"):
        compileall.compile_dir(CHECKOUT / source, quiet=1)
    own_cases = options.own_cases or not REFEREE.is_dir()
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"load {os.getloadavg()[0]:.1f}; synthetic cases from {'tieline generate' if own_cases else 'the referee'}"
        + f" at scale {options.scale:g}" * (options.scale != 1)
        + "; each run ends at its target gap" * options.until_target
    )
    outcomes = []
    for name in options.rows:
        row = ROWS[name]
        if row.needs_shared and not REFEREE.is_dir():
            print(f"{name}: skipped, as its cases are in ../shared, which is absent")
            continue
        runs = {f"{name}, seed {seed}": seed for seed in options.seeds[: row.seeds]} or {name: 0}
        for label, seed in runs.items():
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(Path(folder), seed, own_cases, options.time_limit, options.scale, options.until_target)
                outcomes.append(measure(label, row, bench))
    print(f"{sum(outcomes)} of {len(outcomes)} runs met their targets")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
