"""Chooses the few linear pieces that stand for each curve in the LP. They never cost less than the curve.

The pieces are chords. Their eight inner breakpoints lie at marginal values around a centre: close together next to it,
and further and further apart away from it. So the LP is nearly exact where the price is expected, and still knows
roughly what lies beyond.
"""

import numpy as np

from tieline.optimisation.arrays import ROUNDING_NOISE, Floats, Ints
from tieline.optimisation.curves import Curves

PIECES = 9
SIDE = (PIECES - 1) // 2
"""The breakpoints on each side of the centre."""
STEP_EDGES = np.arange(-6, 10, 2)
"""On a curve of steps: the vertices, counted from the centre's, that the breakpoints reach at least."""
REACH = 10.0
"""Pieces stay fairly fine this far from their centre, ready for the next change of bounds."""
REACH_SHARE = 1 / 4
"""The most of a short curve's marginal values that this reach may span."""
FAR_STEPS = 9
NEAR_INNERS = 4
BEHIND_NEARS = 8
BEHIND_DIVISOR = 3
"""These ratios make the distances between breakpoints grow about threefold from one to the next."""


def cut(
    curves: Curves, numbers: Ints, lower: Floats, upper: Floats, centre: Floats, step: Floats, inner: Floats
) -> tuple[Floats, Floats]:
    """Breakpoints and each piece's cost. Among them are the marginal values `centre`, +- `inner`, and + `step`."""
    width = np.maximum(np.abs(step), ROUNDING_NOISE)
    far = np.maximum(FAR_STEPS * width, np.minimum(REACH, curves.extent[numbers] * REACH_SHARE))
    # Fine on both sides of the centre, or a dual that no basic piece holds would swing between them for ever.
    near = np.where(inner > 0, np.minimum(width, NEAR_INNERS * inner), width)
    beyond = np.where(near < width, width, np.sqrt(far * width))
    behind = np.minimum(np.sqrt(far * width / BEHIND_DIVISOR), BEHIND_NEARS * near)
    offsets = np.column_stack([-far, -behind, -inner, 0 * far, inner, near, beyond, far])
    marginals = centre[:, None] + np.where(step[:, None] >= 0, offsets, -offsets[:, ::-1])
    each = numbers[:, None]
    below, above = (
        curves.amount_at(each, marginals[:, :SIDE], "left"),
        curves.amount_at(each, marginals[:, SIDE:], "right"),
    )
    if (stepped := curves.stepped[numbers]).any():
        # Breakpoints that fall between the same two steps would be wasted, so each goes at least one step further.
        some = each[stepped]
        vertices = curves.stretch_at_marginal(some, centre[stepped, None], "left") + STEP_EDGES
        edges = curves.amount[np.minimum(np.maximum(vertices, curves.first[some]), curves.last[some])]
        below[stepped], above[stepped] = (
            np.minimum(below[stepped], edges[:, :SIDE]),
            np.maximum(above[stepped], edges[:, SIDE:]),
        )
    points = np.hstack([lower[:, None], below, above, upper[:, None]])
    points = np.maximum.accumulate(np.minimum(points, upper[:, None]), axis=1)
    return points, chord_costs(curves, numbers, points)


def chord_costs(curves: Curves, numbers: Ints, points: Floats) -> Floats:
    """The mean marginal cost between neighbouring breakpoints. `points` has a row for each curve number."""
    cost, below, above = curves.all_at(numbers[:, None], points)
    chords = (cost[:, 1:] - cost[:, :-1]) / np.maximum(points[:, 1:] - points[:, :-1], ROUNDING_NOISE)
    # The difference of two large costs is too rough for a narrow piece; its ends bracket the truth.
    return np.minimum(np.maximum(chords, above[:, :-1]), below[:, 1:])
