"""Chooses the few linear pieces that stand for each curve in the LP. They never cost less than the curve."""

import numpy as np

from tieline.optimisation.arrays import Floats, Ints
from tieline.optimisation.curves import Curves

PIECES = 9
REACH = 10.0
"""Pieces stay fairly fine this far from their centre, ready for the next change of bounds."""


def cut(
    curves: Curves, numbers: Ints, lower: Floats, upper: Floats, centre: Floats, step: Floats, inner: Floats
) -> tuple[Floats, Floats]:
    """Breakpoints and each piece's cost. Among them are the marginal values `centre`, +- `inner`, and + `step`."""
    width = np.maximum(np.abs(step), 1e-12)
    far = np.maximum(9 * width, np.minimum(REACH, curves.extent[numbers] / 4))
    # Fine on both sides of the centre, or a dual that no basic piece holds would swing between them for ever.
    near = np.where(inner > 0, np.minimum(width, 4 * inner), width)
    beyond = np.where(near < width, width, np.sqrt(far * width))
    behind = np.minimum(np.sqrt(far * width / 3), 8 * near)
    offsets = np.column_stack([-far, -behind, -inner, 0 * far, inner, near, beyond, far])
    marginals = centre[:, None] + np.where(step[:, None] >= 0, offsets, -offsets[:, ::-1])
    each = numbers[:, None]
    below, above = curves.amount_at(each, marginals[:, :4], "left"), curves.amount_at(each, marginals[:, 4:], "right")
    if (stepped := curves.stepped[numbers]).any():
        # Breakpoints that fall between the same two steps would be wasted, so each goes at least one step further.
        some = each[stepped]
        vertices = curves.stretch_at_marginal(some, centre[stepped, None], "left") + np.arange(-6, 10, 2)
        edges = curves.amount[np.minimum(np.maximum(vertices, curves.first[some]), curves.last[some])]
        below[stepped], above[stepped] = (
            np.minimum(below[stepped], edges[:, :4]),
            np.maximum(above[stepped], edges[:, 4:]),
        )
    points = np.hstack([lower[:, None], below, above, upper[:, None]])
    points = np.maximum.accumulate(np.minimum(points, upper[:, None]), axis=1)
    return points, chord_costs(curves, numbers, points)


def chord_costs(curves: Curves, numbers: Ints, points: Floats) -> Floats:
    """The mean marginal cost between neighbouring breakpoints. `points` has a row for each curve number."""
    each = numbers[:, None]
    chords = np.diff(curves.cost_at(each, points)) / np.maximum(np.diff(points), 1e-12)
    # The difference of two large costs is too rough for a narrow piece; its ends bracket the truth.
    chords = np.maximum(chords, curves.marginal_at(each, points[:, :-1], "right"))
    return np.minimum(chords, curves.marginal_at(each, points[:, 1:], "left"))
