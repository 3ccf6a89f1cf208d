"""What every recognised file, or table within a file, can do."""

from abc import ABC, abstractmethod
from datetime import date

from tieline.formats.importing.draft import CaseDraft
from tieline.text.files import FilePath


class Source(ABC):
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

    def likely_day(self) -> tuple[date, str] | None:
        """For a file that names no day: a guess, and what it rests on."""
        return None

    @property
    def needs_period_minutes(self) -> bool:
        """Whether it leaves the length of its periods to other files, and so comes after them."""
        return False
