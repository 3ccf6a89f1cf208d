"""Taking a trade back: one of its two NEMOs asks soon after it, and an operator decides. The rules are Tieline's own.

A granted recall undoes the trade's flows and its shipping, and leaves the orders as they are. Later trades may have
built on those flows, so undoing them is checked like any new allocation. A recall that cannot be granted now stays
open, until the operator refuses it or its contract closes.

It also lapses when the settings change a hub. A NEMO can ask about its latest 20,000 trades, where a trade across zones
counts once more for each hour of its delivery, and may have 100 recalls open.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Literal

import msgspec
from msgspec.structs import replace

from tieline.continuous.commands import BorderFlow, UndoAllocation
from tieline.continuous.events import Trade
from tieline.continuous.refusals import refusal
from tieline.continuous.units import MINUTE_MS

DEFAULT_MINUTES = 5
MAX_OPEN_RECALLS = 100
"""Of one NEMO."""
MAX_REASON_LENGTH = 1_000
KEPT_WEIGHT = 20_000
"""Of one NEMO's trades that can still be recalled. Each weighs 1, and 1 more for each hour of its route."""
QUARTERS_PER_HOUR = 4

RecallState = Literal["requested", "granted", "refused", "lapsed"]


class RequestRecall(msgspec.Struct, frozen=True):
    """A NEMO's wish to have one of its trades taken back."""

    trade_id: int
    reason: str
    nemo: str = ""


class Recall(msgspec.Struct, frozen=True):
    """Where the recall of one trade stands."""

    trade: Trade
    nemo: str
    """The one that asked."""
    reason: str
    requested_ms: int
    state: RecallState = "requested"
    decision_reason: str = ""


class _RecentTrades:
    def __init__(self) -> None:
        self.by_id: OrderedDict[int, Trade] = OrderedDict()
        self._weight = 0

    def add(self, trade: Trade, oldest_ms: int) -> None:
        self.by_id[trade.id] = trade
        self._weight += _weight(trade)
        while self._weight > KEPT_WEIGHT or next(iter(self.by_id.values())).at_ms < oldest_ms:
            self._weight -= _weight(self.by_id.popitem(last=False)[1])

    def discard(self, trade_id: int) -> None:
        if trade := self.by_id.pop(trade_id, None):
            self._weight -= _weight(trade)


def _weight(trade: Trade) -> int:
    return 1 + len(trade.route) // QUARTERS_PER_HOUR


class RecallRegister:
    """The trades that can still be asked about, and the recalls that wait for a decision."""

    def __init__(self, recent: Iterable[tuple[str, Trade]] = (), waiting: Iterable[Recall] = ()) -> None:
        self.waiting = {recall.trade.id: recall for recall in waiting}
        self._recent: dict[str, _RecentTrades] = {}
        for nemo, trade in recent:
            self._recent.setdefault(nemo, _RecentTrades()).add(trade, 0)

    def recent(self) -> dict[str, list[Trade]]:
        """Each NEMO's trades, for a snapshot."""
        return {nemo: list(dict.values(self._recent[nemo].by_id)) for nemo in sorted(self._recent)}

    def note(self, trade: Trade, window_ms: int) -> None:
        """Keep a new trade for both its NEMOs, and forget their oldest."""
        for nemo in {trade.buy_nemo, trade.sell_nemo}:
            own = self._recent.get(nemo) or self._recent.setdefault(nemo, _RecentTrades())
            own.add(trade, trade.at_ms - window_ms)

    def request(self, wish: RequestRecall, now_ms: int, window_ms: int) -> Recall:
        """Open a recall. A trade of others gets the same refusal as one that was never made."""
        subject = str(wish.trade_id)
        check_reason(subject, wish.reason)
        trade = self._recent[wish.nemo].by_id.get(wish.trade_id) if wish.nemo in self._recent else None
        if trade is None or now_ms >= min(trade.at_ms + window_ms, trade.start_ms):
            reason = f"a NEMO can ask once, within {window_ms // MINUTE_MS} minutes, about one of its own latest trades"
            raise refusal("NOT_RECALLABLE", subject, "trade_id", reason)
        if sum(recall.nemo == wish.nemo for recall in self.waiting.values()) >= MAX_OPEN_RECALLS:
            raise refusal("TOO_MANY_RECALLS", subject, "", f"{MAX_OPEN_RECALLS} of your recalls wait for a decision")
        for nemo in (trade.buy_nemo, trade.sell_nemo):
            if nemo in self._recent:
                self._recent[nemo].discard(trade.id)
        self.waiting[trade.id] = Recall(trade, wish.nemo, wish.reason, now_ms)
        return self.waiting[trade.id]

    def find(self, trade_id: int) -> Recall:
        """Raises `InputError` unless a recall of this trade waits."""
        if trade_id not in self.waiting:
            raise refusal("UNKNOWN_RECALL", trade_id, "trade_id", "no recall of this trade waits for a decision")
        return self.waiting[trade_id]

    def end(self, trade_id: int, state: RecallState, reason: str) -> Recall:
        """Close a recall that waits."""
        return replace(self.waiting.pop(trade_id), state=state, decision_reason=reason)

    def lapse(self, closed_start_ms: int) -> list[Recall]:
        """Close the recalls of the contracts that can trade no more."""
        late = [trade_id for trade_id, recall in self.waiting.items() if recall.trade.start_ms <= closed_start_ms]
        return [self.end(trade_id, "lapsed", "its contract has closed") for trade_id in late]

    def clear(self, reason: str) -> list[Recall]:
        """Let every recall lapse, and forget every trade."""
        self._recent.clear()
        return [self.end(trade_id, "lapsed", reason) for trade_id in list(self.waiting)]


def check_reason(subject: str, reason: str) -> None:
    """Raises `InputError` unless a request or a decision says why."""
    if not reason.strip() or len(reason) > MAX_REASON_LENGTH:
        raise refusal("INVALID_VALUE", subject, "reason", f"say why, in at most {MAX_REASON_LENGTH:,} characters")


def undoing(trade: Trade) -> UndoAllocation:
    """The command that gives a trade's capacity back."""
    borders = sorted({border for flows in trade.route for border in flows})
    flows = (BorderFlow(name, trade.start_ms, tuple(each.get(name, 0) for each in trade.route)) for name in borders)
    return UndoAllocation(trade.start_ms, trade.end_ms, (trade.sell_area, trade.buy_area), tuple(flows))
