"""The life cycle, as one table."""

from typing import Literal

Phase = Literal[
    "announced",
    "open",
    "delayed",
    "closed",
    "failed",
    "preliminary",
    "rejected",
    "confirmed",
    "final",
    "decoupled",
    "cancelled",
]

NEXT_PHASES: dict[Phase, tuple[Phase, ...]] = {
    "announced": ("open", "cancelled"),
    "open": ("delayed", "closed", "cancelled"),
    "delayed": ("closed", "decoupled", "cancelled"),
    # Without confirmation there is no preliminary result, and without a halt no booking to wait for.
    "closed": ("preliminary", "confirmed", "final", "failed", "closed", "decoupled", "cancelled"),
    "failed": ("closed", "decoupled", "cancelled"),
    "preliminary": ("confirmed", "final", "rejected", "closed", "decoupled", "cancelled"),
    "rejected": ("closed", "decoupled", "cancelled"),
    # Continuous trading alone decides which of these two it is.
    "confirmed": ("final", "cancelled"),
    "final": (),
    "decoupled": (),
    "cancelled": (),
}

ENDED: tuple[Phase, ...] = tuple(phase for phase, following in NEXT_PHASES.items() if not following)
WITH_RESULT: tuple[Phase, ...] = ("preliminary", "confirmed", "final")
WITHOUT_RESULT: tuple[Phase, ...] = ("delayed", "closed", "failed", "rejected")
"""After gate closure. The last deadline ends an auction that is in one of these."""
CORRECTABLE: tuple[Phase, ...] = ("failed", "rejected")
