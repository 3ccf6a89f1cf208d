"""Curves: in the money is accepted, out of the money is rejected.

All segments of all curves are handled as one array, since a European day has close to a million. A curve's cost is that
of its cheapest MW up to the accepted volume. Bisection finds the price of the last of those MW, for all curves at once.
"""

from typing import NamedTuple

import numpy as np

from tieline.auction.orders import Curve
from tieline.auction.verification.audit import (
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Audit,
    Flags,
    Floats,
    Indices,
    joined,
    signs,
    spread,
    sums,
)

PRICE_RESOLUTION = 2e-9
"""Where the bisection on the price of a curve's last MW ends."""
STEP_RISE = 1e-200
"""A step counts as a slope that rises this little, which spares it a case of its own."""


class Segments(NamedTuple):
    """The segments of many curves. A purchase has its prices negated, so that every curve rises."""

    curve: Indices
    start: Floats
    rise: Floats
    mw: Floats

    @classmethod
    def of(cls, curves: list[Curve]) -> "Segments":
        """The segments of these curves, end to end."""
        owner = np.repeat(np.arange(len(curves)), [len(curve.mw) for curve in curves])
        sign = signs(curves)[owner]
        start = sign * joined(curve.price for curve in curves)
        end = sign * joined(curve.price_end or curve.price for curve in curves)
        return cls(owner, start, end - start, joined(curve.mw for curve in curves))

    def where(self, chosen: Flags) -> "Segments":
        """Only the chosen segments."""
        return Segments(self.curve[chosen], self.start[chosen], self.rise[chosen], self.mw[chosen])

    def taken_mw(self, price: Floats) -> Floats:
        """Each segment's volume strictly below its curve's `price`."""
        above = np.maximum(price[self.curve] - self.start, 0)
        return self.mw * np.minimum(above / np.maximum(self.rise, STEP_RISE), 1)

    def offered_mw(self, price: Floats) -> Floats:
        """Each curve's volume strictly below its `price`."""
        return sums(self.curve, self.taken_mw(price), len(price))

    def cost(self, accepted_mw: Floats, low: Floats, high: Floats) -> Floats:
        """EUR/h for each curve's cheapest `accepted_mw`, whose last MW has a price between `low` and `high`."""
        below = self.start + self.rise < low[self.curve]
        missing_mw = accepted_mw - sums(self.curve, self.mw * below, len(low))
        cost = sums(self.curve, self.mw * below * (self.start + self.rise / 2), len(low))
        near = self.where(~below & (self.start <= high[self.curve]))
        for _ in range(int(np.log2((high - low).max() / PRICE_RESOLUTION)) + 1):
            middle = (low + high) / 2
            short = near.offered_mw(middle) < missing_mw
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        taken_mw = near.taken_mw(low)
        mean_price = near.start + np.clip(low[near.curve] - near.start, 0, near.rise) / 2
        rest_mw = missing_mw - sums(near.curve, taken_mw, len(low))
        return cost + sums(near.curve, taken_mw * mean_price, len(low)) + rest_mw * low


def check_curves(audit: Audit) -> None:
    """Checks each curve's volume against its price, and books its volume and its surplus."""
    curves = audit.case.curves
    if not curves:
        return
    zone = audit.zones_of(curves)
    sign = signs(curves)
    length = np.array([curve.length for curve in curves])
    owner, period = spread(np.array([curve.period for curve in curves]), length)
    price = sign * sums(owner, audit.price[zone[owner], period], len(curves)) / length
    accepted_mw = np.array([audit.result.curves[curve.id] for curve in curves], float)
    audit.deliver(zone[owner], period, sign[owner], accepted_mw[owner])

    segments = audit.cached("segments", lambda: Segments.of(curves))
    low = price - PRICE_TOLERANCE
    high = price + PRICE_TOLERANCE
    least_mw, most_mw = segments.offered_mw(low), segments.offered_mw(high)
    # A curve that spans several prices may be cut back where a limit has clipped one of them. If the cut took the
    # price off that limit, the result must list the curve as paradoxically rejected.
    clipped = sums(owner, (audit.at_min_price | audit.at_max_price)[zone[owner], period], len(curves)) > 0
    longer = length > audit.unit_periods[zone]
    listed = longer & [curve.id in audit.result.paradoxically_rejected for curve in curves]
    due_mw = np.where(longer & (clipped | listed), 0, least_mw)
    for k in np.flatnonzero((accepted_mw < due_mw - MW_TOLERANCE) | (accepted_mw > most_mw + MW_TOLERANCE)):
        predicate = (
            f"has {accepted_mw[k]:.3f} MW accepted, but a price of {sign[k] * price[k]:.3f} EUR/MWh "
            f"calls for {due_mw[k]:.3f} to {most_mw[k]:.3f} MW"
        )
        audit.report("VOLUME_OFF_PRICE", "Curve", curves[k].id, predicate)

    # Where the last accepted MW is not at the market price, it lies somewhere between there and the curve's end.
    bottom, top = low.copy(), high.copy()
    early, late = accepted_mw < least_mw - MW_TOLERANCE, accepted_mw > most_mw + MW_TOLERANCE
    if early.any() or late.any():
        strays = segments.where((early | late)[segments.curve])
        np.minimum.at(bottom, strays.curve, strays.start)
        np.maximum.at(top, strays.curve, strays.start + strays.rise)
    cost = segments.cost(accepted_mw, bottom, top)
    audit.surplus -= float(cost @ length) * audit.hours
    if listed.any():
        best_mw = segments.offered_mw(price)
        missed = price * (best_mw - accepted_mw) - segments.cost(best_mw, low, high) + cost
        for k in np.flatnonzero(listed):
            hours = length[k] * audit.hours
            audit.missed_gains_eur[curves[k].id] = missed[k] * hours, PRICE_TOLERANCE * most_mw[k] * hours
