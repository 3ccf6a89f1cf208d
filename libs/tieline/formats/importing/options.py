"""What the user says about an import, and what the import says back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple, TypeAlias, get_args

from tieline.errors import InputError, Refusal
from tieline.formats.importing.quarters import PERIOD_MINUTES
from tieline.formats.tables import Conventions
from tieline.formats.tables.frames import Frame
from tieline.market.products import AuctionName
from tieline.settings.file import Settings, load_settings
from tieline.text.files import FilePath

Verb = Literal["read", "assumed", "dropped"]
JaoPage = Literal["atc", "lta"]
OmieCurves = Literal["offered", "matched"]
Input: TypeAlias = "FilePath | Frame"
"""A file, a folder, a zip archive, or a pandas DataFrame or Series."""


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """What the files of an import do not say themselves."""

    day: date | None = None
    """The delivery day, where the files name none or several."""
    auction: AuctionName = "SDAC"
    period_minutes: int | None = None
    """The length of a period in tables that do not state it."""
    neighbours: "Mapping[str, Input | float]" = field(default_factory=dict)
    """By zone: the prices at which it buys and sells, or one price for the whole day."""
    min_price: float | None = None
    max_price: float | None = None
    """In place of the auction's limits in the settings."""
    conventions: Conventions = field(default_factory=Conventions)
    """The encoding, decimal mark, order of dates and time zone of tables, and the columns to leave unread."""
    settings: Settings = field(default_factory=load_settings)
    """For the zones' ids and EIC codes, and the price limits."""
    jao_pages: Mapping[str, JaoPage] = field(default_factory=dict)
    """By file name or pattern: whether JAO's figures by border are capacities or long-term allocations."""
    omie_curves: OmieCurves = "offered"
    """Which steps of OMIE's aggregate curves become orders."""

    def __post_init__(self) -> None:
        if self.day is not None and type(self.day) is not date:
            raise _invalid("day", f"{self.day!r} is not a datetime.date")
        if self.period_minutes not in (None, *PERIOD_MINUTES):
            raise _invalid("period_minutes", f"{self.period_minutes!r} is not 15, 30 or 60")
        if unknown := [page for page in self.jao_pages.values() if page not in get_args(JaoPage)]:
            raise _invalid("jao_pages", f"{unknown[0]!r} is neither 'atc' nor 'lta'")
        if self.omie_curves not in get_args(OmieCurves):
            raise _invalid("omie_curves", f"{self.omie_curves!r} is neither 'offered' nor 'matched'")


class Note(NamedTuple):
    """One thing that an import read, assumed or dropped."""

    verb: Verb
    path: str
    """Empty if it concerns the case as a whole."""
    text: str


def count(number: int, noun: str) -> str:
    """A number with its noun, as in `2 blocks`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _invalid(option: str, reason: str) -> InputError:
    return InputError([Refusal("INVALID_VALUE", "", option, reason)])
