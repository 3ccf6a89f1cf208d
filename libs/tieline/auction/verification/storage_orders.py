"""Storage orders: the limits of power and store, no loss, and no other schedule that would earn more.

A schedule is the best one if the stored energy can be given a value in each time unit that explains it. That value
makes the unit's use of the two limits the best one at the unit's price. It rises into the next unit only while the
store is full, and falls only while it is empty. After the last unit it is 0. Each unit allows a range of values, so
one pass from the first unit to the last shows whether there are such values, and no linear program is needed.
"""

import math

import numpy as np

from tieline.auction.orders import StorageOrder
from tieline.auction.verification.audit import EUR_TOLERANCE, MW_TOLERANCE, PRICE_TOLERANCE, Audit, Floats

KIND = "Storage order"
MWH_TOLERANCE = 1e-2


class StorageSchedule:
    """A storage order's schedule at the published prices. Arrays are by time unit of its zone."""

    def __init__(self, audit: Audit, order: StorageOrder) -> None:
        outcome = audit.result.storage_orders[order.id]
        self.order = order
        self.zone = audit.zone_index[order.zone]
        self.unit = int(audit.unit_periods[self.zone])
        self.hours = audit.hours * self.unit
        starts = slice(None, None, self.unit)
        self.charge_mw = np.array(outcome.charge_mw[starts], float)
        self.discharge_mw = np.array(outcome.discharge_mw[starts], float)
        self.most_charge_mw = np.array(order.charge_mw[starts], float)
        self.most_discharge_mw = np.array(order.discharge_mw[starts], float)
        self.price: Floats = audit.price[self.zone, starts]
        self.lowest_price = np.where(audit.at_min_price[self.zone, starts], -np.inf, self.price - PRICE_TOLERANCE)
        self.highest_price = np.where(audit.at_max_price[self.zone, starts], np.inf, self.price + PRICE_TOLERANCE)
        """The range of prices that each published price may stand for."""
        stored_mw = order.charge_efficiency * self.charge_mw - self.discharge_mw / order.discharge_efficiency
        self.level_mwh: Floats = order.initial_mwh + np.cumsum(stored_mw) * self.hours
        self.least_mwh = np.append(np.zeros(len(stored_mw) - 1), order.initial_mwh)
        """What the store holds at the end of each unit, and the least that it must hold."""

    @property
    def gain_eur(self) -> float:
        """Income less payments and the spread."""
        return float((self.price - self.order.spread) @ self.discharge_mw - self.price @ self.charge_mw) * self.hours

    @property
    def traded_mwh(self) -> float:
        """Purchases plus sales."""
        return float((self.charge_mw + self.discharge_mw).sum()) * self.hours

    def unused_mw(self) -> Floats:
        """The share of each unit that it leaves unused, in MW of its smaller limit. Below 0 if it is overused."""
        limits_mw = np.array([self.most_charge_mw, self.most_discharge_mw])
        limits_mw[limits_mw == 0] = np.inf
        used_share = (np.array([self.charge_mw, self.discharge_mw]) / limits_mw).sum(axis=0)
        unused_mw: Floats = (1 - used_share) * limits_mw.min(axis=0)
        return unused_mw

    def value_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of a stored MWh at which each unit's use is the best one."""
        order = self.order
        charges = self.charge_mw > MW_TOLERANCE
        discharges = self.discharge_mw > MW_TOLERANCE
        rests = self.unused_mw() > MW_TOLERANCE
        may_charge = self.most_charge_mw > 0
        may_discharge = self.most_discharge_mw > 0
        both_mw = np.maximum(self.most_charge_mw + self.most_discharge_mw, MW_TOLERANCE)
        charge_weight = np.where(may_charge, self.most_charge_mw / both_mw, 0)

        def value_at(price: Floats, weight: Floats | float) -> Floats:
            """The value at which charging (weight 1) or discharging (0) breaks even, or both gain alike (between)."""
            slope = weight * order.charge_efficiency + (1 - weight) / order.discharge_efficiency
            return (price - (1 - weight) * order.spread) / slope

        # Whatever it does gains no less than resting, and no less than the opposite.
        least = [
            np.where(charges, value_at(self.lowest_price, 1), -np.inf),
            np.where(charges & may_discharge, value_at(self.lowest_price, charge_weight), -np.inf),
            np.where(rests & may_discharge, value_at(self.lowest_price, 0), -np.inf),
        ]
        greatest = [
            np.where(discharges, value_at(self.highest_price, 0), np.inf),
            np.where(discharges & may_charge, value_at(self.highest_price, charge_weight), np.inf),
            np.where(rests & may_charge, value_at(self.highest_price, 1), np.inf),
        ]
        return np.max(least, axis=0), np.min(greatest, axis=0)

    def first_misfit(self) -> int | None:
        """The first unit up to which no values explain the schedule. None if it is the best one."""
        full = self.level_mwh >= self.order.capacity_mwh - MWH_TOLERANCE
        empty = self.level_mwh <= self.least_mwh + MWH_TOLERANCE
        low = -math.inf
        high = math.inf
        units = zip(*(values.tolist() for values in (*self.value_range(), full, empty)), strict=True)
        for unit, (least, greatest, is_full, is_empty) in enumerate(units):
            low = max(low, least)
            high = min(high, greatest)
            if low > high:
                return unit
            low = -math.inf if is_empty else low
            high = math.inf if is_full else high
        return None if low <= 0 <= high else len(full) - 1


