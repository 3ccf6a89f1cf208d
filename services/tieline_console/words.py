"""Small pieces of sentences."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from tieline.lifecycle.status import Status

Json = dict[str, Any]
MOST_NAMES = 4
ROLES = {"nemo": "NEMO", "tso": "TSO", "operator": "Operator"}
UTC_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) UTC")
CONSOLE_HALT = re.compile(r"console\.(.+)/[0-9a-f]{8}")


class LocalTime:
    """Times as a clock in the market shows them, with the day unless it is today."""

    def __init__(self, timezone: str, now: datetime) -> None:
        self._timezone = ZoneInfo(timezone)
        self.now = now
        self.today = now.astimezone(self._timezone).date()

    def __call__(self, instant: datetime) -> str:
        local = instant.astimezone(self._timezone)
        twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        day = "" if local.date() == self.today else f" on {local.day} {local:%b}"
        return local.strftime("%H:%M" + " %Z" * twice) + day

    def within(self, sentence: str) -> str:
        """A text with its times in local time.

        The market's own sentences give times in UTC, which would be the only ones on the page.
        """
        try:
            return UTC_TIME.sub(lambda found: self(datetime.fromisoformat(f"{found[1]}Z")), sentence)
        except (ValueError, OverflowError):  # it quotes a name that looks like a time
            return sentence

    def is_today(self, instant: datetime) -> bool:
        """Whether an instant lies in the present market day."""
        return instant.astimezone(self._timezone).date() == self.today


def listed(names: Sequence[str], most: int = MOST_NAMES) -> str:
    """Names as "A, B and C". Beyond `most`, the rest are counted."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def party(who: str) -> str:
    """A party's name, for people.

    The log writes a role and a name, as in "nemo OTE". The user of a one-run login is "operator operator".
    """
    role, _, name = who.partition(" ")
    return f"{ROLES[role]} {name * (name != role)}".rstrip() if role in ROLES else who


def halt_name(halt_id: str) -> str:
    """A halt's name, for people. A TSO names its halts, but the console's ids mean nothing to anybody."""
    own = CONSOLE_HALT.fullmatch(halt_id)
    return f"halt by {own[1]}" if own else f"halt {halt_id}"


def counted(count: int, thing: str) -> str:
    """A number with its noun, such as "1 zone" or "2 zones"."""
    return f"{count:,} {thing}{'s' * (count != 1)}"


def last_resort(status: Status) -> str:
    """What happens if the auction has no result by its last deadline."""
    return "full decoupling" if status.definition.couples_day_ahead else "cancellation"
