"""One id for a zone, however a file spells it."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from tieline.formats.importing.virtual_hubs import VIRTUAL_HUBS, VirtualHub
from tieline.formats.importing.zone_spellings import COUNTRIES, SPELLINGS, SPLIT_COUNTRIES, UNCOUPLED
from tieline.market.eic import LOOKS_LIKE_EIC, is_valid_eic
from tieline.settings.file import Settings
from tieline.text.spellings import fold, plain

# The Transparency Platform writes BZN|FR, FR BZN and France (FR).
AREA_TYPE = re.compile(r"^(BZN|CTA|CTY|MBA|SCA) ?\| ?| BZN$", re.IGNORECASE)
NAME_AND_CODE = re.compile(r"(.+?) ?\((.+)\)")
LEAST_LIKENESS = 0.8
"""Two names this much alike are taken for a slip of the pen."""
SHORTEST_SLIP = 4
"""Shorter names, such as NO1 and NO2, are all alike."""


class ZoneNames:
    """The zones of the settings, their neighbours and any in `own_ids`, under all their spellings."""

    def __init__(self, settings: Settings, own_ids: Iterable[str] = ()) -> None:
        self.coupled = {zone.id for zone in settings.zones}
        own_hubs = (hub for region in settings.hybrid_regions for hub in region.virtual_hubs)
        self._hubs = VIRTUAL_HUBS | {hub.id: VirtualHub(hub.zone, hub.towards) for hub in own_hubs}
        self._areas = {fold(area): zone.id for zone in settings.zones for area in zone.areas}
        self._wider = {fold(name): zone for zone, names in COUNTRIES.items() if zone in self.coupled for name in names}
        self._ids = {fold(zone): zone for zone in own_ids}
        self._ids |= {fold(name): zone for zone, names in UNCOUPLED.items() for name in (zone, *names)}
        self._ids |= {fold(hub): hub for hub in self._hubs}
        self._ids |= {fold(name): zone for zone, names in SPELLINGS.items() if zone in self.coupled for name in names}
        self._ids |= self._wider | self._areas
        for zone in settings.zones:
            for key in map(fold, filter(None, (zone.eic, zone.id))):
                self._ids[key] = zone.id
                self._wider.pop(key, None)
                self._areas.pop(key, None)
        self._resolved: dict[str, str] = {}
        self._strangers: dict[str, str] = {}
        self.guesses: dict[str, None] = {}
        """What `id` has had to assume, in words."""

    def known(self, spelling: str) -> str | None:
        """The id of the zone that is spelt so, if any."""
        return self._ids.get(self._key(spelling))

    def id(self, spelling: str) -> str:
        """The zone's id. An unknown zone keeps its first spelling, in capitals."""
        if spelling not in self._resolved:
            self._resolved[spelling] = self._resolve(spelling)
        return self._resolved[spelling]

    def virtual_hub(self, name: str) -> VirtualHub | None:
        """The hub with this id: one of JAO's or of the settings, or a new one in Core's pattern of ZONE_FAR_LINK."""
        if name in self._hubs or name in self.coupled:
            return self._hubs.get(name)
        zone, far_zone, link = [*name.split("_", 2), "", ""][:3]
        if link and (near := self.known(zone)) and (far := self.known(far_zone)) and near != far:
            return VirtualHub(near, far)
        return None

    def is_part(self, spelling: str) -> bool:
        """Whether this names one of several scheduling areas of a zone."""
        return self._key(spelling) in self._areas

    def is_uncoupled(self, zone: str) -> bool:
        """Whether this id is that of a virtual hub, or of a known neighbour of the coupled market."""
        return zone not in self.coupled and (zone in UNCOUPLED or zone in self._hubs)

    def may_mean(self, stranger: str, zone: str) -> bool:
        """Whether an unknown name looks like a slip for this zone, or is that of its whole country."""
        key = fold(stranger)
        country = next((prefix for prefix, names in SPLIT_COUNTRIES.items() if key in map(fold, names)), None)
        if country:
            return zone in self.coupled and zone.startswith(country)
        if LOOKS_LIKE_EIC.fullmatch(stranger) and is_valid_eic(stranger):
            return False
        # Made-up names, such as AREA1 and AREA2, are meant to be alike, so only known ones are compared.
        names = (name for name, own in self._ids.items() if own == zone)
        return len(key) >= SHORTEST_SLIP and any(_is_slip(key, name) for name in names)

    def _key(self, spelling: str) -> str:
        name = AREA_TYPE.sub("", plain(spelling))
        if fold(name) not in self._ids and (parts := NAME_AND_CODE.fullmatch(name)):
            one, other = (self._ids.get(fold(part)) for part in parts.groups())
            if one and one == other:
                return fold(parts[2])
        return fold(name)

    def _resolve(self, spelling: str) -> str:
        key = self._key(spelling)
        name = AREA_TYPE.sub("", plain(spelling)).upper()
        if key in self._wider or key in self._areas:
            self.guesses[f"{name} is the zone {self._ids[key]}"] = None
        if key in self._ids:
            return self._ids[key]
        if LOOKS_LIKE_EIC.fullmatch(name) and not is_valid_eic(name):
            self.guesses[f"{name} is a zone, although its check character shows a mistake in this EIC code"] = None
        return self._strangers.setdefault(key or name, name)


def flow_based_regions(settings: Settings) -> list[set[str]]:
    """The zones of each region that the settings' borders name."""
    regions: dict[str, set[str]] = {}
    for border in settings.borders:
        if border.region:
            regions.setdefault(border.region, set()).update((border.from_zone, border.to_zone))
    return list(regions.values())


def _is_slip(one: str, other: str) -> bool:
    return SequenceMatcher(None, one, other).ratio() >= LEAST_LIKENESS
