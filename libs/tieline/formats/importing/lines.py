"""The draft's capacities and domains as lines and regions."""

from tieline.auction.network import Border, Constraint, Line, Region
from tieline.formats.importing.draft import Domain, CaseDraft, FilePlace
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.zones import ALEGRO_HUBS

ALEGRO_MW = 1000.0
Pair = tuple[str, str]


def build_regions(draft: CaseDraft, grid: PeriodGrid) -> list[Region]:
    regions: list[Region] = []
    for domain in (domain for domain in draft.domains.values() if domain.rows):
        hubs = list(domain.rows[0].ptdf)
        inside = [
            border
            for border in draft.options.settings.borders
            if border.region and border.from_zone in hubs and border.to_zone in hubs
        ]
        name = inside[0].region if inside and inside[0].region else f"FB{len(regions) + 1}"
        if any(set(region.zones) & set(hubs) for region in regions):
            raise FilePlace(domain.path).refuse("CONFLICTING_VALUES", "another domain has some of these hubs, but not all")
        # Scheduled exchanges need borders that reach every member, and the settings have none for a virtual hub.
        pairs = [(border.from_zone, border.to_zone) for border in inside]
        pairs += [pair for pair in zip(ALEGRO_HUBS, ("BE", "DE_LU"), strict=True) if set(pair) <= set(hubs)]
        borders = [Border(from_zone=one, to_zone=other) for one, other in pairs] if _joins(pairs, hubs) else []
        regions.append(Region(id=name, zones=hubs, constraints=_constraints(name, domain, grid), borders=borders))
    return regions


def build_lines(draft: CaseDraft, grid: PeriodGrid, regions: list[Region], trading: set[str]) -> list[Line]:
    """`trading` are the zones with orders. If there are none, the case is a network alone and keeps every border."""
    known = {(border.from_zone, border.to_zone) for border in draft.options.settings.borders}
    pairs = sorted(
        {
            pair if pair in known else pair[::-1] if pair[::-1] in known else min(pair, pair[::-1])
            for pair in draft.capacities
        }
    )
    members = {zone for region in regions for zone in region.zones}
    if trading:
        pairs = _without_dead_ends(pairs, trading | members, draft)
    lines = [
        Line(
            id=f"{one}-{other}",
            from_zone=one,
            to_zone=other,
            forward_mw=_capacity(draft, grid, one, other),
            backward_mw=_capacity(draft, grid, other, one),
        )
        for one, other in pairs
    ]
    for line in lines:
        ends = {line.from_zone, line.to_zone}
        if ends != set(ALEGRO_HUBS) and any(ends <= set(region.zones) for region in regions):
            draft.note("assumed", "", f"the capacity of {line.id} comes on top of the flow-based domain")
    if set(ALEGRO_HUBS) <= members and ALEGRO_HUBS not in pairs:
        rating, (one, other) = [ALEGRO_MW] * len(grid.starts), ALEGRO_HUBS
        lines.append(Line(id=f"{one}-{other}", from_zone=one, to_zone=other, forward_mw=rating, backward_mw=rating))
        draft.note(
            "assumed", "", f"ALEGrO joins {one} and {other} with {ALEGRO_MW:,.0f} MW each way, within the domain"
        )
    return lines


def _constraints(region: str, domain: Domain, grid: PeriodGrid) -> list[Constraint]:
    """A period takes the rows of all its quarters."""
    grid.require({quarter for row in domain.rows for quarter in row.quarters}, FilePlace(domain.path), "the domain")
    hubs, constraints = list(domain.rows[0].ptdf), []
    for period, quarters in enumerate(grid.periods()):
        rows = [row for row in domain.rows if row.quarters.start < quarters.stop and quarters.start < row.quarters.stop]
        for index, row in enumerate(rows):
            name = "".join(filter(str.isprintable, f"{region}-{period}-{index} {row.name}"))[:100].strip()
            constraints.append(
                Constraint(id=name, period=period, ram_mw=row.ram_mw, ptdf=[row.ptdf[hub] for hub in hubs])
            )
    return constraints


def _capacity(draft: CaseDraft, grid: PeriodGrid, from_zone: str, to_zone: str) -> list[float]:
    what = f"the capacity from {from_zone} to {to_zone}"
    if not (series := draft.capacities.get((from_zone, to_zone))):
        draft.note("assumed", "", f"{what} is 0, as no file gives it")
        return [0.0] * len(grid.starts)
    amounts = grid.amounts(series, what)
    if any(min(quarters) < max(quarters) for quarters in amounts):
        draft.note("assumed", "", f"where {what} changes within a period, its lowest value holds")
    return list(map(min, amounts))


def _without_dead_ends(pairs: list[Pair], live: set[str], draft: CaseDraft) -> list[Pair]:
    """A zone without orders only matters if power can pass through it."""
    while True:
        reached = _reached(pairs, live)
        ends = [zone for pair in pairs for zone in pair]
        dead = {zone for zone in ends if zone not in reached or (zone not in live and ends.count(zone) == 1)}
        if not dead:
            return pairs
        for pair in (pair for pair in pairs if dead.intersection(pair)):
            zone = min(dead.intersection(pair))
            text = f"the border {'-'.join(pair)}, as {zone} has no orders; --neighbour {zone}=PRICES lets it trade"
            draft.note("dropped", "", text)
        pairs = [pair for pair in pairs if not dead.intersection(pair)]


def _reached(pairs: list[Pair], start: set[str]) -> set[str]:
    reached = set(start)
    while more := {zone for pair in pairs if reached.intersection(pair) for zone in pair} - reached:
        reached |= more
    return reached


def _joins(pairs: list[Pair], zones: list[str]) -> bool:
    return _reached(pairs, {zones[0]}) == set(zones)
