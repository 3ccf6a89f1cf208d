"""What a reader expects of a column, and what a header says of it."""

import re
from dataclasses import dataclass

from tieline.text.spellings import fold, plain

PRICE_UNITS = ("EUR/MWh",)
POWER_UNITS = ("MW", "MWh")

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_TIMEZONE_AFFIX = re.compile(r"(.+?)[ _-]*((?:utc|gmt)[+-][\d:]+|utc|gmt|[cew]et[/_ ]?[cew]est|[cew]es?t|local)", re.I)
_TIMEZONE_FIRST = re.compile(r"(utc|gmt|[cew]es?t|local)[ _-]*(.+)", re.I)
# A reader that meets "Currency/MWh" must find the currency in a column of its own.
_UNIT_SPELLINGS = {"€": "eur", "euros": "eur", "euro": "eur", "per": "", "currency/": "eur/"}
_SYMBOLS = str.maketrans({"€": "eur", "$": "usd", "£": "gbp", "%": "percent"})
"""They name a unit, and must not be folded away with the punctuation."""


@dataclass(frozen=True)
class Column:
    """A column that a reader knows, with the headings that it may have."""

    name: str
    aliases: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    """The units that its numbers may have. Any other that the file names is refused."""
    fallbacks: tuple[str, ...] = ()
    """Headings that stand for it only where no better one does, the best first."""
    timed: bool = False
    """Whether its heading may name a time zone without brackets, as `hour_utc` does."""

    def stated_unit(self, heading: str) -> str | None:
        """The unit that the heading names, as in `price (EUR/MWh)` or `mwh`. None if it is another column's."""
        match = self.match(heading)
        return match[1] if match else None

    def match(self, heading: str) -> tuple[int, str] | None:
        """The heading's rank among this column's, of which the lowest is the best, and the unit that it names."""
        name, unit = split_heading(heading)
        readings = [(fold(name.translate(_SYMBOLS)), unit)]
        if self.timed and (last := _TIMEZONE_AFFIX.fullmatch(name)):
            readings.append((fold(last[1]), f"{last[2]} {unit}".strip()))
        if self.timed and (first := _TIMEZONE_FIRST.fullmatch(name)):
            readings.append((fold(first[2]), f"{first[1]} {unit}".strip()))
        ranked = [(1, own) for own in (self.name, *self.aliases)] + list(enumerate(self.fallbacks, 2))
        for rank, own in ranked:
            for key, stated in readings:
                if key == fold(own):
                    return 0 if fold(heading) == fold(self.name) else rank, stated or self.known_unit(name) or ""
                if fold(own) and key.startswith(fold(own)) and (suffix := self.known_unit(key[len(fold(own)) :])):
                    return rank, stated or suffix
        return None

    def known_unit(self, spelling: str) -> str | None:
        """The one of its units that is spelt so, if any."""
        key = spelling.casefold()
        for word, meaning in _UNIT_SPELLINGS.items():
            key = key.replace(word, meaning)
        key = "mw" if key.replace(" ", "") == "mwh/h" else key
        if any(sign in key for sign in "$£%") or re.search(r"w ?/ ?h", key):  # MW/h must not fold into MWh
            return None
        return next((unit for unit in self.units if fold(key) in (fold(unit), fold(unit.partition("/")[0]))), None)


def split_heading(heading: str) -> tuple[str, str]:
    """A heading's name, and what stands in brackets at its end."""
    bracketed = _BRACKETED.fullmatch(plain(heading))
    return (bracketed[1], bracketed[2]) if bracketed and bracketed[1] else (heading, "")
