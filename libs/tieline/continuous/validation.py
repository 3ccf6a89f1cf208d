"""What a command may contain, whatever the state of the book."""

from tieline.continuous.commands import Basket, Order, SetPriceLimits
from tieline.continuous.refusals import refusal
from tieline.continuous.units import DAY_MS, NEVER_MS, QUARTER_MS

MAX_ID_LENGTH = 128
MAX_QUANTITY_TENTHS = 10_000_000
MAX_PRICE_CENTS = 100_000_000
MAX_SLICES = 10_000
MAX_BASKET_ORDERS = 200
MAX_SPAN_MS = 32 * DAY_MS
HORIZON_MS = 400 * DAY_MS
RETENTION_MS = 2 * DAY_MS
"""How long after delivery the market remembers a quarter-hour's capacity."""
LAST_TIME_MS = 200_000_000_000_000
"""In the year 8307, well inside what `datetime` can hold."""
_ON_A_QUARTER_HOUR = "delivery starts and ends on a quarter-hour"


def check_id(subject: str, field: str = "id") -> None:
    """Raises `InputError` unless it can name something."""
    if type(subject) is not str or not 0 < len(subject) <= MAX_ID_LENGTH:
        raise refusal("INVALID_ID", subject, field, f"an id is text of 1 to {MAX_ID_LENGTH} characters")


def check_quantity(subject: str, field: str, quantity_tenths: int, least: int = 1) -> None:
    """Raises `InputError` unless it is whole tenths of a MW within range."""
    if type(quantity_tenths) is not int:
        raise refusal(
            "INVALID_QUANTITY", subject, field, f"{quantity_tenths!r} is not a whole number of tenths of a MW"
        )
    if not least <= quantity_tenths <= MAX_QUANTITY_TENTHS:
        reason = f"{quantity_tenths / 10} MW is not between {least / 10} and {MAX_QUANTITY_TENTHS // 10} MW"
        raise refusal("INVALID_QUANTITY", subject, field, reason)


def check_span(subject: str, start_ms: int, end_ms: int, now_ms: int, longest_ms: int = MAX_SPAN_MS) -> None:
    """Raises `InputError` unless a delivery is whole quarter-hours, and neither long past nor far ahead."""
    if type(start_ms) is not int or start_ms % QUARTER_MS:
        raise refusal("INVALID_PERIOD", subject, "start_ms", _ON_A_QUARTER_HOUR)
    if type(end_ms) is not int or end_ms % QUARTER_MS:
        raise refusal("INVALID_PERIOD", subject, "end_ms", _ON_A_QUARTER_HOUR)
    if not 0 < end_ms - start_ms <= longest_ms:
        reason = f"delivery must end after it starts, and within {longest_ms // (4 * QUARTER_MS)} hours"
        raise refusal("INVALID_PERIOD", subject, "end_ms", reason)
    if start_ms < now_ms - RETENTION_MS:
        raise refusal("CONTRACT_CLOSED", subject, "start_ms", "its delivery is long past")
    if start_ms > now_ms + HORIZON_MS:
        raise refusal("INVALID_PERIOD", subject, "start_ms", f"it is more than {HORIZON_MS // DAY_MS} days ahead")


def check_limits(limits: SetPriceLimits) -> None:
    """Raises `InputError` unless these can be a market's price limits."""
    low, high = limits.min_price_cents, limits.max_price_cents
    if type(low) is not int or type(high) is not int or not -MAX_PRICE_CENTS <= low < high <= MAX_PRICE_CENTS:
        reason = (
            f"limits are whole cents within {MAX_PRICE_CENTS // 100} EUR/MWh of zero, the minimum below the maximum"
        )
        raise refusal("INVALID_LIMITS", "", "min_price_cents", reason)


