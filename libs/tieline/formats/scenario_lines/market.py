"""A scenario's market, and the commands that change its terms: days, price limits and rules."""

from datetime import date
from typing import Annotated

import msgspec

from tieline import continuous
from tieline.formats.scenario_lines.fields import Fields
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.market.rule_versions import FIRST_RULE_VERSION, RULE_VERSION


class BorderFields(Fields):
    """A border of the market."""

    from_area: str
    to_area: str
    id: str = ""
    """By default FROM-TO."""
    cost: int = 1
    """What routing a trade over it costs, against other borders."""
    dc: bool = False
    """Whether it is a DC link."""
    ramp_mw: float | None = None
    """The most that its flow may change from one quarter-hour to the next."""
    explicit: bool = False
    """Whether its capacity can be requested explicitly."""


class MarketFields(Fields):
    """The market that a scenario is played on."""

    areas: list[str | continuous.Area]
    """An area that is given by its id alone is its own bidding zone."""
    borders: list[BorderFields] = []
    hubs: tuple[continuous.Hub, ...] = ()
    """With none, any NEMO trades anywhere."""
    gated: bool = False
    """If true, only announced days trade. Otherwise an unannounced contract is open until its delivery starts, and a
    day must be announced before any order or request names it.
    """
    timezone: str = MARKET_TIMEZONE
    """Of the delivery day."""
    format_version: int = 1
    quotas: continuous.Quotas | None = None
    paced: bool = False
    """If true, a long batch waits for `continue_batch`, as in a running market. An exported day is paced."""
    rule_version: Annotated[int, msgspec.Meta(ge=FIRST_RULE_VERSION, le=RULE_VERSION)] = RULE_VERSION
    """For the rules of an earlier release."""

    def grid(self) -> continuous.Grid:
        """Its areas, borders and hubs."""
        areas = tuple(continuous.Area(area) if isinstance(area, str) else area for area in self.areas)
        borders = []
        for each in self.borders:
            ramp = None if each.ramp_mw is None else each.tenths("ramp_mw")
            borders.append(
                continuous.Border(each.from_area, each.to_area, each.id, each.cost, each.dc, ramp, each.explicit)
            )
        return continuous.Grid(areas, tuple(borders), self.hubs, self.timezone, self.quotas)


class LimitsFields(Fields):
    """New price limits."""

    min_price: float
    max_price: float

    def command(self) -> continuous.SetPriceLimits:
        """The `SetPriceLimits` that it stands for."""
        return continuous.SetPriceLimits(self.cents("min_price"), self.cents("max_price"))


class WideningFields(Fields):
    """Wider price limits from some time on."""

    start: str
    min_price: float | None = None
    max_price: float | None = None

    def command(self) -> continuous.WidenPriceLimits:
        """The `WidenPriceLimits` that it stands for."""
        low, high = (None if getattr(self, name) is None else self.cents(name) for name in ("min_price", "max_price"))
        return continuous.WidenPriceLimits(self.time_ms("start"), low, high)


class DayFields(Fields):
    """A delivery day's opening and closures."""

    day: date
    opens: str
    cross_zonal_opens: str
    border_closure_minutes: dict[str, int] = {}
    """By border: how long before delivery it closes, from 0 to 1,440."""
    area_closure_minutes: dict[str, int] = {}
    """The same by area."""

    def command(self) -> continuous.AnnounceDay:
        """The `AnnounceDay` that it stands for."""
        opening = self.time_ms("opens"), self.time_ms("cross_zonal_opens")
        return continuous.AnnounceDay(self.day, *opening, self.border_closure_minutes, self.area_closure_minutes)


class ContinuationFields(Fields):
    """Going on with a batch of matching that was cut short."""

    def command(self) -> continuous.ContinueBatch:
        """The `ContinueBatch` that it stands for."""
        return continuous.ContinueBatch()


class RulesFields(Fields):
    """A change to another version of the rules."""

    rule_version: int

    def command(self) -> continuous.AdoptRules:
        """The `AdoptRules` that it stands for."""
        return continuous.AdoptRules(self.rule_version)
