"""What every recognised file, or table within a file, can do."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, NamedTuple

from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.options import ImportOptions
from tieline.formats.importing.zones import ZoneNames
from tieline.text.files import FilePath

Coverage = Mapping[str, Collection[date | None]]
"""For each part of a case, such as "the orders of FR", the days for which it is given. None stands for any day."""


@dataclass(frozen=True)
class Reading:
    """What a reader knows while it looks at a file."""

    options: ImportOptions
    zones: ZoneNames
    wants_prices: bool = False
    """Whether the files were given as prices, so that a table of them is no misread table of orders."""


class DayPrice(NamedTuple):
    """A published price, for those who need its day but not its time."""

    day: date
    zone: str
    """As the file spells it. Empty if it names none."""
    price: float | None
    """None where the file leaves it blank."""
    traded: bool = True
    """False if the file says that the zone did not both buy and sell."""
    coupled: bool | None = None
    """False if the file says that the zone was uncoupled or virtual. None if it says neither."""


class Source(ABC):
    """Something that was read once, and can add what it holds to the draft of any day."""

    HOLDS_ORDERS: ClassVar[bool] = False

    path: FilePath
    useless = ""
    """Why it has nothing to give, if so."""
    part = ""
    """Tells it from other sources in the same file."""

    @abstractmethod
    def days(self) -> dict[date, bool]:
        """The delivery days that it names, and whether it covers each from start to end. Empty if it names none."""

    @abstractmethod
    def add_to(self, draft: CaseDraft) -> str:
        """Add what it holds for the draft's day, and describe that."""

    def coverage(self, zones: ZoneNames) -> Coverage:
        """What a case would lack without it. In a range of days, that shows a day whose file is missing."""
        return {}

    def day_prices(self, auctions: Collection[str]) -> Iterator[DayPrice]:
        """All its prices of these auctions, on every day."""
        raise FilePlace(self.path).refuse("UNKNOWN_FORMAT", self.useless or "it holds orders or a network, not prices")

    def likely_day(self) -> tuple[date, str] | None:
        """For a file that names no day: a guess, and what it rests on."""
        return None

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        """Whether it leaves the length of its periods to other files, and so comes after them."""
        return False
