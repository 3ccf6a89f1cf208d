"""What a NEMO can set for each of its participants: limits on orders, and a deadline that cancels them all."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from heapq import heapify, heappop, heappush

from tieline.continuous.book import NemoOrders
from tieline.continuous.commands import CancelAllAfter, Order, SetParticipantLimits
from tieline.continuous.refusals import refusal
from tieline.continuous.rules import Rules
from tieline.continuous.units import MS_PER_S
from tieline.continuous.validation import MAX_PRICE_CENTS, check_id, check_quantity

MAX_TIMEOUT_S = 86_400
SPARE_DEADLINES = 1_024
"""Deadlines that were replaced, which the heap may hold beyond as many as it has live ones."""


def set_limits(nemo: NemoOrders, limits: SetParticipantLimits, rules: Rules) -> None:
    """Replace a participant's limits. Orders that rest already stay."""
    name = limits.participant
    check_id(name, "participant")
    for field in ("max_order_tenths", "max_open_tenths"):
        if (tenths := getattr(limits, field)) is not None:
            check_quantity(name, field, tenths, least=0)
    low = -MAX_PRICE_CENTS if limits.min_price_cents is None else limits.min_price_cents
    high = MAX_PRICE_CENTS if limits.max_price_cents is None else limits.max_price_cents
    if type(low) is not int or type(high) is not int or not -MAX_PRICE_CENTS <= low <= high <= MAX_PRICE_CENTS:
        reason = f"a band is whole cents within {MAX_PRICE_CENTS // 100} EUR/MWh of zero, the minimum first"
        raise refusal("INVALID_LIMITS", name, "min_price_cents", reason)
    if limits == SetParticipantLimits(name, nemo=limits.nemo):
        nemo.limits.pop(name, None)
        return
    _check_room(nemo.limits, name, rules)
    nemo.limits[name] = limits


def check_orders(nemo: NemoOrders, orders: Iterable[Order], replaced_tenths: int = 0) -> None:
    """Raises `InputError` if orders that come in together break a limit. They count in full, whatever would trade."""
    entering: Counter[str] = Counter()
    for order in orders:
        if (limits := nemo.limits.get(order.participant)) is None:
            continue
        if limits.max_order_tenths is not None and order.quantity_tenths > limits.max_order_tenths:
            reason = f"{order.quantity_tenths / 10} MW is over the participant's {limits.max_order_tenths / 10} MW"
            raise refusal("ORDER_SIZE_LIMIT", order.id, "quantity_tenths", reason)
        for bound, sign, word in ((limits.min_price_cents, -1, "below"), (limits.max_price_cents, 1, "above")):
            if bound is not None and sign * order.price_cents > sign * bound:
                reason = f"{order.price_cents / 100:.2f} is {word} the participant's {bound / 100:.2f} EUR/MWh"
                raise refusal("PRICE_OUTSIDE_BAND", order.id, "price_cents", reason)
        entering[order.participant] += order.quantity_tenths
        live = nemo.participants.get(order.participant)
        total = entering[order.participant] + (live.open_tenths if live else 0) - replaced_tenths
        if limits.max_open_tenths is not None and total > limits.max_open_tenths:
            reason = f"the participant would have {total / 10} MW open, over its {limits.max_open_tenths / 10} MW"
            raise refusal("OPEN_VOLUME_LIMIT", order.id, "quantity_tenths", reason)


class Deadlines:
    """When each participant's orders are cancelled, unless its NEMO moves the time on."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.by_nemo: dict[str, dict[str, int]] = {}
        self.due: list[tuple[int, str, str]] = []
        """A heap of (time, NEMO, participant). An entry outlives its deadline's replacement."""
        self._sweep_at = SPARE_DEADLINES

    def take(self, command: CancelAllAfter, now_ms: int) -> None:
        """Set, move or lift a deadline."""
        check_id(command.participant, "participant")
        if command.timeout_s is None:
            self.by_nemo.get(command.nemo, {}).pop(command.participant, None)
            return
        if type(command.timeout_s) is not int or not 0 <= command.timeout_s <= MAX_TIMEOUT_S:
            raise refusal("INVALID_TIME", command.participant, "timeout_s", f"it is 0 to {MAX_TIMEOUT_S} whole seconds")
        if command.timeout_s:
            _check_room(self.by_nemo.get(command.nemo, {}), command.participant, self._rules)
        self.add(now_ms + command.timeout_s * MS_PER_S, command.nemo, command.participant)

    def add(self, at_ms: int, nemo: str, participant: str) -> None:
        """Set a deadline that is known to be sound."""
        self.by_nemo.setdefault(nemo, {})[participant] = at_ms
        heappush(self.due, (at_ms, nemo, participant))
        if len(self.due) > self._sweep_at:
            self.due[:] = self.live()
            heapify(self.due)
            self._sweep_at = 2 * len(self.due) + SPARE_DEADLINES

    def live(self) -> list[tuple[int, str, str]]:
        """Each deadline with its NEMO and participant, earliest first."""
        return sorted((at_ms, nemo, name) for nemo, own in self.by_nemo.items() for name, at_ms in own.items())

    def passed(self, now_ms: int) -> Iterator[tuple[str, str]]:
        """Take out the deadlines that have come, and give their NEMOs and participants."""
        while self.due and self.due[0][0] <= now_ms:
            at_ms, nemo, participant = heappop(self.due)
            if self.by_nemo[nemo].get(participant) == at_ms:
                del self.by_nemo[nemo][participant]
                yield nemo, participant


def _check_room(controlled: Collection[str], participant: str, rules: Rules) -> None:
    if participant not in controlled and len(controlled) >= rules.quotas.participants:
        reason = f"a NEMO may have this control for {rules.quotas.participants:,} participants"
        raise refusal("TOO_MANY_PARTICIPANTS", participant, "participant", reason)
