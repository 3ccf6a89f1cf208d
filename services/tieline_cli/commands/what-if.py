"""`tieline what-if`: days before and after a new line, other limits or a product withdrawn."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline_cli.study_options import FILE, MARKET, Bench, Number, bench_options

if TYPE_CHECKING:
    from tieline.studies.modifications import Modifications
    from tieline.studies.what_if import WhatIf

MW = Number(0, 1e6)
PRICE = Number(-1e6, 1e6)


class CapacityChange(click.ParamType):
    """`500`, `+500` or `-500`, as the fields of a changed line."""

    name = "MW"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> dict[str, float]:
        if str(value).strip().startswith(("+", "-")):
            return {"added_mw": Number(-1e6, 1e6).convert(value, param, ctx)}
        return dict.fromkeys(("forward_mw", "backward_mw"), MW.convert(value, param, ctx))


@click.command("what-if")
@click.argument("files", metavar="[CASE | SCENARIO]...", nargs=-1, type=FILE)
@click.option("--changes", type=FILE, help="A TOML file of modifications, or a request for change.")
@click.option("--new-line", type=(str, str, MW), multiple=True, metavar="ZONE ZONE MW", help="With MW each way.")
@click.option(
    "--capacity",
    type=(str, CapacityChange()),
    multiple=True,
    metavar="LINE MW",
    help="Each way: 500 sets the capacity, and +500 or -500 changes it. LINE may be FROM-TO.",
)
@click.option("--remove-line", multiple=True, metavar="LINE", help="An outage.")
@click.option("--min-price", type=PRICE, help="Another lower price limit.")
@click.option("--max-price", type=PRICE, help="Another upper price limit.")
@click.option("--withdraw", multiple=True, metavar="PRODUCT", help="Such as block, mic or iceberg.")
@click.option("--rebid", is_flag=True, help="Withdrawn orders come back as a simpler product, and are not dropped.")
@click.option(
    "--grow", type=(str, Number(0, 100)), multiple=True, metavar="PRODUCT FACTOR", help="Multiply its orders."
)
@click.option("--zone", multiple=True, help="Where --withdraw and --grow apply.  [default: everywhere]")
@click.option("--market", type=MARKET, multiple=True, help="On a log: only this one.")
@bench_options
def command(files: tuple[Path, ...], bench: Bench, **flags: Any) -> None:
    """Run auctions or continuous trading as they were and with some changes, and show the difference.

    It takes case files and scenarios (.jsonl). Without any, it takes days from a log.
    """
    from msgspec import structs

    from tieline.studies.reports.what_if_report import what_if_report, what_if_text

    if files and (bench.first or bench.last):
        raise click.UsageError("--from and --to choose days of a log, and do not go with files")
    modifications = _modifications(**flags)
    changes, remarks = (_of_files(files, modifications, bench), []) if files else _of_log(modifications, bench)
    days = [
        structs.replace(
            c, **{side: structs.replace(getattr(c, side), case=None, result=None) for side in ("before", "after")}
        )
        for c in changes
    ]
    text = what_if_text(changes, remarks)
    bench.give({"format_version": 1, "days": days, "remarks": remarks}, text, what_if_report(changes, remarks))


def _of_files(files: tuple[Path, ...], modifications: "Modifications", bench: Bench) -> list["WhatIf"]:
    from tieline.studies.what_if import check_fit, compare, read_day
    from tieline.text.toml_documents import naming

    conditions = bench.runner.conditions
    days = {path: replace(read_day(path), time_limit_s=conditions.time_limit_s) for path in dict.fromkeys(files)}
    for path, day in days.items():  # before any run, which a mistake in the last file would waste
        with naming(path):
            check_fit(day, modifications, conditions.seed)
    changes = []
    for path, day in days.items():
        with naming(path):
            changes.append(compare(day, modifications, bench.runner))
    return changes


def _of_log(modifications: "Modifications", bench: Bench) -> tuple[list["WhatIf"], list[str]]:
    from tieline.errors import InputError
    from tieline.monitoring.span import NoDataError
    from tieline.studies.trials.fitting import fits
    from tieline.studies.what_if import compare

    history, days = bench.history(modifications.affected_markets())
    if not days:
        raise NoDataError(history.span, "session that can be run again")
    if refusals := fits(days, {"": modifications}, bench.runner.conditions.seed)[""].refusals:
        raise InputError(refusals)
    return [compare(day, modifications, bench.runner) for day in days], history.remarks


def _modifications(
    *,
    changes: Path | None,
    new_line: tuple[tuple[str, str, float], ...],
    capacity: tuple[tuple[str, dict[str, float]], ...],
    remove_line: tuple[str, ...],
    min_price: float | None,
    max_price: float | None,
    withdraw: tuple[str, ...],
    rebid: bool,
    grow: tuple[tuple[str, float], ...],
    zone: tuple[str, ...],
    market: tuple[str, ...],
) -> "Modifications":
    """The file's, and then the flags'."""
    from msgspec import to_builtins

    from tieline.studies.changes.files import modifications_of, read_modifications

    if (rebid and not withdraw) or (zone and not (withdraw or grow)):
        raise click.UsageError("--rebid goes with --withdraw, and --zone with --withdraw or --grow")
    tree = to_builtins(read_modifications(changes)) if changes else {}
    flagged: dict[str, list[Any]] = {
        "new_lines": [{"from_zone": start, "to_zone": end, "forward_mw": mw} for start, end, mw in new_line],
        "changed_lines": [{"line": line, **change} for line, change in capacity],
        "removed_lines": list(remove_line),
        "withdrawn_products": [{"product": product, "zones": list(zone), "rebid": rebid} for product in withdraw],
        "grown_products": [{"product": product, "zones": list(zone), "factor": factor} for product, factor in grow],
    }
    for field, parts in flagged.items():
        tree[field] = [*tree.get(field, []), *parts]
    if limits := {
        name: price for name, price in (("min_price", min_price), ("max_price", max_price)) if price is not None
    }:
        tree["price_limits"] = tree.get("price_limits", {}) | limits
    modifications = modifications_of(tree | ({"markets": list(market)} if market else {}))
    if not modifications.described():
        raise click.UsageError("say what changes, with --changes or a flag such as --new-line")
    return modifications
