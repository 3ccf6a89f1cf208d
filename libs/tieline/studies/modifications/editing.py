"""What modifying an auction and modifying continuous trading share."""

from abc import ABC, abstractmethod
from itertools import chain, count

from tieline.errors import Refusal
from tieline.studies.modifications.terms import (
    GrownProduct,
    Modification,
    Modifications,
    NewLine,
    WithdrawnProduct,
    markets_of,
)


class Misfit(Refusal, frozen=True):
    """A modification that cannot be made on a day, as when the day has no such line."""

    markets: tuple[str, ...]
    """All that the modification could bear on."""


class Edit(ABC):
    """Makes modifications one by one, and notes those that do not fit."""

    products: tuple[str, ...]

    def __init__(self) -> None:
        self.misfits: list[Misfit] = []
        self._current: tuple[str, Modification] = "", ""

    def make(self, modifications: Modifications) -> None:
        """Apply each modification that bears on this market, in turn."""
        for field, part in modifications.parts():
            if not isinstance(part, WithdrawnProduct | GrownProduct) or part.product in self.products:
                self._current = field, part
                self.apply(part)

    @abstractmethod
    def apply(self, part: Modification) -> None:
        """Make one modification, or `refuse` it."""

    def refuse(self, subject: str, reason: str) -> None:
        """Note that the present modification does not fit."""
        field, part = self._current
        self.misfits.append(Misfit("MODIFICATION_DOES_NOT_FIT", subject, field, reason, markets_of(part)))


def direction(name: str, line_id: str, starts: set[str], ends: set[str]) -> int:
    """1 if `name` stands for the line as it runs, -1 if for its reverse, and 0 if for another."""
    if name == line_id or name in {f"{start}-{end}" for start in starts for end in ends}:
        return 1
    return -(name in {f"{end}-{start}" for start in starts for end in ends})


def free_id(new: NewLine, taken: set[str]) -> str:
    """An id for a new line that no other line has."""
    name = f"{new.from_zone}-{new.to_zone}"
    return next(each for each in chain([name], (f"{name} {number}" for number in count(2))) if each not in taken)
