"""Flow-based regions: balance, constraints, shadow prices and congestion income."""

import numpy as np

from tieline.auction.network import Region
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Floats, Indices
from tieline.auction.verification.domain import Domain
from tieline.auction.verification.grid import NetworkAudit
from tieline.auction.verification.lines import check_income
from tieline.auction.verification.long_term import add_long_term_changes, split_exports

REMOTE_MARGIN_MW = 1.0


def check_region(grid: NetworkAudit, region: Region) -> None:
    """Check a flow-based region's exports and constraints.

    Comes after the lines: a member's regional export is what they leave of its net position.
    """
    audit = grid.audit
    domain = audit.cached(f"domain of {region.id}", lambda: Domain.of(region))
    members = np.array([audit.zone_index[zone] for zone in region.zones])
    exports_mw = grid.unrouted_mw[members]
    grid.unrouted_mw[members] = 0
    total_mw = exports_mw.sum(axis=0)
    audit.report_first(
        "OUT_OF_BALANCE",
        "Region",
        region.id,
        abs(total_mw) > MW_TOLERANCE * len(members),
        lambda t: f"has exports that sum to {total_mw[t]:.3f} MW",
    )
    if audit.result.regions:
        _check_published(grid, region, members, exports_mw)

    split = split_exports(grid, region, domain, exports_mw)
    margin_mw = split.share[domain.period] * domain.ram_mw - domain.loads_mw(split.flow_based_mw)
    for k in np.flatnonzero(margin_mw < -MW_TOLERANCE):
        predicate = f"is overloaded by {-margin_mw[k]:.3f} MW in period {domain.period[k]}"
        audit.report("CAPACITY_EXCEEDED", "Constraint", region.constraints[k].id, predicate)
    # A result from elsewhere may leave shadow prices out. One that reports on its regions has to have them.
    shadow = np.full(len(margin_mw), np.nan)
    if audit.result.shadow_prices or audit.result.regions:
        shadow = np.array([audit.result.shadow_prices.get(each.id, 0) for each in region.constraints], float)
        _check_shadow_prices(grid, region, domain, members, margin_mw, shadow)

    program = grid.program
    columns = program.columns(np.zeros_like(exports_mw), -np.inf, np.inf)
    program.entries(grid.balance[members], columns, 1)
    program.entries(program.rows(0, np.zeros_like(total_mw)), columns, 1)
    room_mw = np.where(margin_mw > MW_TOLERANCE, margin_mw, 0)
    rows = program.rows(-np.inf, room_mw, remote=margin_mw > REMOTE_MARGIN_MW, price=shadow * audit.hours)
    program.entries(rows, columns[:, domain.period], domain.ptdf)
    if region.long_term_allocations:
        add_long_term_changes(grid, region, domain, split, rows)


def _check_published(grid: NetworkAudit, region: Region, members: Indices, exports_mw: Floats) -> None:
    audit = grid.audit
    outcome = grid.audit.result.regions[region.id]
    given_mw = np.array([outcome.exports_mw[zone] for zone in region.zones], float)
    error_mw = abs(given_mw - exports_mw)
    audit.report_first(
        "WRONG_VOLUME",
        "Region",
        region.id,
        error_mw.max(axis=0) > MW_TOLERANCE,
        lambda t: f"misstates the export of {region.zones[error_mw[:, t].argmax()]!r} by {error_mw[:, t].max():.3f} MW",
    )
    if outcome.congestion_income_eur:
        check_income(grid, "Region", region.id, outcome.congestion_income_eur, given_mw, -audit.price[members])


def _check_shadow_prices(
    grid: NetworkAudit, region: Region, domain: Domain, members: Indices, margin_mw: Floats, shadow: Floats
) -> None:
    audit = grid.audit
    for k in np.flatnonzero((shadow < -PRICE_TOLERANCE) | ((shadow > PRICE_TOLERANCE) & (margin_mw > MW_TOLERANCE))):
        predicate = f"cannot have a shadow price of {shadow[k]:.3f} EUR/MWh with {margin_mw[k]:.3f} MW to spare"
        audit.report("WRONG_SHADOW_PRICE", "Constraint", region.constraints[k].id, predicate)
    # Each member's price, plus its PTDFs times the shadow prices, is the same reference price.
    reference = audit.price[members]
    np.add.at(reference.T, domain.period, (domain.ptdf * shadow).T)
    shielded = grid.shielded[members, None]
    lowest = np.where(shielded | audit.at_min_price[members], -np.inf, reference).max(axis=0)
    highest = np.where(shielded | audit.at_max_price[members], np.inf, reference).min(axis=0)
    audit.report_first(
        "WRONG_SHADOW_PRICE",
        "Region",
        region.id,
        lowest - highest > 2 * PRICE_TOLERANCE,
        lambda t: f"has prices {lowest[t] - highest[t]:.3f} EUR/MWh further apart than its shadow prices explain",
    )
