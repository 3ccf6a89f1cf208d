"""One id for a zone, however a file spells it."""

from tieline.settings.file import Settings
from tieline.text.spellings import fold, plain

# What JAO and HEnEx call zones of the default settings.
OTHER_NAMES = {"de": "DE_LU", "it": "IT_NORD", "itnorth": "IT_NORD", "mainlandgreece": "GR"}
COUNTRIES = {"de", "it"}
"""Those of the other names that may stand for more, or less, than the zone."""
ALEGRO_HUBS = ("ALBE", "ALDE")
"""The ends of the DC link between Belgium and Germany, which the Core domain treats as zones."""


class ZoneNames:
    def __init__(self, settings: Settings) -> None:
        ids = {zone.id for zone in settings.zones}
        self._ids = {name: zone for name, zone in OTHER_NAMES.items() if zone in ids}
        self._ids |= {fold(name): zone.id for zone in settings.zones for name in (zone.eic, zone.id) if name}
        self._countries = (COUNTRIES & self._ids.keys()) - set(map(fold, ids))
        self.guesses: dict[str, None] = {}
        """What `id` has taken a country for, in words."""

    def known(self, spelling: str) -> str | None:
        return self._ids.get(fold(spelling.rpartition("|")[2]))  # the transparency platform writes BZN|FR

    def id(self, spelling: str) -> str:
        if (name := fold(spelling.rpartition("|")[2])) in self._countries:
            self.guesses[f"{name.upper()} is the zone {self._ids[name]}"] = None
        return self.known(spelling) or plain(spelling).upper()
