"""What is kept of a run. None of it names an order."""

from msgspec import Struct

from tieline.settings.thresholds import Breach, Level


class Conditions(Struct, frozen=True, kw_only=True):
    """The limits, seed and release under which days were run."""

    level: Level = "critical"
    """A breach of this level or a worse one breaks a day."""
    time_limit_s: float = 60.0
    """For each auction, unless production gives it less."""
    work_limit: int | None = None
    """In the place of the time limit. All but the times are then the same on any machine."""
    seed: int = 1
    horizon_years: float = 1.0
    release: str = ""
    """Of Tieline: Article 18(4) asks for the one that will be in production."""


class DayRun(Struct, frozen=True, kw_only=True):
    """The indicators of one run of a day, or why it failed."""

    day: str
    """Such as SDAC-2025-06-21 or continuous-2025-06-21."""
    indicators: dict[str, float]
    breaches: list[Breach] = []
    failure: str = ""
    """Why there is no valid result."""

    def broken(self, level: Level) -> list[Breach]:
        """The breaches that count at this level. A critical one always does."""
        return [breach for breach in self.breaches if breach.level in (level, "critical")]

    def faults(self, level: Level) -> list[str]:
        """The failure and the breaches that count, as text."""
        return [f"{self.day}: {fault}" for fault in (self.failure, *self.broken(level)) if fault]
