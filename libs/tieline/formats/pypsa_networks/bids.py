"""PyPSA's generators and loads as orders. An id names the component, the side and the period."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tieline.auction.orders import ComplexOrder, Curve, Order, Side, Step
from tieline.auction.validation.fields import PRICE
from tieline.formats.pypsa_networks.reader import NetworkReader

USUAL_LIMITS = (-500.0, 4000.0)
LIMIT_PER_COST = 10
"""In a meshed grid a price can lie well beyond every generator's cost, and the limits must not cut it off."""


class PriceLimits(NamedTuple):
    """Of every zone, in EUR/MWh."""

    lowest: float
    highest: float


class _Segment(NamedTuple):
    mw: float
    first_price: float
    last_price: float


def power_range(reader: NetworkReader, component: str) -> tuple[Any, Any]:
    """The least and the most MW of each generator or link, by snapshot. A `p_set` is both."""
    nominal_mw = reader.static(component)["p_nom"]
    set_mw = reader.series(component, "p_set")
    # An unlimited capacity times a share of 0 is 0.
    least_mw, most_mw = (
        set_mw.fillna((share * nominal_mw).mask(share == 0, 0.0))
        for share in (reader.series(component, "p_min_pu"), reader.series(component, "p_max_pu"))
    )
    crossed = least_mw.columns[(least_mw > most_mw).any()]
    reader.refuse(component, "p_min_pu", crossed, "it lies above p_max_pu, so no dispatch is possible")
    return least_mw, most_mw


def price_limits(reader: NetworkReader, lowest: float | None, highest: float | None) -> PriceLimits:
    """Those given, or else the usual ones, widened to lie far beyond every marginal cost."""
    linear = reader.series("Generator", "marginal_cost")
    quadratic = reader.series("Generator", "marginal_cost_quadratic")
    costs = np.array([(linear + 2 * quadratic * mw).to_numpy() for mw in power_range(reader, "Generator")])
    widened = np.clip(LIMIT_PER_COST * costs[np.isfinite(costs)], -PRICE.largest, PRICE.largest)
    return PriceLimits(
        float(widened.min(initial=USUAL_LIMITS[0])) if lowest is None else lowest,
        float(widened.max(initial=USUAL_LIMITS[1])) if highest is None else highest,
    )


def load_orders(reader: NetworkReader, limits: PriceLimits) -> Iterator[Order]:
    """Each load takes any price. A negative one sells."""
    loads = reader.static("Load")
    injections_mw = reader.series("Load", "p_set") * loads["sign"]
    reader.refuse("Load", "p_set", loads.index[injections_mw.isna().any()], "it has no value in some snapshots")
    for name, bus in loads["bus"].items():
        for period, mw in enumerate(injections_mw[name].tolist()):
            yield from _curves(f"Load {name}", bus, period, (mw, mw), (0.0, 0.0), limits)


def generator_orders(reader: NetworkReader, limits: PriceLimits) -> Iterator[Order]:
    """A curve for each period, or for a generator with ramp limits one complex order with load gradients."""
    generators = reader.static("Generator")
    least_mw, most_mw = power_range(reader, "Generator")
    unlimited = generators.index[~np.isfinite(most_mw - least_mw).all()]
    reader.refuse("Generator", "p_nom", unlimited, "an order needs a finite volume in every snapshot")
    linear = reader.series("Generator", "marginal_cost")
    quadratic = reader.series("Generator", "marginal_cost_quadratic")
    ramps_mw = _ramps_mw(reader, can_ramp=((least_mw == 0) & (quadratic == 0)).all())
    for name, bus in generators["bus"].drop(unlimited).items():
        if name in ramps_mw:
            offers = enumerate(zip(most_mw[name].tolist(), linear[name].tolist(), strict=True))
            steps = [Step(period=period, mw=mw, price=price) for period, (mw, price) in offers]
            yield ComplexOrder(id=f"Generator {name}", zone=bus, side="sell", kind="mic", steps=steps, **ramps_mw[name])
            continue
        rows = np.column_stack([frame[name] for frame in (least_mw, most_mw, linear, quadratic)]).tolist()
        for period, (least, most, *costs) in enumerate(rows):
            yield from _curves(f"Generator {name}", bus, period, (least, most), tuple(costs), limits)


def _ramps_mw(reader: NetworkReader, can_ramp: Any) -> dict[str, dict[str, Any]]:
    """The gradients of each generator that has some, as fields of a complex order."""
    generators = reader.static("Generator")
    can_ramp = can_ramp & (generators["up_time_before"] > 0)
    ramps_mw: dict[str, dict[str, Any]] = {}
    for attribute, field in (("ramp_limit_up", "ramp_up_mw"), ("ramp_limit_down", "ramp_down_mw")):
        limits_mw = (reader.constant("Generator", attribute) * generators["p_nom"]).dropna()
        reason = "a load gradient goes with no minimum or set output, no quadratic cost and no start from standstill"
        reader.refuse("Generator", attribute, [name for name in limits_mw.index if not can_ramp[name]], reason)
        for name, mw in limits_mw[can_ramp[limits_mw.index]].items():
            ramps_mw.setdefault(name, {})[field] = mw
    if ramps_mw:
        check_even_weights(reader, "Generator", list(ramps_mw))
    return ramps_mw


def check_even_weights(reader: NetworkReader, component: str, names: list[str]) -> None:
    """Weights change no price until something ties one snapshot to another, as these components do."""
    if reader.network.snapshot_weightings.loc[reader.snapshots, "objective"].nunique() > 1:
        reader.refuse(component, "snapshot_weightings", names, "all periods of an auction weigh the same")


def _curves(
    name: str, zone: str, period: int, range_mw: tuple[float, float], costs: tuple[float, ...], limits: PriceLimits
) -> Iterator[Curve]:
    """An injection within a range, at a linear plus a quadratic cost. What it must do takes any price."""
    least_mw, most_mw = range_mw
    linear, quadratic = costs

    def free(from_mw: float, to_mw: float) -> _Segment:
        return _Segment(abs(to_mw - from_mw), linear + 2 * quadratic * from_mw, linear + 2 * quadratic * to_mw)

    sides: dict[Side, list[_Segment]] = {
        "sell": [_Segment(least_mw, limits.lowest, limits.lowest), free(max(least_mw, 0), max(most_mw, 0))],
        "buy": [_Segment(-most_mw, limits.highest, limits.highest), free(min(most_mw, 0), min(least_mw, 0))],
    }
    for side, segments in sides.items():
        if offered := [segment for segment in segments if segment.mw > 0]:
            mw, first, last = map(list, zip(*offered, strict=True))
            ends = last if last != first else []
            order_id = f"{name} {side} {period}"
            yield Curve(id=order_id, zone=zone, side=side, period=period, mw=mw, price=first, price_end=ends)
