"""Zones: price limits, time units, volumes, and limits and ramps on the net position."""

import numpy as np

from tieline.auction.network import Zone
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Floats, Indices, limit_or_none
from tieline.auction.verification.grid import NetworkAudit
from tieline.auction.verification.ramps import Ramp, check_ramp

LARGEST_CHANGE_MW = 1e5
"""Keeps the program bounded where nothing else limits a flow."""


def check_zone(grid: NetworkAudit, zone: Zone) -> Indices:
    """Check a zone's prices and net position.

    Returns the columns that raise (first row) and lower (second row) the net position, per period.
    """
    audit = grid.audit
    index = audit.zone_index[zone.id]
    unit = int(audit.unit_periods[index])
    net_position_mw = grid.net_position_mw[index]
    _check_prices(grid, zone, index, unit)
    outcome = audit.result.zones[zone.id]
    _check_volume(grid, zone, "net_position", outcome.net_position, net_position_mw)
    _check_volume(grid, zone, "bought_mw", outcome.bought_mw, audit.bought_mw[index])
    _check_volume(grid, zone, "sold_mw", outcome.sold_mw, audit.sold_mw[index])

    # A price at its limit may stand for any beyond it, so nothing is gained by moving against that limit.
    price = audit.price[index, ::unit]
    gain = (np.array([-price, price]) - PRICE_TOLERANCE) * unit * audit.hours
    barred = np.array([audit.at_max_price[index, ::unit], audit.at_min_price[index, ::unit]])
    columns = grid.program.columns(gain, 0, np.where(barred, 0, LARGEST_CHANGE_MW))
    per_period = columns.repeat(unit, axis=1)
    grid.program.entries(grid.balance[index], per_period, [[-1], [1]])

    limited = bool(zone.max_export_mw or zone.max_import_mw)
    if limited:
        periods = audit.case.periods
        low = -limit_or_none(zone.max_import_mw, periods)
        high = limit_or_none(zone.max_export_mw, periods)
        grid.limit("CAPACITY_EXCEEDED", "Zone", zone.id, "a net position", net_position_mw, low, high)
        grid.confine([(per_period[0], 1), (per_period[1], -1)], net_position_mw, low, high)
    if zone.ramp_mw is not None:
        ramp = Ramp.of_zone(zone, net_position_mw)
        check_ramp(grid, "Zone", zone.id, ramp, [(columns[0], 1), (columns[1], -1)], unit)
    grid.shielded[index] = limited or zone.ramp_mw is not None or unit > 1
    return per_period


def check_balance(grid: NetworkAudit) -> None:
    """Check each zone's balance. Lines and regions together carry every net position."""
    for index in np.flatnonzero((abs(grid.unrouted_mw) > MW_TOLERANCE).any(axis=1)):
        _report_imbalance(grid, grid.audit.case.zones[index], grid.unrouted_mw[index])


def _report_imbalance(grid: NetworkAudit, zone: Zone, mw: Floats) -> None:
    broken = abs(mw) > MW_TOLERANCE
    grid.audit.report_first("OUT_OF_BALANCE", "Zone", zone.id, broken, lambda t: f"is off balance by {mw[t]:.3f} MW")


def _check_prices(grid: NetworkAudit, zone: Zone, index: int, unit: int) -> None:
    audit = grid.audit
    price = audit.price[index]
    low = audit.min_price[index, 0]
    high = audit.max_price[index, 0]
    audit.report_first(
        "PRICE_OUTSIDE_LIMITS",
        "Zone",
        zone.id,
        (price < low - PRICE_TOLERANCE) | (price > high + PRICE_TOLERANCE),
        lambda t: f"has a price of {price[t]:.3f} EUR/MWh, outside {low:g} to {high:g},",
    )
    if unit > 1:
        uneven = abs(price - price[::unit].repeat(unit)) > PRICE_TOLERANCE
        audit.report_first(
            "PRICE_VARIES_IN_UNIT", "Zone", zone.id, uneven, lambda _: "changes price within a time unit"
        )


def _check_volume(grid: NetworkAudit, zone: Zone, field: str, given_mw: list[float], true_mw: Floats) -> None:
    if given_mw:
        grid.audit.report_first(
            "WRONG_VOLUME",
            "Zone",
            zone.id,
            abs(true_mw - given_mw) > MW_TOLERANCE,
            lambda t: f"gives {field} as {given_mw[t]:.3f} MW, but its orders give {true_mw[t]:.3f},",
        )
