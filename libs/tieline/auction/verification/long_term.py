"""Long-term allocations: exports are a flow-based part within a share of each RAM, plus flows within the rest."""

from typing import NamedTuple

import numpy as np

from tieline.auction.network import Region
from tieline.auction.verification.audit import MW_TOLERANCE, RATIO_TOLERANCE, Floats, Indices
from tieline.auction.verification.domain import Domain
from tieline.auction.verification.grid import NetworkAudit
from tieline.auction.verification.program import Program


class Split(NamedTuple):
    """A region's exports in their two parts. `share` is the part of each RAM that the flow-based one may use."""

    share: Floats
    flow_based_mw: Floats
    """By member and period."""
    long_term_mw: Floats
    """By allocation and period."""


def split_exports(grid: NetworkAudit, region: Region, domain: Domain, exports_mw: Floats) -> Split:
    """The result's own split if it gives one, else the one that overloads the constraints least."""
    audit = grid.audit
    periods = grid.audit.case.periods
    if not region.long_term_allocations:
        return Split(np.ones(periods), exports_mw, np.zeros((0, periods)))
    incidence, allocated_mw = _allocations(region)
    outcome = audit.result.regions.get(region.id)
    if outcome and outcome.flow_based_share and outcome.long_term_flows_mw:
        share, flows_mw = np.array(outcome.flow_based_share, float), np.array(outcome.long_term_flows_mw, float)
    else:
        share, flows_mw = _best_split(domain, incidence, allocated_mw, exports_mw)
    beyond = (flows_mw < -MW_TOLERANCE) | (flows_mw > (1 - share) * allocated_mw + MW_TOLERANCE)
    audit.report_first(
        "CAPACITY_EXCEEDED",
        "Region",
        region.id,
        beyond.any(axis=0) | (abs(share - 0.5) > 0.5 + RATIO_TOLERANCE),
        lambda t: f"has long-term flows that a flow-based share of {share[t]:g} does not allow",
    )
    return Split(share, exports_mw - incidence @ flows_mw, flows_mw)


def add_long_term_changes(
    grid: NetworkAudit, region: Region, domain: Domain, split: Split, constraint_rows: Indices
) -> None:
    """Adds the ways in which the share and the long-term flows could change."""
    program = grid.program
    allocated_mw = _allocations(region)[1]
    share = program.columns(0, np.minimum(-split.share, 0), np.maximum(1 - split.share, 0))
    flows = program.columns(0, np.minimum(-split.long_term_mw, 0), np.inf)
    room = program.rows(-np.inf, np.maximum((1 - split.share) * allocated_mw - split.long_term_mw, 0))
    program.entries(room, flows, 1)
    program.entries(room, share, allocated_mw)
    program.entries(constraint_rows, share[domain.period], -domain.ram_mw)
    for allocation, columns in zip(region.long_term_allocations, flows, strict=True):
        program.entries(grid.balance[grid.audit.zone_index[allocation.from_zone]], columns, 1)
        program.entries(grid.balance[grid.audit.zone_index[allocation.to_zone]], columns, -1)


def _allocations(region: Region) -> tuple[Floats, Floats]:
    """Each allocation's effect on each member's export, and its MW per period."""
    allocations = region.long_term_allocations
    incidence = [[(zone == one.from_zone) - (zone == one.to_zone) for one in allocations] for zone in region.zones]
    return np.array(incidence, float), np.array([one.mw for one in allocations], float)


def _best_split(domain: Domain, incidence: Floats, allocated_mw: Floats, exports_mw: Floats) -> tuple[Floats, Floats]:
    program = Program()
    periods = allocated_mw.shape[1]
    share = program.columns(np.zeros(periods), 0, 1)
    flows = program.columns(0, 0, allocated_mw)
    overload = program.columns(-np.ones_like(domain.ram_mw), 0, np.inf)
    room = program.rows(-np.inf, allocated_mw)
    program.entries(room, flows, 1)
    program.entries(room, share, allocated_mw)
    rows = program.rows(-np.inf, -domain.loads_mw(exports_mw))
    program.entries(rows, flows[:, domain.period], -incidence.T @ domain.ptdf)
    program.entries(rows, share[domain.period], -domain.ram_mw)
    program.entries(rows, overload, -1)
    best = program.improve()
    return best[share], best[flows]
