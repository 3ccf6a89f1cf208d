"""What a reader expects of a column, and what a header says of it."""

import re
from dataclasses import dataclass

from tieline.text.spellings import fold

PRICE_UNITS = ("EUR/MWh",)
POWER_UNITS = ("MW", "MWh")

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_UNIT_SPELLINGS = {"€": "eur", "euros": "eur", "euro": "eur", "per": ""}


@dataclass(frozen=True)
class Column:
    name: str
    aliases: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    """The units that its numbers may have. Any other that the file names is refused."""

    def stated_unit(self, heading: str) -> str | None:
        """None if the heading is another column's. Else the unit that it names, as in `price (EUR/MWh)` or `mwh`."""
        bracketed = _BRACKETED.fullmatch(heading)
        name, unit = (bracketed[1], bracketed[2]) if bracketed and bracketed[1] else (heading, "")
        key = fold(name)
        for own in map(fold, (self.name, *self.aliases)):
            if key == own:
                return unit or self.known_unit(name) or ""
            if own and key.startswith(own) and (suffix := self.known_unit(key.removeprefix(own))):
                return unit or suffix
        return None

    def known_unit(self, spelling: str) -> str | None:
        key = spelling.casefold()
        for word, meaning in _UNIT_SPELLINGS.items():
            key = key.replace(word, meaning)
        key = "mw" if key.replace(" ", "") == "mwh/h" else key
        if any(sign in key for sign in "$£%") or re.search(r"w ?/ ?h", key):  # MW/h must not fold into MWh
            return None
        return next((unit for unit in self.units if fold(key) in (fold(unit), fold(unit.partition("/")[0]))), None)
