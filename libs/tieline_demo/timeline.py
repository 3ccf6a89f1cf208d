"""The day's events, one line each, in market time."""

from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

from rich.console import Console

from tieline.lifecycle.phases import Phase
from tieline_client import AuctionEvent, AuctionResult

PHASES: dict[Phase, str] = {
    "closed": "The gate closed. The book is with the solver",
    "preliminary": "Preliminary results went to NEMOs and TSOs",
    "confirmed": "All have confirmed, and the flows go to be booked",
}
SHOWN_SUBJECTS = 5


class Timeline:
    """Prints what happens, with the market's time."""

    def __init__(self, console: Console, timezone: str, now: datetime) -> None:
        self._console = console
        self._timezone = ZoneInfo(timezone)
        self.now = now
        self.auctions: set[str] = set()
        """Those that the demo takes part in."""

    def say(self, subject: str, text: str) -> None:
        """Print one line."""
        line = f"{self.now.astimezone(self._timezone):%Y-%m-%d %H:%M}  {subject:<15}  {text}"
        self._console.print(line, highlight=False, markup=False, soft_wrap=True)

    def on_event(self, event: AuctionEvent) -> None:
        """Print an event, if it is one that the demo shows."""
        if (status := event.status) and status.definition.id in self.auctions and status.phase in PHASES:
            delayed = status.phase == "closed" and status.since > status.definition.closes
            self.say(status.definition.id, "The books are with the solver" if delayed else PHASES[status.phase])
        elif (result := event.result) and (result.local_of or result.auction_id) in self.auctions:
            self.say(result.local_of or result.auction_id, _summary(result))
        elif (capacity := event.capacity) and capacity.auction_id in self.auctions:
            full = fmean(
                0 in left for line in capacity.lines for left in zip(line.forward_mw, line.backward_mw, strict=True)
            )
            text = (
                f"Cross-zonal allocation halted on {len(capacity.lines)} borders, full one way {full:.0%} of the time"
            )
            self.say(capacity.auction_id, text)
        elif (incident := event.incident) and incident.auction_id in self.auctions:
            names = incident.subjects[:SHOWN_SUBJECTS] + ["..."] * (len(incident.subjects) > SHOWN_SUBJECTS)
            self.say(incident.auction_id, f"{incident.code}: {incident.why}" + f" ({', '.join(names)})" * bool(names))
        elif (change := event.limit_change) and change.effective > self.now.date():
            text = f"The {change.name} will be {change.value:,.0f} from {change.effective}: {change.reason}"
            self.say("Price limits", text)


def _summary(result: AuctionResult) -> str:
    gwh = sum(sum(zone.bought_tenths) for zone in result.zones.values()) * result.period_minutes / 600_000
    prices = [cents / 100 for zone in result.zones.values() for cents in zone.price_cents]
    kind = f"Local result for {result.auction_id.partition('/')[2]}" if result.local_of else "Final"
    return f"{kind}: {gwh:,.1f} GWh at {min(prices):,.2f} to {max(prices):,.2f} EUR/MWh"
