"""What `clear` and `clear-days` share in their options and exit statuses."""

import math

import click

DEFAULT_TIME_LIMIT_S = 600.0
SOME_FAILED = 1
INTERRUPTED = 130


def seconds(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    """Checks a time limit. click's own range would let NaN through."""
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a number of seconds above 0")
    return value
