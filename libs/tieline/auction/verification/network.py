"""Flows fit the grid, and prices fit the flows: no other feasible flows would earn more congestion rent.

The second is one linear program over all zones and periods. Its columns are changes to the result's flows and net
positions, and its rows keep every limit of the grid. Each change must overcome the tolerance on prices, so if the best
change still gains, the prices are wrong.

Two looser programs go first, since the whole cannot gain if either of them does not. One charges the published shadow
prices for the flow-based constraints, and so has none of their rows. That matters where two constraints are nearly
opposite: a solver's tolerance would let power slip between them. The other leaves out those far from binding.
"""

from contextlib import suppress

import numpy as np

from tieline.auction.verification.audit import EUR_TOLERANCE, MW_TOLERANCE, Audit, Floats, Indices
from tieline.auction.verification.grid import NetworkAudit
from tieline.auction.verification.lines import Flow, check_line, check_line_set
from tieline.auction.verification.regions import check_region
from tieline.auction.verification.zones import check_balance, check_zone
from tieline.errors import SolverError

NOISE_MW = 1e-7
RENT_TOLERANCE_EUR = 2e-3
"""Per coupled zone and period, for the rounding of flows."""


def check_flows_and_prices(audit: Audit) -> None:
    """Checks every part of the network, and then whether other flows would earn more congestion rent."""
    case = audit.case
    grid = NetworkAudit(audit)
    earlier_faults = len(audit.faults)
    positions = np.array([check_zone(grid, zone) for zone in case.zones])
    flows = {line.id: check_line(grid, line) for line in case.lines}
    for line_set in case.line_sets:
        check_line_set(grid, line_set, flows)
    for region in case.regions:
        check_region(grid, region)
    check_balance(grid)
    # Flows that break the grid cannot be compared with others.
    if (case.lines or case.regions) and len(audit.faults) == earlier_faults:
        _check_rent(grid, positions, list(flows.values()))


def _check_rent(grid: NetworkAudit, positions: Indices, flows: list[Flow]) -> None:
    audit = grid.audit
    program = grid.program
    case = grid.audit.case
    coupled = {zone for line in case.lines for zone in (line.from_zone, line.to_zone)}
    coupled.update(*(region.zones for region in case.regions))
    allowed_eur = EUR_TOLERANCE + RENT_TOLERANCE_EUR * len(coupled) * case.periods
    gains = program.gains
    with suppress(SolverError):
        if program.priced_bound() <= allowed_eur:
            return
    if program.improve(with_remote_rows=False) @ gains <= allowed_eur:
        return
    barred = np.zeros(0, np.intp)
    while (changes := program.improve(capped_at_zero=barred)) @ gains > allowed_eur:
        burning = np.setdiff1d(_hidden_burning(grid, flows, changes), barred)
        if not burning.size:
            _report_rent(audit, changes[positions[:, 0]] - changes[positions[:, 1]], float(changes @ gains))
            return
        barred = np.r_[barred, burning]


def _hidden_burning(grid: NetworkAudit, flows: list[Flow], changes: Floats) -> Indices:
    """The unused directions of lines that `changes` sends both ways, where published prices could not foretell it."""
    found = [np.zeros(0, np.intp)]
    for line, sent_mw, columns in flows:
        if line.loss:
            ends = [grid.audit.zone_index[zone] for zone in (line.from_zone, line.to_zone)]
            may_be_lower = grid.shielded[ends].any() | grid.audit.at_min_price[ends].any(axis=0)
            both_ways = (sent_mw + changes[columns]).min(axis=0) > NOISE_MW
            found.append(columns[may_be_lower & both_ways & (sent_mw <= MW_TOLERANCE)])
    return np.concatenate(found)


def _report_rent(audit: Audit, change_mw: Floats, rent_eur: float) -> None:
    period = int((-change_mw * audit.price).sum(axis=0).argmax())
    source, sink = int(change_mw[:, period].argmax()), int(change_mw[:, period].argmin())
    predicate = f"do not fit the flows: other flows would earn {rent_eur:.2f} EUR more congestion rent"
    if source != sink:
        ends = [f"{audit.case.zones[k].id!r} at {audit.price[k, period]:.3f}" for k in (source, sink)]
        predicate += f", for one by moving power from {ends[0]} to {ends[1]} EUR/MWh in period {period}"
    audit.report("PRICES_OFF_FLOWS", "The prices", "", predicate)
