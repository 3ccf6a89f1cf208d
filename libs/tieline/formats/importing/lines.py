"""The draft's capacities as lines.

A border becomes one line, whose capacity is the sum of its cables'. Where a flow-based domain has a virtual hub for the
border, the line ends in that hub. A link between hubs needs no capacity of its own if the domain limits it.
"""

from collections.abc import Iterator
from itertools import combinations

from tieline.auction.network import Line, Region
from tieline.formats.importing.draft import WHOLE_BORDER, CaseDraft, Direction, FilePlace
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.regions import reached
from tieline.formats.importing.virtual_hubs import ALEGRO_HUBS, ALEGRO_MW, VirtualHub
from tieline.text.files import FileError


def build_lines(draft: CaseDraft, grid: PeriodGrid, regions: list[Region], trading: set[str]) -> list[Line]:
    """The case's lines, from the capacities that were read.

    `trading` are the zones with orders. If there are none, the case is a network alone and keeps every border.
    """
    members = {zone for region in regions for zone in region.zones}
    _check_hubs_are_understood(draft, trading)
    given = sorted({_oriented(direction, draft) for direction in draft.capacities})
    ends = {border: _ends(border, draft) for border in given}
    _check_each_link_is_given_once(ends, draft)
    for border in given:
        if any(set(ends[border]) <= set(region.zones) for region in regions):
            _check_beside_the_domain(border, ends[border], draft)
    for border, link in _hub_links(draft):
        if set(link) not in map(set, ends.values()) and (not trading or set(link) <= trading | members | _zones(ends)):
            ends[border] = link
    if trading:
        ends = _without_dead_ends(ends, trading | members, draft)
    return [
        Line(
            id="-".join(border),
            from_zone=link[0],
            to_zone=link[1],
            forward_mw=_capacity(draft, grid, border, link),
            backward_mw=_capacity(draft, grid, border[::-1], link[::-1]),
            loss=loss.amount if (loss := draft.losses.get(frozenset(border))) else 0.0,
        )
        for border, link in ends.items()
    ]


def _zones(ends: dict[Direction, Direction]) -> set[str]:
    return {zone for link in ends.values() for zone in link}


def _oriented(direction: Direction, draft: CaseDraft) -> Direction:
    """The direction that counts as forward: that of the settings, else the alphabet's."""
    known = {(border.from_zone, border.to_zone) for border in draft.options.settings.borders}
    return next((own for own in (direction, direction[::-1]) if own in known), min(direction, direction[::-1]))


def _ends(border: Direction, draft: CaseDraft) -> Direction:
    """The border with each zone replaced by its virtual hub for it, if it has one."""
    hubs = {end: hub for hub, end in draft.virtual_hubs.items()}
    one, other = (draft.virtual_hubs[name].zone if name in draft.virtual_hubs else name for name in border)
    if one == other:
        raise _refuse(border, draft, "a virtual hub has no capacity towards its own zone, so this is an exchange")
    return hubs.get(VirtualHub(one, other), border[0]), hubs.get(VirtualHub(other, one), border[1])


def _hub_links(draft: CaseDraft) -> Iterator[tuple[Direction, Direction]]:
    """The border and the ends of each link that ends in a virtual hub."""
    for end in draft.virtual_hubs.values():
        border = _oriented((end.zone, end.far_zone), draft)
        link = _ends(border, draft)
        yield (ALEGRO_HUBS if link == ALEGRO_HUBS else border), link


def _capacity(draft: CaseDraft, grid: PeriodGrid, direction: Direction, link: Direction) -> list[float]:
    what = f"the capacity from {direction[0]} to {direction[1]}"
    if draft.capacities.get(direction):
        return _summed_cables(draft, grid, direction, what)
    if set(link) == set(ALEGRO_HUBS) and not draft.capacities.get(direction[::-1]):
        draft.note("assumed", "", f"ALEGrO joins {' and '.join(ALEGRO_HUBS)} with {ALEGRO_MW:,.0f} MW each way")
        return [ALEGRO_MW] * len(grid.starts)
    if limits_mw := _hub_limits_mw(draft, grid, link):
        hubs = " and ".join(sorted(draft.virtual_hubs.keys() & link))
        draft.note("assumed", "", f"the domain's limits on {hubs} are the capacity of that link")
        return limits_mw
    draft.note("assumed", "", f"{what} is 0, as no file gives it")
    return [0.0] * len(grid.starts)


