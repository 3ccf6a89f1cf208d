"""`tieline match`: scenario files in, trade files out."""

import os
from collections import Counter
from pathlib import Path

import click

from tieline.errors import Refusal, TielineError
from tieline.text.plain import printable
from tieline_cli.terminal import say


@click.command("match")
@click.argument(
    "scenarios", metavar="SCENARIO...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@click.option(
    "--out-dir",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where a.jsonl or a.jsonl.gz gives a.trades.csv and a.refusals.csv.",
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["csv", "parquet"], case_sensitive=False),
    default="csv",
    show_default=True,
    help="Of both files.",
)
def command(scenarios: tuple[Path, ...], out_dir: Path, suffix: str) -> None:
    """Play scenarios of continuous trading.

    A refused command does not stop a scenario. A bad file does not stop the others, and makes the exit status 1.
    """
    if suffix == "parquet":
        from tieline.extras import require

        require("Writing Parquet", "pyarrow")
    out_dir.mkdir(parents=True, exist_ok=True)
    inputs = {os.path.realpath(path): path for path in scenarios}
    taken: dict[Path, Path] = {}
    failed = False
    for path in inputs.values():
        trades_path, refusals_path = (out_dir / f"{_stem(path)}.{kind}.{suffix}" for kind in ("trades", "refusals"))
        try:
            if inputs.keys() & {os.path.realpath(trades_path), os.path.realpath(refusals_path)}:
                raise TielineError(f"{path}: its output would overwrite an input; choose another --out-dir")
            if (first := taken.setdefault(trades_path, path)) != path:
                raise TielineError(f"{path}: {trades_path} is already the output of {first}; rename one of the two")
            say(f"{printable(str(path))}: {_play(path, trades_path, refusals_path)}")
        except TielineError as error:
            failed = True
            say(f"Error: {error}", err=True)
    raise SystemExit(int(failed))


def _stem(path: Path) -> str:
    name = path.name
    for suffix in (".gz", ".jsonl", ".ndjson", ".json"):
        if name.lower().endswith(suffix):
            name = name[: -len(suffix)]
    return name


def _play(path: Path, trades_path: Path, refusals_path: Path) -> str:
    from tieline.continuous import Trade
    from tieline.formats.scenario_files import read_scenario
    from tieline.outputs.trades import write_refusals, write_trades

    try:
        scenario = read_scenario(path)
    except TielineError as error:
        # What an earlier run left must not pass for this run's.
        stale = [each.replace(f"{each}.stale") for each in (trades_path, refusals_path) if each.is_file()]
        notes = [f"{path}: the output of an earlier run is now {each}" for each in stale]
        raise TielineError("\n".join([str(error), *notes])) from error
    trades, refusals = [], []
    for step, event in scenario.play():
        if isinstance(event, Trade):
            trades.append(event)
        elif isinstance(event, Refusal):
            refusals.append((step.line, event))
    write_trades(trades, trades_path)
    write_refusals(refusals, refusals_path)
    energy_mwh = sum(trade.quantity_tenths * (trade.end_ms - trade.start_ms) for trade in trades) / 36_000_000
    summary = f"commands {len(scenario.steps):,}, trades {len(trades):,}, {energy_mwh:,.1f} MWh"
    if refusals:
        codes = Counter(each.code for _, each in refusals).most_common()
        summary += f", refused {len(refusals):,} ({', '.join(f'{count:,} {code}' for code, count in codes)})"
    return summary
