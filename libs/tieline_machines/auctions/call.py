"""What the handler of a request to `auctions` is given."""

from dataclasses import dataclass
from datetime import datetime

from tieline.errors import InputError, Refusal
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.events import Event
from tieline.lifecycle.procedure import Procedure
from tieline.market.party import Party

MAX_NAME_LENGTH = 128
MAX_REASON_LENGTH = 2_000


@dataclass(frozen=True)
class Call:
    """One request at its log time. What it brings about goes to `events`."""

    auctions: Auctions
    party: Party
    now: datetime
    events: list[Event]
    timezone: str
    """The market's, for a request that names days."""

    def procedure(self, auction_id: str) -> Procedure:
        """Raises `InputError` if there is no such auction."""
        return self.auctions.procedure(auction_id, self.now, self.events)

    def require_name(self) -> None:
        """A party other than a NEMO names itself, in the field that has the name of its role."""
        require_text(self.party.role.value, self.party.name, MAX_NAME_LENGTH)


def require_text(field: str, text: str, longest: int = MAX_REASON_LENGTH) -> str:
    """The text, unless it is blank or too long."""
    if not text.strip() or len(text) > longest:
        raise InputError([Refusal("INVALID_VALUE", "", field, f"it must have 1 to {longest:,} characters")])
    return text
