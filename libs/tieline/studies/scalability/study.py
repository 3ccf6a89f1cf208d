"""What a study of scalability finds. Usage is a count per session: per auction, or per day of continuous trading."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal

from msgspec import Struct

from tieline.measures.measure import CONTINUOUS
from tieline.settings.indicator_names import FUNCTIONALITIES
from tieline.settings.thresholds import Monitoring
from tieline.studies.trials.days import SCALED
from tieline.studies.trials.records import Conditions, DayRun

Finding = Literal["found", "lower_bound", "none", "not_studied"]


class Usage(Struct, frozen=True, kw_only=True):
    """One functionality's effective and anticipated usage, and its usage range."""

    functionality: str
    effective: float
    growth_rate: float
    anticipated: float
    usage_range: float | None = None
    """The mean usage of the largest trial that held. None if no trial did, or if trials do not scale it."""
    breaks_at: float | None = None
    """That of the smallest trial that broke."""
    largest_held: int | None = None
    """The most that one session of the largest trial that held had."""


class Trial(Struct, frozen=True, kw_only=True):
    """The sampled days, run at one level of usage."""

    label: str
    held: bool
    usage: dict[str, float]
    """The effective usage, scaled as the sessions really were."""
    runs: list[DayRun]
    """They end with the first that broke."""


class MarketStudy(Struct, frozen=True, kw_only=True):
    """What a study finds for one auction, or for continuous trading."""

    market: str
    sessions: int
    usage: list[Usage]
    finding: Finding = "not_studied"
    summary: str = ""
    effective_holds: bool | None = None
    anticipated_holds: bool | None = None
    """Whether scalability is adequate. None if that is not known."""
    sample: list[str] = []
    trials: list[Trial] = []

    def of(self, functionality: str) -> Usage | None:
        """The usage of one functionality, if the market has it."""
        return next((each for each in self.usage if each.functionality == functionality), None)

    def covers(self, figure: str) -> bool | None:
        """Whether the range covers the "effective" or "anticipated" usage. None if no trial shows either."""
        rows = [(getattr(each, figure), each) for each in self.usage if each.functionality in SCALED]
        if all(each.usage_range is not None and round(value, 3) <= each.usage_range for value, each in rows):
            return True
        broken = [round(value, 3) >= each.breaks_at for value, each in rows if each.breaks_at is not None]
        return False if broken and all(broken) else None


class Study(Struct, frozen=True, kw_only=True):
    """A study of scalability on a span of days."""

    format_version: int = 1
    first_day: date
    last_day: date
    conditions: Conditions
    markets: list[MarketStudy]
    remarks: list[str] = []


def latest_study(studies: Sequence[Study], market: str) -> tuple[Study, MarketStudy] | None:
    """The last study of a market, and its findings.

    One that finished no trial of the market does not take the place of one that did.
    """
    found = [(study, each) for study in studies for each in study.markets if each.market == market]
    return max(reversed(found), key=lambda pair: bool(pair[1].trials), default=None)


def growth_rate(monitoring: Monitoring, market: str, functionality: str) -> float:
    """The yearly growth that the settings expect of a functionality in a market."""
    known = next((name for name in FUNCTIONALITIES if name == functionality), None)
    return monitoring.growth_rate(known if known and market != CONTINUOUS else "continuous_orders")


def usage_of(market: str, sessions: Sequence[Mapping[str, float]], monitoring: Monitoring, years: float) -> MarketStudy:
    """A market's effective and anticipated usage.

    Article 7(2) and (3): the mean over all sessions, compounded at each functionality's yearly rate.
    """
    rows = []
    for name in dict.fromkeys(name for session in sessions for name in session):
        if mean := sum(session.get(name, 0) for session in sessions) / len(sessions):
            rate = growth_rate(monitoring, market, name)
            effective, anticipated = round(mean, 6), round(mean * (1 + rate) ** years, 6)
            rows.append(Usage(functionality=name, effective=effective, growth_rate=rate, anticipated=anticipated))
    return MarketStudy(market=market, sessions=len(sessions), usage=rows)
