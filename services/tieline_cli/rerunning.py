"""The options that say how much is worked out again: from nothing to further clearing."""

from typing import TYPE_CHECKING

import click

from tieline_cli.options import F

if TYPE_CHECKING:
    from tieline.monitoring.reruns import Reruns

LARGEST_FACTOR, LONGEST_S = 1e6, 1e7


def rerun_options(command: F) -> F:
    """Adds `recorded`, `repeat`, `longer_factor` and `longer_s`."""
    for option in (
        click.option("--longer-time", "longer_s", type=float, metavar="SECONDS", help="The same, by time."),
        click.option(
            "--longer",
            "longer_factor",
            type=float,
            metavar="FACTOR",
            help="Clear each auction to this many times its work count, and measure the surplus that it lost.",
        ),
        click.option("--repeat", is_flag=True, help="Clear each auction again to its work count, and compare."),
        click.option("--recorded", is_flag=True, help="Take the indicators that `monitor` recorded. Far quicker."),
    ):
        command = option(command)
    return command


def reruns(recorded: bool, repeat: bool, longer_factor: float | None, longer_s: float | None) -> "Reruns":
    """The further clearing that the options ask for."""
    from tieline.monitoring.reruns import Reruns

    if recorded and (repeat or longer_factor is not None or longer_s is not None):
        raise click.UsageError("--recorded reads no books, so it cannot clear them again")
    if longer_factor is not None and longer_s is not None:
        raise click.UsageError("give either --longer or --longer-time")
    # Not click's ranges, which let NaN pass.
    if longer_factor is not None and not 1 < longer_factor <= LARGEST_FACTOR:
        raise click.BadParameter(f"it must be above 1, and at most {LARGEST_FACTOR:,.0f}", param_hint="--longer")
    if longer_s is not None and not 0 < longer_s <= LONGEST_S:
        raise click.BadParameter(f"it must be above 0, and at most {LONGEST_S:,.0f}", param_hint="--longer-time")
    return Reruns(repeat=repeat, longer_factor=longer_factor, longer_s=longer_s)