def check_storage_orders(audit: Audit) -> None:
    """Checks each storage order, and books its volumes and its spread."""
    for order in audit.case.storage_orders:
        schedule = StorageSchedule(audit, order)
        audit.bought_mw[schedule.zone] += schedule.charge_mw.repeat(schedule.unit)
        audit.sold_mw[schedule.zone] += schedule.discharge_mw.repeat(schedule.unit)
        audit.surplus -= order.spread * float(schedule.discharge_mw.sum()) * schedule.hours
        earlier_faults = len(audit.faults)
        _check_limits(audit, schedule)
        if len(audit.faults) > earlier_faults:
            continue
        if schedule.gain_eur < -EUR_TOLERANCE - PRICE_TOLERANCE * schedule.traded_mwh:
            audit.report("ACCEPTED_AT_A_LOSS", KIND, order.id, f"loses {-schedule.gain_eur:.2f} EUR")
        elif (unit := schedule.first_misfit()) is not None:
            predicate = f"would earn more at these prices on another schedule up to period {unit * schedule.unit}"
            audit.report("VOLUME_OFF_PRICE", KIND, order.id, predicate)


def _check_limits(audit: Audit, schedule: StorageSchedule) -> None:
    order, unit = schedule.order, schedule.unit
    outcome = audit.result.storage_orders[order.id]
    traded_mw = np.array([outcome.charge_mw, outcome.discharge_mw], float)
    uneven = (abs(traded_mw - traded_mw[:, ::unit].repeat(unit, axis=1)) > MW_TOLERANCE).any(axis=0)
    audit.report_first(
        "VOLUME_VARIES_IN_UNIT", KIND, order.id, uneven, lambda _: "changes its volume within a time unit"
    )
    outside = (traded_mw < -MW_TOLERANCE) | (traded_mw > np.array([order.charge_mw, order.discharge_mw]) + MW_TOLERANCE)
    audit.report_first(
        "POWER_EXCEEDED",
        KIND,
        order.id,
        outside.any(axis=0) | (schedule.unused_mw() < -MW_TOLERANCE).repeat(unit),
        lambda t: f"buys {traded_mw[0, t]:.3f} MW and sells {traded_mw[1, t]:.3f}, beyond its limits,",
    )
    level_mwh, least_mwh = schedule.level_mwh.repeat(unit), schedule.least_mwh.repeat(unit)
    audit.report_first(
        "STORE_EXCEEDED",
        KIND,
        order.id,
        (level_mwh < least_mwh - MWH_TOLERANCE) | (level_mwh > order.capacity_mwh + MWH_TOLERANCE),
        lambda t: f"holds {level_mwh[t]:.3f} MWh, outside {least_mwh[t]:g} to {order.capacity_mwh:g},",
    )
