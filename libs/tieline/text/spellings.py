"""Names, numbers and dates as people write them. What has no single meaning raises `ValueError` with the cause."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import groupby
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]

_NUMBER = r"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{1}' ])\d{{3}}(?:\1\d{{3}})*)(?:[{0}]\d*)?|[{0}]\d+)(?:[eE][+-]?\d+)?"
_NUMBERS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(_NUMBER.format(".", ","), re.ASCII),
    ",": re.compile(_NUMBER.format(",", "."), re.ASCII),
}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})

_MONTHS = "january february march april may june july august september october november december"
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<day>\d\d?)\.?[- ](?P<name>[A-Z]{3,9})\.?[- ](?P<year>\d{4})",
        r"(?P<name>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_CLOCK = re.compile(
    r"(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:\(?(?P<zone>Z|UTC|GMT|CET|CEST)\)?|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>[0-5]\d))?)?",
    re.ASCII,
)
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2}
_SERIAL_EPOCH = datetime(1899, 12, 30)
_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d+)?", re.ASCII)
YEARS = range(1970, 3000)


class AmbiguityError(ValueError):
    """The text has two readings."""


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def plain(text: str) -> str:
    """Text in its plain form.

    With ordinary digits, spaces and minus signs. A footnote's raised digit must not become part of a number.
    """
    if text.isascii():
        return text.strip()
    runs = groupby(text, lambda sign: unicodedata.category(sign) == "No")
    parts = (unicodedata.normalize("NFC" if raised else "NFKC", "".join(run)) for raised, run in runs)
    return "".join(parts).translate(_SIGNS).strip()


def number_readings(text: str) -> dict[DecimalMark, float]:
    """The value under each decimal mark that fits."""
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def parse_number(text: str, mark: DecimalMark | None = None) -> float:
    """A number as people write it. `mark` only settles a number with two readings, such as 1.234."""
    readings = number_readings(plain(text))
    if not readings or not all(map(math.isfinite, readings.values())):
        raise ValueError(f"{text!r} is not a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark is None:
        small, large = sorted(readings.values(), key=abs)
        raise AmbiguityError(f"{text!r} may have three decimals ({small:g}) or a thousands separator ({large:g})")
    return readings[mark]


def shown_date_order(text: str) -> DateOrder | None:
    """The order that a date such as 21/06/2025 gives away."""
    match = re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", text)
    if match is None or max(int(match[1]), int(match[2])) <= 12:
        return None
    return "dmy" if int(match[1]) > 12 else "mdy"


def parse_time(text: str, order: DateOrder | None = None) -> datetime:
    """A date, perhaps with a time of day. It is naive unless the text has an offset."""
    spelling = plain(text).upper()
    if _SERIAL.fullmatch(spelling):  # a spreadsheet's count of days
        return _SERIAL_EPOCH + timedelta(minutes=round(float(spelling.replace(",", ".")) * 1440))
    for pattern in _DATES:
        if match := pattern.match(spelling):
            rest = spelling[match.end() :]
            clock = _CLOCK.fullmatch(rest or " 0:00")
            try:
                if clock:
                    return _at(_date(match.groupdict(), shown_date_order(spelling) or order), clock)
            except AmbiguityError as error:
                raise AmbiguityError(f"{text!r} {error}") from None
            except ValueError:
                break
    raise ValueError(f"{text!r} is not a date like 2026-03-11 or a time like 2026-03-11 09:00")


def to_utc(moment: datetime, local: tzinfo) -> datetime:
    """A written time as an instant in UTC. A naive time is local, and must occur exactly once."""
    if moment.tzinfo is not None:
        return moment.astimezone(UTC)
    first, second = (moment.replace(tzinfo=local, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first < second:
        offsets = " or ".join(instant.astimezone(local).isoformat(" ", "minutes")[-6:] for instant in (first, second))
        raise AmbiguityError(
            f"{moment:%Y-%m-%d %H:%M} occurs twice in {local}, as the clocks go back; add its offset, {offsets}"
        )
    if first > second:
        raise ValueError(f"{moment:%Y-%m-%d %H:%M} does not occur in {local}, as the clocks go forward")
    return first


def _date(parts: dict[str, str], order: DateOrder | None) -> date:
    if "name" in parts:
        month = [name[: len(parts["name"])] for name in _MONTHS.split()].index(parts["name"].lower()) + 1
        day = int(parts["day"])
    elif "first" in parts:
        day, month = int(parts["first"]), int(parts["second"])
        if order is None and day != month:
            raise AmbiguityError("may have the day or the month first")
        if order == "mdy":
            day, month = month, day
    else:
        day, month = int(parts["day"]), int(parts["month"])
    if int(parts["year"]) not in YEARS:
        raise ValueError("no such year")
    return date(int(parts["year"]), month, day)


def _at(day: date, clock: re.Match[str]) -> datetime:
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = float(clock["second"] or 0)
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError("no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "PM" else 0)
    offset = None
    if clock["zone"]:
        offset = timezone(timedelta(hours=_OFFSET_HOURS[clock["zone"]]))
    elif clock["sign"]:
        shift = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        offset = timezone(-shift if clock["sign"] == "-" else shift)
    return datetime(day.year, day.month, day.day, tzinfo=offset) + timedelta(hours=hour, minutes=minute, seconds=second)
