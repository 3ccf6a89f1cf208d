"""Each party's share of the market's time: a token bucket of work that fills as log time passes."""

import msgspec

from tieline.continuous.units import MS_PER_S
from tieline.errors import Refusal


class Allowances(msgspec.Struct):
    """A party may start a command while it has work left, so it overdraws by one command at most."""

    used: dict[str, int] = {}
    """The work that has not come back yet. A party with its whole allowance is not listed."""
    refilled_ms: int = 0
    ticked_ms: int = 0
    """The time that the last tick named. Log time stays there only on a simulated clock."""

    def refill(self, now_ms: int, work_per_s: int) -> None:
        """Give every party back what the time since the last refill has earned."""
        if now_ms == self.ticked_ms:  # waiting would earn nothing
            self.used = {}
            self.refilled_ms = now_ms
        elif earned := (now_ms - self.refilled_ms) * work_per_s // MS_PER_S:
            self.used = {party: used - earned for party, used in self.used.items() if used > earned}
            self.refilled_ms = now_ms

    def refusal(self, party: str, burst_work: int) -> Refusal | None:
        """What to tell a party that has to wait."""
        if self.used.get(party, 0) < burst_work:
            return None
        reason = "your requests have used their share of the market's time; wait a second, then send a new request"
        return Refusal("ALLOWANCE_USED", "", "", reason)

    def charge(self, party: str, work: int) -> None:
        """Count work that was done for a party."""
        self.used[party] = self.used.get(party, 0) + work
