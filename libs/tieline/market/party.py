"""Who takes part in the market. The log and the contracts write a party as its role and its name: "nemo EPEX"."""

from enum import StrEnum
from typing import NamedTuple, Self


class Role(StrEnum):
    """What a party is to the market."""

    NEMO = "nemo"
    TSO = "tso"
    CALCULATOR = "calculator"
    PARTICIPANT = "participant"
    OPERATOR = "operator"
    REGULATOR = "regulator"
    PARALLEL = "parallel"
    """An operator that is entitled to repeat the calculation, and may do nothing else."""
    SERVICE = "service"


class Party(NamedTuple):
    """One party, such as a NEMO or a TSO. `str` gives its stored form."""

    role: Role
    name: str

    def __str__(self) -> str:
        return f"{self.role} {self.name}"

    @classmethod
    def parse(cls, stored: str) -> Self:
        """From the stored form. A bare role, which stands for any party that has it, gets no name."""
        role, _, name = stored.partition(" ")
        return cls(Role(role), name)
