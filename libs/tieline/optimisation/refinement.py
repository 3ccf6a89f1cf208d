"""Decides, round by round, which curves get new pieces and where.

The quick rules size each curve's pieces by its own error, or centre them on Newton's prediction. Neither is sure to
settle. After a few rounds all curves therefore share one width, with the present amount as a breakpoint: each round
then gains or ends the phase, and each phase narrows the width.
"""

from dataclasses import dataclass

import numpy as np

from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.curves import Curves

EXACT = 5e-7
"""The disagreement between a curve and its dual value at which a solution counts as exact."""
FINEST = 5e-6
"""The disagreement to settle for once pieces are this narrow. Narrower ones drown in the solver's own noise."""
ROUGH = 0.02
"""The disagreement that an inexact solve leaves alone."""
QUICK_ROUNDS = 6
QUICK_ROUGH_ROUNDS = 25
"""For how long an exact and a rough solve follow the quick rules."""
MERGED_STEP_ROUNDS = 3
"""For how long one piece may merge the steps next to a curve's amount."""
FIRST_WIDTH = 0.01
NARROWING = 8
"""The shared width starts at `FIRST_WIDTH` or more, and each phase divides it by this."""
STEP_WIDTHS = 4
"""The least step of a curve that is cut again, in shared widths."""
INNER_DIVISOR = 3
"""The innermost breakpoints lie at a step divided by this."""
WORST_DIVISOR = 10
"""A rough solve also refines every curve whose error is within this factor of the worst."""
FIRST_NEWTON_STEP = 0.01
NEWTON_STEP_FALL = 1.5
"""The least step around Newton's prediction, and the factor by which each round shrinks it."""


@dataclass(frozen=True)
class Cuts:
    """By curve, in marginal values: breakpoints go at `centre`, `inner` either side of it, and `step` from it."""

    stale: Mask
    centre: Floats
    step: Floats
    inner: Floats
    pin: bool = False


class Refinement:
    """One solve's rounds. `error` is how far each curve's dual value lies beyond `agreed`, the nearest that fits."""

    def __init__(self, curves: Curves, *, exact: bool) -> None:
        self._stepped = curves.stepped
        self._exact = exact
        self._round = 0
        self._width = np.inf

    @property
    def _is_quick(self) -> bool:
        return self._round < (QUICK_ROUNDS if self._exact else QUICK_ROUGH_ROUNDS)

    @property
    def tolerance(self) -> float:
        """The disagreement at which the solve may end now."""
        return FINEST if self.is_finest else EXACT

    @property
    def is_finest(self) -> bool:
        """Whether the pieces are as narrow as they will get."""
        return self._width <= FINEST

    def wants_prediction(self, worst: float) -> bool:
        """Whether a Newton step is worth trying at this disagreement."""
        return self._exact and not self._stepped.all() and (self._is_quick or worst <= max(self._width, EXACT))

    def next(self, agreed: Floats, error: Floats, centres: Floats, foreseen: Floats | None, complete: bool) -> Cuts:
        """`centres` are those of the present pieces, and `foreseen` the values that Newton predicts.

        The LP is `complete` if it lacks no row or column.
        """
        size = np.abs(error)
        sloped = ~self._stepped
        quick = self._is_quick
        worst = size.max(initial=0)
        self._round += 1
        # Unless the steps beside their amounts stay apart, step curves can pass an error round for ever.
        spread = sloped | (self._round <= MERGED_STEP_ROUNDS)
        if not quick:
            stale = size > np.where(sloped, self._width, EXACT)
            if self._width == np.inf:
                self._width = max(min(worst, 1) / NARROWING, FIRST_WIDTH)
                stale = stale | sloped
            elif complete and not stale.any():
                self._width = max(min(self._width, worst) / NARROWING, FINEST)
                stale = sloped
            step = np.where(sloped, np.copysign(np.maximum(size, STEP_WIDTHS * self._width), error), error)
            return Cuts(stale, agreed, step, np.where(sloped, self._width, 0))
        stale = size > (EXACT if self._exact else min(ROUGH, worst / WORST_DIVISOR))
        if foreseen is None:
            return Cuts(stale, agreed, error, size / INNER_DIVISOR * spread)
        target = np.clip(foreseen, agreed + error - worst, agreed + error + worst)
        drift = np.abs(target - centres)
        step = np.where(sloped, np.maximum(drift / 2, FIRST_NEWTON_STEP / NEWTON_STEP_FALL**self._round), error)
        stale |= sloped & (drift > EXACT)
        return Cuts(stale, np.where(sloped, target, agreed), step, np.abs(step) / INNER_DIVISOR * spread, pin=True)