def check_terms(order: Order, is_block: bool, limits: SetPriceLimits, now_ms: int) -> None:
    """Refuse an order whose terms are unsound.

    Everything about an order but its hub, its contract and whether its id is taken.
    """
    subject, execution = order.id, order.execution
    check_id(subject)
    check_span(subject, order.start_ms, order.end_ms, now_ms)
    if order.side not in ("buy", "sell"):
        raise refusal("INVALID_SIDE", subject, "side", f"{order.side!r} is neither buy nor sell")
    check_quantity(subject, "quantity_tenths", order.quantity_tenths)
    _check_price(subject, "price_cents", order.price_cents, limits, "the price")
    if execution not in ("NON", "IOC", "FOK", "AON"):
        raise refusal("INVALID_EXECUTION", subject, "execution", f"{execution!r} is not NON, IOC, FOK or AON")
    if execution == "AON" and not is_block:
        raise refusal("AON_OUTSIDE_BLOCK", subject, "execution", "AON is only for user-defined blocks")
    if is_block and order.peak_tenths is not None:
        raise refusal("ICEBERG_BLOCK", subject, "peak_tenths", "a user-defined block cannot be an iceberg")
    if is_block and execution != "AON":
        reason = "this is no hour, half-hour or quarter-hour, and a user-defined block must be AON"
        raise refusal("BLOCK_NOT_AON", subject, "execution", reason)
    if order.good_till_ms is not None:
        if execution in ("IOC", "FOK"):
            raise refusal("VALIDITY_NOT_ALLOWED", subject, "good_till_ms", f"{execution} orders never rest")
        if type(order.good_till_ms) is not int or not now_ms < order.good_till_ms < NEVER_MS:
            raise refusal("INVALID_VALIDITY", subject, "good_till_ms", "it must be a time still to come")
    if order.peak_tenths is not None:
        _check_iceberg(order, order.peak_tenths, limits)
    elif order.peak_price_delta_cents:
        raise refusal("INVALID_PEAK", subject, "peak_price_delta_cents", "a price step needs a peak")


def check_basket(basket: Basket) -> None:
    """What a basket's orders must have in common. Each is then checked by itself."""
    if not 0 < len(basket.orders) <= MAX_BASKET_ORDERS:
        raise refusal("INVALID_BASKET", "", "orders", f"a basket holds 1 to {MAX_BASKET_ORDERS} orders")
    first = basket.orders[0]
    seen = set()
    for order in basket.orders:
        if order.execution != "FOK":
            raise refusal("BASKET_NOT_FOK", order.id, "execution", "every order in a basket must be FOK")
        if (order.nemo, order.area) != (first.nemo, first.area):
            raise refusal("BASKET_ACROSS_HUBS", order.id, "area", "every order in a basket must be of the same hub")
        if order.id in seen:
            raise refusal("DUPLICATE_ID", order.id, "id", "it is in the basket twice")
        seen.add(order.id)


def _check_iceberg(order: Order, peak_tenths: int, limits: SetPriceLimits) -> None:
    subject = order.id
    delta = order.peak_price_delta_cents
    field = "peak_price_delta_cents"
    if type(peak_tenths) is not int or not 0 < peak_tenths <= MAX_QUANTITY_TENTHS:
        reason = f"a peak is a whole number of tenths of a MW, from 0.1 to {MAX_QUANTITY_TENTHS // 10} MW"
        raise refusal("INVALID_PEAK", subject, "peak_tenths", reason)
    if order.execution != "NON":
        raise refusal("ICEBERG_NOT_NON", subject, "execution", f"{order.execution} orders never rest, so hide nothing")
    if type(delta) is not int or (delta > 0 if order.side == "buy" else delta < 0):
        raise refusal("INVALID_PEAK", subject, field, "the step is whole cents: at least 0 to sell, at most 0 to buy")
    later_slices = (order.quantity_tenths - 1) // peak_tenths
    if later_slices >= MAX_SLICES:
        raise refusal("INVALID_PEAK", subject, "peak_tenths", f"an iceberg has at most {MAX_SLICES} slices")
    _check_price(subject, field, order.price_cents + later_slices * delta, limits, "the last slice's price")


def _check_price(subject: str, field: str, price_cents: int, limits: SetPriceLimits, name: str) -> None:
    if type(price_cents) is not int:
        raise refusal("INVALID_PRICE", subject, field, f"{price_cents!r} is not a whole number of cents")
    low, high = limits.min_price_cents, limits.max_price_cents
    if not low <= price_cents <= high:
        reason = f"{name}, {price_cents / 100:.2f}, is not between {low / 100:.2f} and {high / 100:.2f} EUR/MWh"
        raise refusal("PRICE_OUTSIDE_LIMITS", subject, field, reason)
