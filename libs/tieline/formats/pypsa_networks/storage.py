"""PyPSA's storage units as storage orders."""

import math
from collections.abc import Iterator

from tieline.auction.orders import StorageOrder
from tieline.formats.pypsa_networks.bids import check_even_weights
from tieline.formats.pypsa_networks.reader import NetworkReader

UNIT = "StorageUnit"


def storage_orders(reader: NetworkReader, period_hours: float) -> Iterator[StorageOrder]:
    """A unit's marginal cost, which PyPSA charges on what it dispatches, is the order's spread."""
    units = reader.static(UNIT)
    if units.empty:
        return
    _check_terms(reader, period_hours)
    charge_mw = 0.0 - reader.series(UNIT, "p_min_pu") * units["p_nom"]
    discharge_mw = reader.series(UNIT, "p_max_pu") * units["p_nom"]
    charge_efficiency = reader.constant(UNIT, "efficiency_store")
    discharge_efficiency = reader.constant(UNIT, "efficiency_dispatch")
    spread = reader.constant(UNIT, "marginal_cost")
    for name, unit in units.iterrows():
        yield StorageOrder(
            id=f"{UNIT} {name}",
            zone=unit["bus"],
            charge_mw=charge_mw[name].tolist(),
            discharge_mw=discharge_mw[name].tolist(),
            capacity_mwh=unit["p_nom"] * unit["max_hours"],
            initial_mwh=unit["state_of_charge_initial"],
            charge_efficiency=charge_efficiency[name],
            discharge_efficiency=discharge_efficiency[name],
            spread=spread[name],
        )


def _check_terms(reader: NetworkReader, period_hours: float) -> None:
    units = reader.static(UNIT)
    charged = units.index[(units["state_of_charge_initial"] > 0) & ~units["cyclic_state_of_charge"]]
    reason = "a storage order ends no lower than it began, and PyPSA may empty it"
    reader.refuse(UNIT, "state_of_charge_initial", charged, reason)
    check_even_weights(reader, UNIT, list(units.index))
    hours = reader.network.snapshot_weightings.loc[reader.snapshots, "stores"]
    if not all(math.isclose(each, period_hours) for each in hours):
        reason = f"its column `stores` must be {period_hours:g}, the hours of a snapshot"
        reader.refuse(UNIT, "snapshot_weightings", units.index, reason)
