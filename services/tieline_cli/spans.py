"""The options that name a span of delivery days, and the JSON that answers for one."""

import json
from datetime import date
from typing import TYPE_CHECKING

import click
import msgspec

from tieline_cli.options import F

if TYPE_CHECKING:
    from tieline.monitoring.span import Span


class DayParameter(click.ParamType):
    """A delivery day on the command line."""

    name = "YYYY-MM-DD"

    def convert(self, value: str | date, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            day = value if isinstance(value, date) else date.fromisoformat(value.strip())
        except ValueError:
            self.fail(f"{value!r} is no date like 2025-06-21", param, ctx)
        if not 2000 <= day.year < 2200:
            self.fail("the year must lie between 2000 and 2199", param, ctx)
        return day


def span_options(command: F) -> F:
    """Adds `first` and `last`, None unless given. `logged_span` makes a span of them."""
    command = click.option("--to", "last", type=DayParameter(), help="The last delivery day.  [default: the log's]")(
        command
    )
    return click.option("--from", "first", type=DayParameter(), help="The first delivery day.  [default: the log's]")(
        command
    )


def say_json(span: "Span", **content: object) -> None:
    """Print a value as JSON, in ASCII, which any terminal shows as it is and any pipe carries."""
    document = {"format_version": 1, "from": span.first, "to": span.last, **content}
    click.echo(json.dumps(msgspec.to_builtins(document), indent=1))
