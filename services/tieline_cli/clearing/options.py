"""What `clear` and `clear-days` share in their options and exit statuses."""

import math
from typing import NamedTuple

import click

DEFAULT_TIME_LIMIT_S = 600.0
LONG_RUN_S = 30.0
"""From then on, progress says how to end a search sooner."""
SOME_FAILED = 1
INTERRUPTED = 130


def seconds(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    """Checks a time limit. click's own range would let NaN through."""
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a number of seconds above 0")
    return value


class Gap(NamedTuple):
    """The gap that a user is content with, in one of two units."""

    eur: float | None = None
    percent: float | None = None


def gap(context: click.Context, parameter: click.Parameter, text: str | None) -> Gap:
    """Reads `500` as EUR and `0.01%` as a share of the surplus."""
    if text is None:
        return Gap()
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise click.BadParameter("give EUR, such as 500, or a share of the surplus, such as 0.01%")
    return Gap(percent=value) if text.strip().endswith("%") else Gap(eur=value)


gap_option = click.option(
    "--gap",
    "enough",
    callback=gap,
    metavar="EUR|PERCENT%",
    help="Stop once no result can be better by more than this, such as 500 or 0.01%.",
)
patience_option = click.option(
    "--patience", type=float, callback=seconds, metavar="SECONDS", help="Stop after this long without a better result."
)
