"""The lines of OMIE's fixed-width bid files: CAB has one per offer, and DET one per step."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tieline.formats.importing.draft import FilePlace
from tieline.text.files import FilePath

HEAD_CHARACTERS = 4000
FIXED_WIDTH = re.compile(r" *\d+ [^;\t|]{40,}")
NUMBER = re.compile(r" *-?\d+([.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class Layout:
    """Where the fields of one kind of line stand."""

    part: Literal["CAB", "DET"]
    era: Literal["earlier", "current"]
    """The earlier layout ran until 18 March 2025."""
    width: int
    shape: str
    """Enough of a line to tell it from any other file's."""
    numbers: dict[str, tuple[int, int]]
    texts: dict[str, tuple[int, int]]

    def fits(self, line: str) -> bool:
        """Whether the line is of this kind."""
        return len(line) == self.width and re.fullmatch(self.shape, line, re.IGNORECASE) is not None


LAYOUTS = (
    Layout(
        "CAB",
        "earlier",
        169,
        r"[ \d]{10}.{37}[CV].{107}\d{14}",
        {
            "offer": (0, 7),
            "ramp_up": (84, 91),
            "ramp_down": (91, 98),
            "fixed_term": (98, 115),
            "variable_term": (115, 132),
            "zone": (153, 155),
        },
        {"side": (47, 48), "sent": (155, 163)},
    ),
    Layout(
        "DET",
        "earlier",
        57,
        r"[ \d]{14}[ \d.,-]{41}[SN]{2}",
        {"offer": (0, 7), "period": (10, 12), "step": (12, 14), "price": (31, 48), "mw": (48, 55)},
        {"divisible": (55, 56), "withdrawable": (56, 57)},
    ),
    Layout(
        "CAB",
        "current",
        94,
        r"[ \d]{15}.{37}[CV].{27}\d{14}",
        {"offer": (0, 10), "fixed_term": (54, 71), "zone": (78, 80)},
        {"side": (52, 53), "sent": (80, 88)},
    ),
    Layout(
        "DET",
        "current",
        60,
        r"[ \d]{24}[ \d.,-]{36}",
        {
            "offer": (0, 10),
            "period": (15, 18),
            "block": (18, 20),
            "step": (20, 22),
            "group": (22, 24),
            "price": (24, 41),
            "mw": (41, 48),
            "min_mw": (48, 55),
            "min_ratio": (55, 60),
        },
        {},
    ),
)


@dataclass(frozen=True, slots=True)
class Record:
    """The fields of one line."""

    place: FilePlace
    numbers: dict[str, float]
    texts: dict[str, str]

    def __getitem__(self, name: str) -> float:
        """0 for a field that only the other layout has."""
        return self.numbers.get(name, 0.0)


class BidFile:
    """A CAB or DET file. Its text is kept packed until its day comes, as a year of them is over a gigabyte."""

    def __init__(self, path: FilePath, layout: Layout, text: str) -> None:
        self.path = path
        self.layout = layout
        self._packed = zlib.compress(text.encode(), level=1)

    def records(self) -> Iterator[Record]:
        """Each line of data."""
        layout = self.layout
        begun = False
        for number, raw in enumerate(zlib.decompress(self._packed).decode().split("\n"), 1):
            line = raw.rstrip("\x1a \t")
            place = FilePlace(self.path, f"line {number}")
            if not layout.fits(line):
                # A title has fewer digits than any line of data, however damaged.
                if line in ("", "*") or (not begun and not re.match(r" *\d{5}", line)):
                    continue
                reason = f"it is no {layout.part} line like the others, which have {layout.width} characters"
                raise place.refuse("INVALID_LINE", f"{reason}; this one has {len(line)}")
            begun = True
            numbers = {}
            for name, (start, end) in layout.numbers.items():
                if not NUMBER.fullmatch(text := line[start:end]):
                    reason = f"the {name} in columns {start + 1} to {end} is {text.strip()!r}, which is not a number"
                    raise place.refuse("INVALID_NUMBER", reason)
                numbers[name] = float(text.replace(",", "."))
            yield Record(place, numbers, {name: line[start:end].upper() for name, (start, end) in layout.texts.items()})


def find_layout(text: str) -> Layout | None:
    """The layout of a text's first lines, if they are OMIE's bids."""
    lines = [line.rstrip() for line in text[:HEAD_CHARACTERS].split("\n")]
    return next((layout for line in lines for layout in LAYOUTS if layout.fits(line)), None)


def resembles_bids(text: str) -> bool:
    """Whether a text has lines of one width that begin with a number, as OMIE's bid files do."""
    lines = text[:HEAD_CHARACTERS].split("\n")[:-1]
    return len(set(map(len, lines))) == 1 and all(FIXED_WIDTH.fullmatch(line) for line in lines)
