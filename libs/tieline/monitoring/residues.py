"""By how much a result misses the network's constraints, and how many of them bind."""

import numpy as np

from tieline.auction.case import Case
from tieline.auction.network import Region, ramp_fields
from tieline.auction.result import Result
from tieline.auction.verification.audit import MW_TOLERANCE, Floats, limit_or_none
from tieline.auction.verification.domain import Domain
from tieline.auction.verification.lines import allocated_on_set, capacities
from tieline.auction.verification.ramps import Ramp


class _Residues:
    def __init__(self) -> None:
        self.largest_mw = dict.fromkeys(("balance", "capacity", "ramp", "flow_based"), 0.0)
        self.binding = 0

    def note(self, kind: str, excess_mw: Floats) -> None:
        self.largest_mw[kind] = float(excess_mw.max(initial=self.largest_mw[kind]))

    def limit(self, kind: str, mw: Floats, low: Floats | float, high: Floats | float) -> None:
        excess_mw = np.maximum(low - mw, mw - high)
        self.note(kind, excess_mw)
        self.binding += int((excess_mw >= -MW_TOLERANCE).sum())


def network_indicators(case: Case, result: Result) -> dict[str, float]:
    """A result's residues, and its number of binding constraints, from the unrounded net positions and flows.

    Each residue is the largest over all constraints and periods.
    """
    residues = _Residues()
    periods = case.periods
    unrouted_mw = {zone.id: np.array(result.zones[zone.id].net_position, float) for zone in case.zones}
    for zone in case.zones:
        net_mw = unrouted_mw[zone.id]
        unit = case.unit_periods(zone)
        low = -limit_or_none(zone.max_import_mw, periods)
        high = limit_or_none(zone.max_export_mw, periods)
        residues.limit("capacity", net_mw, low, high)
        if zone.ramp_mw is not None:
            ramp = Ramp.of_zone(zone, net_mw)
            residues.limit("ramp", *(values[::unit] for values in ramp))
    lines = {line.id: line for line in case.lines}
    flows_mw = {}
    for line in case.lines:
        forward, backward = np.array([result.lines[line.id].forward_mw, result.lines[line.id].backward_mw], float)
        unrouted_mw[line.from_zone] -= forward - (1 - line.loss) * backward
        unrouted_mw[line.to_zone] -= backward - (1 - line.loss) * forward
        flows_mw[line.id] = net_mw = forward - backward
        residues.limit("capacity", net_mw, *capacities(line, periods))
        if ramp_fields(line):
            residues.limit("ramp", *Ramp.of_link(line, net_mw, line.allocated_mw))
    for group in case.line_sets:
        members = [(lines[name], 1) for name in group.lines] + [(lines[name], -1) for name in group.reversed_lines]
        net_mw = np.sum([sign * flows_mw[line.id] for line, sign in members], axis=0)
        residues.limit("capacity", net_mw, *capacities(group, periods))
        if ramp_fields(group):
            residues.limit("ramp", *Ramp.of_link(group, net_mw, allocated_on_set(members)))
    for region in case.regions:
        _note_region(residues, region, result, np.array([unrouted_mw.pop(zone) for zone in region.zones]))
    for net_mw in unrouted_mw.values():
        residues.note("balance", abs(net_mw))
    figures = {f"{kind}_residue_mw": round(mw, 6) for kind, mw in residues.largest_mw.items()}
    return figures | {"binding_constraints": residues.binding}


def _note_region(residues: _Residues, region: Region, result: Result, exports_mw: Floats) -> None:
    residues.note("balance", abs(exports_mw.sum(axis=0)))
    domain = Domain.of(region)
    share = np.ones(exports_mw.shape[1])
    if region.long_term_allocations:
        outcome = result.regions[region.id]
        share = np.array(outcome.flow_based_share, float)
        for allocation, flows in zip(region.long_term_allocations, outcome.long_term_flows_mw, strict=True):
            flow_mw = np.array(flows, float)
            exports_mw[region.zones.index(allocation.from_zone)] -= flow_mw
            exports_mw[region.zones.index(allocation.to_zone)] += flow_mw
            residues.note("flow_based", np.maximum(flow_mw - (1 - share) * allocation.mw, -flow_mw))
    residues.limit("flow_based", domain.loads_mw(exports_mw), -np.inf, share[domain.period] * domain.ram_mw)
