"""The zones, lines and regions of a result, as amounts in balances."""

from operator import attrgetter

import numpy as np

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Zone
from tieline.auction.publication.balances import Balances, Reluctance
from tieline.auction.publication.deliveries import Deliveries
from tieline.auction.publication.ticks import cents, limits, tenths
from tieline.auction.published import PublishedLine, PublishedRegion, PublishedZone
from tieline.auction.result import Result
from tieline.optimisation.arrays import Floats, Ints

BY_ID = attrgetter("id")


class NetworkBalances:
    """Enters a result's net positions and flows in the balances, and reads them back once they are rounded."""

    def __init__(self, case: Case, result: Result, balances: Balances, deliveries: Deliveries) -> None:
        self._case = case
        self._result = result
        self._balances = balances
        self._zones: dict[str, tuple[Ints, Ints, Ints]] = {}
        self._lines: dict[str, tuple[Ints, Ints, Ints]] = {}
        self._net_flows: dict[str, Floats] = {}
        self._exports: dict[str, Ints] = {}
        # Each zone's net position less its exports over lines: as a balance, and unrounded.
        self._rest_rows: dict[str, Ints] = {}
        self._rest: dict[str, Floats] = {}

        for zone in sorted(case.zones, key=BY_ID):
            self._add_zone(zone, deliveries)
        for line in sorted(case.lines, key=BY_ID):
            self._add_line(line)
        for line_set in sorted(case.line_sets, key=BY_ID):
            self._add_line_set(line_set)
        for region in sorted(case.regions, key=BY_ID):
            rows = balances.rows()
            for zone_id in sorted(region.zones):
                self._exports[zone_id] = balances.amounts(tenths(self._rest[zone_id] / 10))
                balances.add(self._rest_rows[zone_id], self._exports[zone_id], -1)
                balances.add(rows, self._exports[zone_id], 1)

    def _add_zone(self, zone: Zone, deliveries: Deliveries) -> None:
        balances = self._balances
        periods = self._case.periods
        value = self._rest[zone.id] = tenths(self._result.zones[zone.id].net_position)
        position = balances.amounts(value, -limits(zone.max_import_mw, periods), limits(zone.max_export_mw, periods))
        sold, bought = (balances.amounts(deliveries.totals[zone.id, side], 0) for side in ("sell", "buy"))
        balances.add(deliveries.rows[zone.id, "sell"], sold, -1)
        balances.add(deliveries.rows[zone.id, "buy"], bought, -1)
        rows = balances.rows()
        for amounts, sign in ((sold, 1), (bought, -1), (position, -1)):
            balances.add(rows, amounts, sign)
        self._rest_rows[zone.id] = balances.rows()
        balances.add(self._rest_rows[zone.id], position, 1)
        self._zones[zone.id] = position, bought, sold

    def _add_line(self, line: Line) -> None:
        balances = self._balances
        flows = self._result.lines[line.id]
        periods = self._case.periods
        unit = line.unit_periods(self._case.period_minutes)
        net = tenths(np.subtract(flows.forward_mw, flows.backward_mw))[::unit].repeat(unit)
        self._net_flows[line.id] = net
        onward = net >= 0
        flow = np.abs(net)
        forward, backward = limits(line.forward_mw, periods), limits(line.backward_mw, periods)
        # Rounding never turns a flow round, and never starts one.
        upper = np.where(flow > 0, np.where(onward, forward, backward), 0).clip(min=0)
        lower = np.clip(-np.where(onward, backward, forward), 0, upper)
        # A line with a coarser time unit has one amount per unit, so that it is rounded alike throughout.
        lower = lower.reshape(-1, unit).max(1)
        upper = upper.reshape(-1, unit).min(1)
        starts = np.arange(0, periods, unit)
        sent = arrived = balances.amounts(flow[starts], lower, upper, period=starts, length=unit).repeat(unit)
        lost_value = tenths(flow * line.loss / 10)
        if line.loss:
            arrived = balances.amounts(tenths((flow - lost_value) / 10), 0)
            rows = balances.rows()
            for amounts, sign in ((sent, 1), (arrived, -1), (balances.amounts(lost_value, 0, np.ceil(lost_value)), -1)):
                balances.add(rows, amounts, sign)
        for zone_id, sends in ((line.from_zone, onward), (line.to_zone, ~onward)):
            balances.add(self._rest_rows[zone_id], np.where(sends, sent, arrived), np.where(sends, -1, 1))
            self._rest[zone_id] = self._rest[zone_id] - np.where(sends, flow, lost_value - flow)
        self._lines[line.id] = sent, arrived, np.where(onward, 1, -1)

    def _add_line_set(self, line_set: LineSet) -> None:
        balances = self._balances
        periods = self._case.periods
        rows = balances.rows()
        total = np.zeros(periods)
        for line_ids, sign in ((line_set.lines, 1), (line_set.reversed_lines, -1)):
            for line_id in line_ids:
                sent, _, direction = self._lines[line_id]
                balances.add(rows, sent, sign * direction)
                total += sign * self._net_flows[line_id]
        lower = -limits(line_set.backward_mw, periods)
        upper = limits(line_set.forward_mw, periods)
        balances.add(rows, balances.amounts(total, lower, upper, Reluctance.NONE), -1)

    def zones(self, rounded: Ints) -> dict[str, PublishedZone]:
        """Each zone's published prices and volumes."""
        zones = {}
        for zone in self._case.zones:
            position, bought, sold = (rounded[amounts].tolist() for amounts in self._zones[zone.id])
            zones[zone.id] = PublishedZone(
                price_cents=cents(self._result.zones[zone.id].price).tolist(),
                net_position_tenths=position,
                bought_tenths=bought,
                sold_tenths=sold,
            )
        return zones

    def lines(self, rounded: Ints) -> dict[str, PublishedLine]:
        """Each line's published flows and losses."""
        lines = {}
        for line in self._case.lines:
            sent, arrived, direction = self._lines[line.id]
            lines[line.id] = PublishedLine(
                forward_tenths=(rounded[sent] * (direction > 0)).tolist(),
                backward_tenths=(rounded[sent] * (direction < 0)).tolist(),
                loss_tenths=(rounded[sent] - rounded[arrived]).tolist(),
            )
        return lines

    def regions(self, rounded: Ints) -> dict[str, PublishedRegion]:
        """Each region's published exports."""
        return {
            region.id: PublishedRegion(
                exports_tenths={zone_id: rounded[self._exports[zone_id]].tolist() for zone_id in region.zones}
            )
            for region in self._case.regions
        }