def _summed_cables(draft: CaseDraft, grid: PeriodGrid, direction: Direction, what: str) -> list[float]:
    cables = draft.capacities[direction]
    if not any(one.keys() & other.keys() for one, other in combinations(cables.values(), 2)):
        # Names that follow one another in time are labels of one border, and no parallel cables.
        cables = {WHOLE_BORDER: {quarter: figure for series in cables.values() for quarter, figure in series.items()}}
    elif WHOLE_BORDER in cables:
        raise _refuse(direction, draft, "it is given for the whole border and for single cables; name every cable")
    parts = [grid.amounts(series, f"{what} on {name}" if name else what) for name, series in cables.items()]
    amounts = [[sum(quarter) for quarter in zip(*period, strict=True)] for period in zip(*parts, strict=True)]
    if len(cables) > 1:
        draft.note("assumed", "", f"{what} is the sum of its {len(cables)} cables")
    if any(min(quarters) < max(quarters) for quarters in amounts):
        draft.note("assumed", "", f"where {what} changes within a period, its lowest value holds")
    return list(map(min, amounts))


def _hub_limits_mw(draft: CaseDraft, grid: PeriodGrid, link: Direction) -> list[float]:
    """What the domains' rows on the link's hubs alone let it carry. Empty if there are none."""
    # A flow lowers the net position of the hub that it leaves from, and raises that of the hub that it reaches.
    signs = {hub: sign for hub, sign in zip(link, (-1, 1), strict=True) if hub in draft.virtual_hubs}
    limits = [
        (row.quarters, row.ram_mw / abs(row.ptdf[hub]), sign * row.ptdf[hub] > 0)
        for domain in draft.domains.values()
        for row in domain.hub_limits
        for hub, sign in signs.items()
        if row.ptdf.get(hub)
    ]
    if not limits:
        return []
    # JAO leaves a limit out where other rows make it redundant. The link's largest then stands in.
    rating_mw = max(mw for _, mw, _ in limits)
    return [
        min(
            (
                mw
                for quarters, mw, applies in limits
                if applies and (period.start in quarters or quarters.start in period)
            ),
            default=rating_mw,
        )
        for period in grid.periods()
    ]


def _without_dead_ends(
    ends: dict[Direction, Direction], live: set[str], draft: CaseDraft
) -> dict[Direction, Direction]:
    """A zone without orders only matters if power can pass through it."""
    while True:
        within_reach = reached(ends.values(), live)
        zones = [zone for link in ends.values() for zone in link]
        dead = {zone for zone in zones if zone not in within_reach or (zone not in live and zones.count(zone) == 1)}
        if not dead:
            return ends
        for border, link in ends.items():
            if zone := min(dead.intersection(link), default=""):
                text = (
                    f"the border {'-'.join(border)}, as {zone} has no orders; --neighbour {zone}=PRICES lets it trade"
                )
                draft.note("dropped", "", text)
        ends = {border: link for border, link in ends.items() if not dead.intersection(link)}


def _check_hubs_are_understood(draft: CaseDraft, trading: set[str]) -> None:
    """Among real zones, an unknown hub without orders or a line is the end of a link, which must not be held at 0."""
    understood = trading | draft.virtual_hubs.keys() | {zone for direction in draft.capacities for zone in direction}
    for hubs, domain in draft.domains.items():
        for hub in sorted(hubs - understood) if hubs & draft.zones.coupled else ():
            if not draft.zones.known(hub) and any(row.ptdf[hub] for row in domain.rows):
                reason = f"{hub} is no zone or virtual hub that is known; give it orders, or the capacity of its link"
                raise FilePlace(domain.path).refuse("UNKNOWN_ZONE", reason)
        ends = [draft.virtual_hubs[hub] for hub in hubs if hub in draft.virtual_hubs]
        if len(set(ends)) < len(ends):
            raise FilePlace(domain.path).refuse("UNKNOWN_ZONE", "two of its virtual hubs are for the same border")


def _check_each_link_is_given_once(ends: dict[Direction, Direction], draft: CaseDraft) -> None:
    for (one, first), (other, second) in combinations(ends.items(), 2):
        if set(first) == set(second):
            raise _refuse(other, draft, f"the capacity of {'-'.join(one)} is that of the same link")


def _check_beside_the_domain(border: Direction, link: Direction, draft: CaseDraft) -> None:
    """A line within a region carries power past the domain's constraints, which only a DC link may."""
    if set(link) <= draft.virtual_hubs.keys():
        return
    whole = any(WHOLE_BORDER in draft.capacities.get(direction, {}) for direction in (border, border[::-1]))
    if whole or frozenset(border) not in draft.dc_links:
        reason = "the flow-based domain governs this border; leave it out, or name an added DC link in a column 'cable'"
        raise _refuse(border, draft, reason)
    draft.note(
        "assumed", "", f"the cables of {'-'.join(border)} are DC links, which come on top of the flow-based domain"
    )


def _refuse(border: Direction, draft: CaseDraft, reason: str) -> FileError:
    cables = draft.capacities.get(border) or draft.capacities[border[::-1]]
    figure = next(figure for series in cables.values() for figure in series.values())
    return figure.place.refuse("CONFLICTING_VALUES", f"the capacity between {border[0]} and {border[1]}: {reason}")
