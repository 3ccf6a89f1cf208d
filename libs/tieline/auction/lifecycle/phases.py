"""The life cycle, as one table."""

from typing import Literal

Phase = Literal["announced", "open", "closed", "final", "failed"]
Trigger = Literal["opens", "closes", "solved", "unsolved"]

TRANSITIONS: dict[tuple[Phase, Trigger], Phase] = {
    ("announced", "opens"): "open",
    ("open", "closes"): "closed",
    ("closed", "solved"): "final",
    ("closed", "unsolved"): "failed",
}
"""A trigger that is not listed for a phase does nothing there."""

ENDED: tuple[Phase, ...] = ("final", "failed")
