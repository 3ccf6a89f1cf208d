"""Where the map puts each zone."""

import math
from collections.abc import Sequence

# A schematic, east and north in steps of about one node, drawn so that few borders cross.
EUROPE = {
    "NO4": (7.0, 14.0), "NO3": (5.6, 13.0), "NO5": (4.0, 12.1), "NO1": (5.9, 11.6), "NO2": (4.4, 10.6),
    "SE1": (9.2, 13.9), "SE2": (8.0, 12.6), "SE3": (8.0, 11.1), "SE4": (8.6, 9.5), "FI": (11.0, 12.8),
    "EE": (11.6, 11.4), "LV": (11.6, 10.1), "LT": (11.0, 8.8), "DK1": (5.6, 9.3), "DK2": (7.0, 9.2),
    "IE_SEM": (0.2, 8.6), "GB": (1.8, 8.4), "NL": (3.6, 8.1), "BE": (3.2, 6.7), "DE_LU": (5.7, 7.1),
    "PL": (9.4, 7.7), "CZ": (7.9, 6.7), "SK": (9.9, 6.2), "AT": (7.1, 5.4), "HU": (9.7, 4.8), "CH": (4.7, 5.4),
    "FR": (2.7, 5.0), "ES": (1.7, 2.9), "PT": (0.0, 2.5), "SI": (7.4, 4.0), "HR": (9.0, 3.3), "RO": (11.7, 4.3),
    "BG": (11.7, 2.6), "GR": (10.6, 1.0), "IT_NORD": (5.2, 4.0), "IT_CNOR": (5.6, 2.8), "IT_CSUD": (6.5, 1.7),
    "IT_SUD": (8.4, 1.5), "IT_CALA": (8.0, 0.2), "IT_SICI": (6.1, 0.0), "IT_SARD": (4.1, 1.5),
}  # fmt: skip
SPACING = 2.0


def places(zone_ids: Sequence[str]) -> list[tuple[float, float]]:
    """Where the map puts each zone.

    European zones lie roughly where they are. Any others form a ring to the east of them.
    """
    spots = {zone: spot for zone in zone_ids if (spot := EUROPE.get(_usual_name(zone)))}
    placed = {zone: spot for spot, zone in {spot: zone for zone, spot in spots.items()}.items()}  # one zone a spot
    others = [zone for zone in zone_ids if zone not in placed]
    known = list(placed.values())
    radius = max(SPACING * len(others) / math.tau, SPACING / 2) * (len(others) > 1)
    east = max((x for x, _ in known), default=0.0) + SPACING + radius
    north = sum(y for _, y in known) / max(len(known), 1)
    angles = {zone: math.pi - math.tau * index / len(others) for index, zone in enumerate(others)}
    ring = {zone: (east + radius * math.cos(a), north + radius * math.sin(a)) for zone, a in angles.items()}
    return [placed.get(zone) or ring[zone] for zone in zone_ids]


def _usual_name(zone: str) -> str:
    name = zone.upper().replace("-", "_")
    return f"IT_{name}" if f"IT_{name}" in EUROPE else {"DE": "DE_LU", "IE": "IE_SEM"}.get(name, name)
