"""An auction's prices and flows, for the map and the price curves."""

from collections import defaultdict

from tieline.lifecycle.status import Status
from tieline.outputs.day import BorderFlow
from tieline_console.sources.archive import Cleared
from tieline_console.words import Json


def result(status: Status, cleared: Cleared) -> Json:
    """An auction's prices, net positions and flows, for the page."""
    terms = status.definition
    published = cleared.result
    return {
        "id": terms.id,
        "attempt": published.attempt,
        "period_minutes": published.period_minutes,
        "periods": published.periods,
        "zones": {
            name: {"price_cents": list(zone.price_cents), "net_position_tenths": list(zone.net_position_tenths)}
            for name, zone in sorted(published.zones.items())
        },
        "borders": _borders(status, cleared),
    }


def _borders(status: Status, cleared: Cleared) -> list[Json]:
    """Parallel lines are summed. Congestion means what it does in a report, on each of the border's lines."""
    flows: defaultdict[frozenset[str], list[BorderFlow]] = defaultdict(list)
    for flow in _flows(cleared):
        flows[frozenset([flow.from_zone, flow.to_zone])].append(flow)
    borders = []
    for border in status.definition.borders:
        parts = flows[border.ends]
        decoupled = border.id in status.decoupled_borders
        signed = ([t if each.from_zone == border.from_zone else -t for t in each.flow_tenths] for each in parts)
        congested = zip(*(each.congested for each in parts), strict=True)
        borders.append(
            {
                "id": border.id,
                "from": border.from_zone,
                "to": border.to_zone,
                "flow_tenths": list(map(sum, zip(*signed, strict=True))),
                "congested": [all(each) and not decoupled for each in congested],
                "flow_based": any(each.region for each in parts),
                "decoupled": decoupled,
            }
        )
    return borders


def _flows(cleared: Cleared) -> list[BorderFlow]:
    published = cleared.result
    lines = {line.id: line for line in cleared.lines}
    nothing = [0] * published.periods
    exchanges = published.scheduled_exchanges
    sent = {(each.from_id, each.to_id): each.sent_tenths for each in exchanges.zones.exchanges if not each.line}
    # By line, or by region where it is flow-based: the ends, and what is sent each way.
    ways = [
        (line.from_zone, line.to_zone, line, None, own.forward_tenths, own.backward_tenths)
        for name, line in lines.items()
        if name in published.lines
        for own in [published.lines[name]]
    ]
    regional = [
        (a, b, None, each.region, sent.get((a, b), nothing), sent.get((b, a), nothing))
        for each in exchanges.congestion_income.borders
        if not each.line
        for a, b in [(each.from_zone, each.to_zone)]
    ]
    return [
        BorderFlow(
            from_zone=a,
            to_zone=b,
            line=line,
            region=region,
            flow_tenths=[there - back for there, back in zip(forward, backward, strict=True)],
            spread_cents=[
                to - at for at, to in zip(published.zones[a].price_cents, published.zones[b].price_cents, strict=True)
            ],
            loss_tenths=nothing,
            income_cents=nothing,
        )
        for a, b, line, region, forward, backward in (*ways, *regional)
    ]
