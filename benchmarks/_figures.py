"""A measured figure, and how it is printed beside its target."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        digits = 0 if self.unit in ("EUR", "") else 2
        limits = [(sign, limit) for sign, limit in (("<=", self.at_most), (">=", self.at_least)) if limit is not None]
        target = "".join(f" ({'' if self.met else 'MISSED '}{sign} {limit:,.{digits}f})" for sign, limit in limits)
        return f"{self.name} {self.value:z,.{digits}f} {self.unit}".rstrip() + target


Figures = Iterator[Figure | str]
"""What a row yields. Text is a remark that is printed among the figures."""
