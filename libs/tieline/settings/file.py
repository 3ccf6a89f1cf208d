"""The one settings file of a market."""

from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Literal

import msgspec

from tieline.entry import Entry
from tieline.errors import InputError, Refusal
from tieline.exchanges.layout import AreaBorder
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.market.price_limits import LimitRule
from tieline.market.topology import BiddingZone, Curtailment, Name, Nemo, ZoneBorder
from tieline.settings.checks import check_intraday, check_timetable, check_topology
from tieline.settings.continuous_terms import ContinuousTerms
from tieline.settings.hybrid_coupling import HybridRegion, check_hybrid_regions
from tieline.settings.parties import ListedParty, Rates, check_parties
from tieline.settings.thresholds import Monitoring
from tieline.settings.timetable import DailyAuction, with_intraday_defaults
from tieline.text.files import FileError, read_text
from tieline.text.toml_documents import parse_toml, to_struct


class Settings(Entry, frozen=True, kw_only=True):
    """Everything that describes a market. `load_settings` reads it from a file."""

    format_version: Literal[1] = 1
    timezone: str = MARKET_TIMEZONE
    """Of the market day, and of all times in the file."""
    operator_eic: str = ""
    """The EIC code of the sender of ENTSO-E documents."""
    curtailment: Curtailment | None = None
    """How price-taking orders are served in a shortage or a glut, in the zones that name no rule of their own. Without
    it, surplus alone decides. The European default has `share`.
    """
    zones: list[BiddingZone]
    borders: list[ZoneBorder] = []
    area_borders: list[AreaBorder] = []
    """They split scheduled exchanges over scheduling areas."""
    hybrid_regions: list[HybridRegion] = []
    """For `tieline generate --hybrid` and for imports. A running market does not use them: there a TSO can name a
    virtual hub only if `zones` lists it as `virtual` and `borders` has its borders.
    """
    nemos: list[Nemo]
    tsos: list[Name] = []
    """The TSOs that confirm results. With none, any TSO answers for all."""
    auctions: list[DailyAuction] = []
    """The timetable of each day."""
    continuous: ContinuousTerms = msgspec.field(default_factory=ContinuousTerms)
    limit_rule: LimitRule = msgspec.field(default_factory=LimitRule)
    parties: list[ListedParty] = []
    """Who may call, besides the NEMOs, where the market runs on TLS."""
    rates: Rates = msgspec.field(default_factory=Rates)
    monitoring: Monitoring = msgspec.field(default_factory=Monitoring)

    @property
    def area_zones(self) -> dict[str, str]:
        """The zone of each scheduling area."""
        return {area: zone.id for zone in self.zones for area in zone.area_ids}

    def check(self) -> list[Refusal]:
        """Every way in which the parts do not fit each other."""
        return [
            *check_topology(self.zones, self.borders, self.area_borders, self.nemos),
            *check_hybrid_regions(self.hybrid_regions, self.zones, self.borders),
            *check_timetable(self.timezone, self.auctions, self.nemos),
            *check_intraday(self.auctions, self.continuous.longest_closure_minutes),
            *self.limit_rule.check(),
            *check_parties(self.parties, self.zones, self.borders),
            *self.continuous.check(self.area_zones, [border.id for border in self.borders], self.nemos),
            *self.monitoring.check(),
        ]


def european_settings_text() -> str:
    """The file of the European default, with its comments."""
    return resources.files("tieline.settings").joinpath("europe.toml").read_text(encoding="utf-8")


def load_settings(path: str | PathLike[str] | None = None) -> Settings:
    """Read and check a TOML file. Without a path, gives the European default."""
    text = european_settings_text() if path is None else read_text(Path(path))
    try:
        tree = with_intraday_defaults(parse_toml(text, Settings, "INVALID_SETTINGS"))
        settings = to_struct(tree, Settings, "INVALID_SETTINGS")
    except InputError as error:
        reason = "\n".join(each.reason if each.code == "INVALID_SETTINGS" else str(each) for each in error.refusals)
        raise InputError([Refusal("INVALID_SETTINGS", str(path), "", reason)]) from None
    if refusals := settings.check():
        raise InputError(refusals) if path is None else FileError(path, refusals)
    return settings
