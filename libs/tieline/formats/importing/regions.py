"""The draft's flow-based domains and long-term allocations as regions."""

from collections.abc import Collection, Iterator

from tieline.auction.network import Border, Constraint, LongTermAllocation, Region
from tieline.formats.importing.draft import CaseDraft, Direction, Domain, FilePlace
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.virtual_hubs import ASYNCHRONOUS_ZONE, NORDIC_HUBS

LONGEST_ID = 100


def build_regions(draft: CaseDraft, grid: PeriodGrid) -> list[Region]:
    """A region for each domain."""
    regions: list[Region] = []
    for domain in (domain for domain in draft.domains.values() if domain.rows):
        hubs = list(domain.rows[0].ptdf)
        if any(set(region.zones) & set(hubs) for region in regions):
            raise FilePlace(domain.path).refuse(
                "CONFLICTING_VALUES", "another domain has some of these hubs, but not all"
            )
        inside = [
            border for border in draft.options.settings.borders if {border.from_zone, border.to_zone} <= set(hubs)
        ]
        other_name = "Nordic" if NORDIC_HUBS.keys() & hubs else f"FB{len(regions) + 1}"
        name = next((border.region for border in inside if border.region), other_name)
        region = Region(
            id=name,
            zones=hubs,
            constraints=[*_constraints(name, domain, grid), *_synchronous_balance(name, hubs, draft, grid)],
            long_term_allocations=_allocations(hubs, draft, grid),
            borders=_borders([(border.from_zone, border.to_zone) for border in inside], hubs, draft),
        )
        regions.append(region)
    _check_allocations_have_a_region(regions, draft)
    return regions


def reached(pairs: Collection[Direction], start: set[str]) -> set[str]:
    """The zones that these borders lead to from `start`, in either direction."""
    zones = set(start)
    while more := {zone for pair in pairs if zones.intersection(pair) for zone in pair} - zones:
        zones |= more
    return zones


def _constraints(region: str, domain: Domain, grid: PeriodGrid) -> Iterator[Constraint]:
    """A period takes the rows of all its quarters."""
    grid.require({quarter for row in domain.rows for quarter in row.quarters}, FilePlace(domain.path), "the domain")
    for period, quarters in enumerate(grid.periods()):
        rows = [row for row in domain.rows if row.quarters.start < quarters.stop and quarters.start < row.quarters.stop]
        for index, row in enumerate(rows):
            name = "".join(filter(str.isprintable, f"{region}-{period}-{index} {row.name}"))[:LONGEST_ID].strip()
            yield Constraint(id=name, period=period, ram_mw=row.ram_mw, ptdf=list(row.ptdf.values()))


def _asynchronous_part(hubs: list[str], draft: CaseDraft) -> set[str]:
    """The members that only DC links join to the rest of the region."""
    ends = {hub for hub in hubs if hub in draft.virtual_hubs and draft.virtual_hubs[hub].zone == ASYNCHRONOUS_ZONE}
    part = {ASYNCHRONOUS_ZONE, *ends}
    return part if ends and part < set(hubs) else set()


def _synchronous_balance(region: str, hubs: list[str], draft: CaseDraft, grid: PeriodGrid) -> Iterator[Constraint]:
    """JAO's rows take it for granted that each synchronous area balances by itself."""
    if not (part := _asynchronous_part(hubs, draft)):
        return
    draft.note("assumed", "", f"{ASYNCHRONOUS_ZONE} trades with the rest of its region over its DC links alone")
    for period in range(len(grid.starts)):
        for sign, word in ((1.0, "exports"), (-1.0, "imports")):
            ptdf = [sign if hub in part else 0.0 for hub in hubs]
            yield Constraint(id=f"{region}-{period} no AC {word} of {ASYNCHRONOUS_ZONE}", period=period, ptdf=ptdf)


def _borders(pairs: list[Direction], hubs: list[str], draft: CaseDraft) -> list[Border]:
    """Scheduled exchanges need borders that reach every member, and the settings have none for a virtual hub."""
    part = _asynchronous_part(hubs, draft)
    crossing = [pair for pair in pairs if len(part.intersection(pair)) == 1]
    # One border keeps the asynchronous part attached. As that part balances, it carries nothing.
    pairs = [pair for pair in pairs if pair not in crossing[1:]]
    pairs += [(hub, end.zone) for hub, end in draft.virtual_hubs.items() if hub in hubs and end.zone in hubs]
    if reached(pairs, {hubs[0]}) != set(hubs):
        return []
    return [Border(from_zone=one, to_zone=other) for one, other in pairs]


def _allocations(hubs: list[str], draft: CaseDraft, grid: PeriodGrid) -> list[LongTermAllocation]:
    allocations = []
    for (from_zone, to_zone), series in draft.allocations.items():
        if from_zone in hubs and to_zone in hubs:
            mw = list(map(min, grid.amounts(series, f"the allocation from {from_zone} to {to_zone}")))
            allocations.append(LongTermAllocation(from_zone=from_zone, to_zone=to_zone, mw=mw))
    return allocations


def _check_allocations_have_a_region(regions: list[Region], draft: CaseDraft) -> None:
    for ends, series in draft.allocations.items():
        place = FilePlace(next(iter(series.values())).place.path)
        if not regions:
            raise place.refuse("MISSING_FILE", "long-term allocations widen a flow-based domain, and no file gives one")
        if not any(set(ends) <= set(region.zones) for region in regions):
            text = f"the long-term allocation from {ends[0]} to {ends[1]}, as only those within a domain widen it"
            draft.note("dropped", place.path, text)
