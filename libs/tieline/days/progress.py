"""How far a run of many days has come."""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class DaysProgress:
    """The days that are done. `total` is None while an iterator may still bring more."""

    elapsed_s: float
    total: int | None
    cleared: int
    resumed: int
    """Those of the cleared days that an earlier run left."""
    failed: int

    def __str__(self) -> str:
        days = f"{self.cleared} days" if self.total is None else f"{self.cleared} of {self.total} days"
        resumed = f", {self.resumed} of them by an earlier run" if self.resumed else ""
        failed = f"; {self.failed} failed" if self.failed else ""
        return f"Cleared {days}{resumed}{failed} ({self.elapsed_s:.0f} s)"


def show_progress(progress: DaysProgress) -> None:
    """Redraws one line in a terminal or a notebook, and keeps quiet anywhere else."""
    if _is_watched():
        print(f"\r{progress}", end="", file=sys.stderr, flush=True)


def end_shown_progress() -> None:
    """Ends the line that `show_progress` drew."""
    if _is_watched():
        print(file=sys.stderr)


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
