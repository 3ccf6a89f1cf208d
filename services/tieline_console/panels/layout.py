"""Where the map puts each zone: Europe's where they are, and any others by their borders."""

from collections.abc import Sequence

import numpy as np

from tieline.outputs.curves import Floats
from tieline.outputs.report.places import EUROPE, places

BORDER_LENGTH = 2.0
LEAST_DISTANCE = 1.5
"""Two zones' boxes never touch at this distance."""
ROUNDS = 150


def layout(zones: Sequence[str], borders: Sequence[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """Where the map puts each zone. East and north, in steps of about one zone's box."""
    usual = places(zones)
    known = set(EUROPE.values())
    free = np.array([spot not in known for spot in usual])
    points = np.array(usual, dtype=float).reshape(-1, 2)
    if free.any() and len(zones) > 1:
        wanted = BORDER_LENGTH * _hops(zones, borders)
        if free.all():
            points = _scaled(wanted)
        points = _spread(_relaxed(points, wanted, free), free)
    return {zone: (round(east, 2), round(north, 2)) for zone, (east, north) in zip(zones, points.tolist(), strict=True)}


def _hops(zones: Sequence[str], borders: Sequence[tuple[str, str]]) -> Floats:
    """The borders between each two zones. Those that none connects count as a little further than any others."""
    numbers = {zone: number for number, zone in enumerate(zones)}
    hops = np.where(np.eye(len(zones)), 0.0, np.inf)
    for a, b in borders:
        hops[numbers[a], numbers[b]] = hops[numbers[b], numbers[a]] = 1
    for via in range(len(zones)):
        hops = np.minimum(hops, hops[:, [via]] + hops[[via], :])
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _scaled(wanted: Floats) -> Floats:
    """Classical scaling, with the longest extent from west to east and the first zone in the west."""
    centring = np.eye(len(wanted)) - 1 / len(wanted)
    values, vectors = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    points: Floats = vectors[:, [-1, -2]] * np.sqrt(np.maximum(values[[-1, -2]], 0))
    # Zones with the same neighbours would otherwise start on one spot, and stay there.
    turn = np.arange(len(wanted)) * 2.4
    points *= np.where(points[0] > 0, -1, 1)
    points += 0.01 * np.column_stack([np.cos(turn), np.sin(turn)])
    return points


def _relaxed(points: Floats, wanted: Floats, free: np.ndarray) -> Floats:
    """Stress majorisation: each free zone goes where the others, the near ones above all, would have it."""
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    for _ in range(ROUNDS):
        offsets, distances = _apart(points)
        asked = points[None] + offsets * (wanted / distances)[..., None]
        best = (weights[..., None] * asked).sum(axis=1) / weights.sum(axis=1)[:, None]
        points = np.where(free[:, None], (points + best) / 2, points)
    return points


def _spread(points: Floats, free: np.ndarray) -> Floats:
    """A zone that is too close to one that has its place goes to the nearest spot with room."""
    steps = np.arange(1, 4_000)
    spiral = np.vstack([[0, 0], (0.15 * np.sqrt(steps) * [np.cos(2.4 * steps), np.sin(2.4 * steps)]).T])
    placed = ~free
    for zone in np.flatnonzero(free):
        spots = points[zone] + spiral
        room = np.linalg.norm(spots[:, None] - points[placed][None], axis=2).min(axis=1, initial=np.inf)
        points[zone] = spots[np.argmax(np.minimum(room, LEAST_DISTANCE))]
        placed[zone] = True
    return points


def _apart(points: Floats) -> tuple[Floats, Floats]:
    offsets = points[:, None] - points[None]
    return offsets, np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
