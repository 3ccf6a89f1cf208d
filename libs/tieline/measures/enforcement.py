"""Holding orders and networks to the measures in force."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.auction.orders import Order
from tieline.errors import Refusal, RefusalCode
from tieline.measures.measure import ListedMeasure
from tieline.measures.uses import requirements_used

CODE: RefusalCode = "CORRECTIVE_MEASURE"


def product_faults(
    measures: Iterable[ListedMeasure], subject: str, hub: str, zone: str, adding: Counter[str], held: Mapping[str, int]
) -> Iterator[Refusal]:
    """Refusals for an order whose products a measure bans or caps.

    `adding` and `held` count the hub's orders by product: those that would enter, and those that have.
    """
    for listed in measures:
        measure = listed.measure
        named = [product for product in listed.measure.products if adding[product]]
        if not named or not measure.reaches(zone):
            continue
        if measure.kind == "product":
            yield _refusal(listed, subject, "", f"{zone} takes no {named[0]} orders")
        elif measure.kind == "combination" and all(adding[each] or held.get(each) for each in measure.products):
            yield _refusal(listed, subject, "", f"hub {hub} may not combine {' and '.join(measure.products)} orders")
        elif measure.kind == "usage_cap" and held.get(named[0], 0) + adding[named[0]] > listed.caps.get(hub, 0):
            yield _refusal(listed, subject, "", f"hub {hub} has a cap of {listed.caps.get(hub, 0):,} {named[0]} orders")


def requirement_faults(
    measures: Sequence[ListedMeasure], part: Order | Zone | Line | LineSet | Region, zones: Collection[str]
) -> Iterator[Refusal]:
    """Refusals for an order or a part of the network that uses a requirement that a measure withdraws."""
    for requirement, field in requirements_used(part):
        for listed in measures:
            if requirement in listed.measure.requirements and listed.measure.reaches(*zones):
                yield _refusal(listed, part.id, field, f"{requirement} may not be used here")


def network_faults(measures: Sequence[ListedMeasure], grid: Case) -> Iterator[Refusal]:
    """Refusals for every part of a network that uses a requirement that a measure withdraws."""
    ends = {line.id: (line.from_zone, line.to_zone) for line in grid.lines}
    for zone in grid.zones:
        yield from requirement_faults(measures, zone, [zone.id])
    for line in grid.lines:
        yield from requirement_faults(measures, line, ends[line.id])
    for line_set in grid.line_sets:
        zones = [zone for line in (*line_set.lines, *line_set.reversed_lines) for zone in ends[line]]
        yield from requirement_faults(measures, line_set, zones)
    for region in grid.regions:
        yield from requirement_faults(measures, region, region.zones)


def _refusal(listed: ListedMeasure, subject: str, field: str, limit: str) -> Refusal:
    measure = listed.measure
    return Refusal(CODE, subject, field, f"{limit}, under {measure.id} from {measure.first_day} to {measure.last_day}")
