"""Which stream guards each participant, so that the late end of an old one spares the orders of its successor.

A client often reconnects before its old stream is seen to be broken. The newest stream therefore takes the participant
over, and it alone moves or lifts the deadline. The break of an older one cancels only the orders that had their place
in the book before the newest opened. Once the newest has ended, an older one that still lives takes over again.
"""

import msgspec

from tieline.continuous.commands import CancelAllAfter
from tieline.continuous.session import Audience, MarketSession
from tieline.continuous.units import MS_PER_S, NEVER_MS
from tieline.continuous.validation import check_id


class _Guard(msgspec.Struct, array_like=True):
    stream: str
    last_order_before: int
    """The market's `last_order_number` when the stream took over."""
    lapses_ms: int = NEVER_MS
    """When the stream counts as dead, unless it is heard of again."""


class StreamGuards(msgspec.Struct):
    """The stream that stands over each participant's orders."""

    by_nemo: dict[str, dict[str, _Guard]] = {}
    """Then by participant, the one that was heard of longest ago first."""

    def run(
        self, session: MarketSession, command: CancelAllAfter, stream: str, opens: bool, audience: Audience
    ) -> None:
        """Act on a stream's word for one participant.

        A timeout says that the stream lives, 0 that it has broken, and none that it has ended in good order. A stream
        that `opens` without a timeout sets no deadline.
        """
        check_id(command.participant, "participant")
        check_id(stream, "guard")
        market = session.market
        guards = self.by_nemo.setdefault(command.nemo, {})
        known = guards.get(command.participant)
        if known and known.stream != stream and market.now_ms < known.lapses_ms and not opens:
            if command.timeout_s == 0:
                session.cancel_older_orders(command.nemo, command.participant, known.last_order_before, audience)
            return
        if not opens or command.timeout_s is not None:
            session.run(command, audience)
        guards.pop(command.participant, None)
        if opens or command.timeout_s:
            guard = known if known and known.stream == stream else _Guard(stream, market.last_order_number)
            if command.timeout_s:
                guard.lapses_ms = market.now_ms + command.timeout_s * MS_PER_S
            guards[command.participant] = guard
            if len(guards) > market.quotas.participants:  # a dead intake's streams are never ended
                del guards[next(iter(guards))]
