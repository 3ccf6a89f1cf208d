"""What the user says about an import, and what the import says back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from tieline.errors import InputError, Refusal
from tieline.formats.importing.quarters import PERIOD_MINUTES
from tieline.formats.tables import Conventions
from tieline.market.products import AuctionName
from tieline.settings.file import Settings, load_settings
from tieline.text.files import FilePath

Verb = Literal["read", "assumed", "dropped"]


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    day: date | None = None
    """The delivery day, where the files name none or several."""
    auction: AuctionName = "SDAC"
    period_minutes: int | None = None
    """The length of a period in tables that do not state it."""
    neighbours: Mapping[str, FilePath | float] = field(default_factory=dict)
    """By zone: a file of the prices at which it buys and sells, or one price for the whole day."""
    min_price: float | None = None
    max_price: float | None = None
    """In place of the auction's limits in the settings."""
    conventions: Conventions = field(default_factory=Conventions)
    settings: Settings = field(default_factory=load_settings)

    def __post_init__(self) -> None:
        if self.day is not None and type(self.day) is not date:
            raise InputError([Refusal("INVALID_VALUE", "", "day", f"{self.day!r} is not a datetime.date")])
        if self.period_minutes not in (None, *PERIOD_MINUTES):
            reason = f"{self.period_minutes!r} is not 15, 30 or 60"
            raise InputError([Refusal("INVALID_VALUE", "", "period_minutes", reason)])


class Note(NamedTuple):
    verb: Verb
    path: str
    """Empty if it concerns the case as a whole."""
    text: str


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
