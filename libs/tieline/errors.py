"""Errors, split by whose fault they are."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import msgspec

if TYPE_CHECKING:
    from tieline.refusal_codes import RefusalCode as RefusalCode
else:
    # Any text, so that a client can still decode the refusals of a later release.
    RefusalCode = str

SHOWN_REFUSALS = 10


class Refusal(msgspec.Struct, frozen=True):
    """Why one piece of input was not taken."""

    code: RefusalCode
    """Stable and upper-case, such as `PRICE_OUTSIDE_LIMITS`. `tieline.refusal_codes` lists them all."""
    subject: str
    """The id of the order, line or zone at fault. Empty if it is the input as a whole."""
    field: str
    reason: str

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.subject and repr(self.subject), self.field and f"field {self.field}"]))
        return f"{self.code}: {where}: {self.reason}" if where else f"{self.code}: {self.reason}"


class TielineError(Exception):
    """Anything that Tieline reports to its user. The message stands without a traceback."""


class InputError(TielineError):
    """The input is at fault, and nothing was changed."""

    def __init__(self, refusals: Iterable[Refusal]) -> None:
        self.refusals = tuple(refusals)
        super().__init__(self.refusals)

    def __str__(self) -> str:
        lines = [str(refusal) for refusal in self.refusals[:SHOWN_REFUSALS]]
        if len(self.refusals) > SHOWN_REFUSALS:
            lines.append(f"and {len(self.refusals) - SHOWN_REFUSALS} more")
        return "\n".join(lines)


class InfeasibleNetworkError(InputError):
    """No flows satisfy the network, whichever orders are accepted."""


class NoValidResultError(TielineError):
    """The search ended without a result that meets the market rules."""


class SolverError(TielineError):
    """Tieline or HiGHS is at fault: a numerical failure, or a result that the verifier refused."""
