"""Lines and line sets: capacities, losses, tariffs, ramps and congestion income."""

from typing import NamedTuple

import numpy as np

from tieline.auction.network import Line, LineSet, ramp_fields
from tieline.auction.verification.audit import (
    EUR_TOLERANCE,
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Floats,
    Indices,
    limit_or_none,
)
from tieline.auction.verification.grid import NetworkAudit, Terms
from tieline.auction.verification.ramps import Ramp, check_ramp


class Flow(NamedTuple):
    """A line's flows, with their columns in the program. The arrays have a row for forward and one for backward."""

    line: Line
    sent_mw: Floats
    columns: Indices

    @property
    def net_mw(self) -> Floats:
        """Forward less backward, by period."""
        net_mw: Floats = self.sent_mw[0] - self.sent_mw[1]
        return net_mw

    def terms(self, sign: int = 1) -> Terms:
        """The change in the net flow, times `sign`."""
        return [(self.columns[0], sign), (self.columns[1], -sign)]


def capacities(limits: Line | LineSet, periods: int) -> tuple[Floats, Floats]:
    """The lowest and the highest net flow."""
    return -limit_or_none(limits.backward_mw, periods), limit_or_none(limits.forward_mw, periods)


def allocated_on_set(members: list[tuple[Line, int]]) -> list[float]:
    """The signed sum of the members' allocated flows. Empty if none of them has any."""
    given = [sign * np.array(line.allocated_mw, float) for line, sign in members if line.allocated_mw]
    return list(np.sum(given, axis=0)) if given else []


def check_line(grid: NetworkAudit, line: Line) -> Flow:
    """Checks a line's flows, takes them off the zones' net positions, and adds the ways in which they could change."""
    audit = grid.audit
    outcome = grid.audit.result.lines[line.id]
    sender = np.array([audit.zone_index[line.from_zone], audit.zone_index[line.to_zone]])
    receiver = sender[::-1]
    kept = 1 - line.loss
    sent_mw = np.array([outcome.forward_mw, outcome.backward_mw], float)
    grid.unrouted_mw[sender] -= sent_mw - kept * sent_mw[::-1]
    audit.surplus -= line.tariff * float(sent_mw.sum()) * audit.hours
    audit.report_first(
        "FLOWS_BOTH_WAYS",
        "Line",
        line.id,
        abs(sent_mw.min(axis=0)) > MW_TOLERANCE,
        lambda t: f"sends {sent_mw[0, t]:.3f} MW forward and {sent_mw[1, t]:.3f} backward, though one must be 0,",
    )
    earned = kept * audit.price[receiver] - audit.price[sender] - line.tariff
    if outcome.congestion_income_eur:
        check_income(grid, "Line", line.id, outcome.congestion_income_eur, sent_mw, earned)

    low, high = capacities(line, audit.case.periods)
    least_mw, most_mw = np.maximum([low, -high], 0), np.maximum([high, -low], 0)
    # Sending both ways at once is no flow to compare with. Where it would pay, an unused direction stays unused.
    barred = (earned.sum(axis=0) > 0) & (line.loss > 0) & (sent_mw <= MW_TOLERANCE)
    room_mw = np.where(barred, 0, np.maximum(most_mw - sent_mw, 0))
    flow = Flow(
        line, sent_mw, grid.program.columns(-line.tariff * audit.hours, np.minimum(least_mw - sent_mw, 0), room_mw)
    )
    grid.program.entries(grid.balance[sender], flow.columns, 1)
    grid.program.entries(grid.balance[receiver], flow.columns, -kept)
    grid.limit("CAPACITY_EXCEEDED", "Line", line.id, "a net flow", flow.net_mw, low, high)
    if ramp_fields(line):
        check_ramp(grid, "Line", line.id, Ramp.of_link(line, flow.net_mw, line.allocated_mw), flow.terms())
    if (unit := line.unit_periods(audit.case.period_minutes)) > 1:
        _check_time_unit(grid, flow, unit)
    return flow


def _check_time_unit(grid: NetworkAudit, flow: Flow, unit: int) -> None:
    """The line has one flow per unit, in the result and in the flows that it is compared with."""
    uneven = abs(flow.net_mw - flow.net_mw[::unit].repeat(unit)) > MW_TOLERANCE
    grid.audit.report_first(
        "FLOW_VARIES_IN_UNIT", "Line", flow.line.id, uneven, lambda _: "changes its flow within a time unit"
    )
    by_unit = flow.columns.reshape(-1, unit)
    rows = grid.program.rows(0, np.zeros((len(by_unit), unit - 1)))
    grid.program.entries(rows, by_unit[:, 1:], 1)
    grid.program.entries(rows, by_unit[:, :-1], -1)


def check_line_set(grid: NetworkAudit, line_set: LineSet, flows: dict[str, Flow]) -> None:
    """Checks the summed flow of a set's lines, and holds their changes to the set's limits."""
    members = [(flows[name], 1) for name in line_set.lines] + [(flows[name], -1) for name in line_set.reversed_lines]
    net_mw = np.sum([sign * flow.net_mw for flow, sign in members], axis=0)
    terms = [term for flow, sign in members for term in flow.terms(sign)]
    low, high = capacities(line_set, grid.audit.case.periods)
    grid.limit("CAPACITY_EXCEEDED", "Line set", line_set.id, "a net flow", net_mw, low, high)
    grid.confine(terms, net_mw, low, high)
    if ramp_fields(line_set):
        allocated_mw = allocated_on_set([(flow.line, sign) for flow, sign in members])
        ramp = Ramp.of_link(line_set, net_mw, allocated_mw)
        check_ramp(grid, "Line set", line_set.id, ramp, terms)


def check_income(grid: NetworkAudit, kind: str, name: str, given_eur: list[float], mw: Floats, earned: Floats) -> None:
    """Check a stated congestion income.

    Congestion income is `mw` times what each MWh has `earned`, summed over the rows.
    """
    hours = grid.audit.hours
    income_eur = (mw * earned).sum(axis=0) * hours
    grid.audit.report_first(
        "WRONG_CONGESTION_INCOME",
        kind,
        name,
        abs(income_eur - given_eur) > EUR_TOLERANCE + PRICE_TOLERANCE * abs(mw).sum(axis=0) * hours,
        lambda t: f"gives a congestion income of {given_eur[t]:.2f} EUR, but its flows earn {income_eur[t]:.2f},",
    )
