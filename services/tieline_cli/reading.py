"""What the commands that read users' tables share: the options that settle an ambiguity."""

import functools
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

import click

FILE = click.Path(dir_okay=False, path_type=Path)
INPUT = click.Path(path_type=Path)
"""A file, or a folder of them."""
DECIMAL_MARKS = {"point": ".", "comma": ","}


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds one argument, `conventions`."""

    @click.option("--encoding", help="Such as cp1250.  [default: Unicode, else Windows-1252]")
    @click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="The decimal mark, to read 1.234.")
    @click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="To read 04/03/2026.")
    @click.option("--timezone", callback=_timezone, help="Of times without an offset.  [default: Europe/Brussels]")
    @click.option("--ignore", "ignored", multiple=True, metavar="NAME", help="Leave this column or sheet unread.")
    @functools.wraps(command)
    def with_conventions(**arguments: Any) -> None:
        from tieline.formats.tables import Conventions

        given = {name: arguments.pop(name) for name in ("encoding", "decimal", "date_order", "timezone", "ignored")}
        given["decimal"] = DECIMAL_MARKS.get(given["decimal"])
        command(conventions=Conventions(**{name: value for name, value in given.items() if value}), **arguments)

    return with_conventions


def day_option(
    help_text: str, flag: str = "--day", name: str = "day"
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds an argument that is a date."""
    return click.option(flag, name, metavar="YYYY-MM-DD", callback=_day, help=help_text)


settings_option = click.option(
    "--settings",
    "settings_path",
    envvar="TIELINE_SETTINGS",
    type=FILE,
    help="The market's settings, for zones, EIC codes and price limits.  [default: Europe]",
)


def _day(context: click.Context, option: click.Parameter, text: str | None) -> date | None:
    from tieline.text.spellings import parse_time

    try:
        return None if text is None else parse_time(text).date()
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _timezone(context: click.Context, option: click.Parameter, name: str | None) -> str | None:
    from zoneinfo import ZoneInfo

    try:
        return name and ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is no time zone like Europe/Athens or UTC") from None
