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
MERGED_STEP_ROUNDS = 3
FIRST_WIDTH = 0.01
NARROWING = 8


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
        self._stepped, self._exact = curves.stepped, exact
        self._round, self._width = 0, np.inf

    @property
    def _is_quick(self) -> bool:
        return self._round < (QUICK_ROUNDS if self._exact else QUICK_ROUGH_ROUNDS)

    @property
    def tolerance(self) -> float:
        return FINEST if self.is_finest else EXACT

    @property
    def is_finest(self) -> bool:
        """Whether the pieces are as narrow as they will get."""
        return self._width <= FINEST

    def wants_prediction(self, worst: float) -> bool:
        return self._exact and not self._stepped.all() and (self._is_quick or worst <= max(self._width, EXACT))

    def next(self, agreed: Floats, error: Floats, centres: Floats, foreseen: Floats | None, complete: bool) -> Cuts:
        """`centres` are those of the present pieces, and `foreseen` the values that Newton predicts.

        The LP is `complete` if it lacks no row or column.
        """
        size, sloped, quick = np.abs(error), ~self._stepped, self._is_quick
        worst = size.max(initial=0)
        self._round += 1
        # Unless the steps beside their amounts stay apart, step curves can pass an error round for ever.
        spread = sloped | (self._round <= MERGED_STEP_ROUNDS)
        if not quick:
            stale = size > np.where(sloped, self._width, EXACT)
            if self._width == np.inf:
                self._width, stale = max(min(worst, 1) / NARROWING, FIRST_WIDTH), stale | sloped
            elif complete and not stale.any():
                self._width, stale = max(min(self._width, worst) / NARROWING, FINEST), sloped
            step = np.where(sloped, np.copysign(np.maximum(size, 4 * self._width), error), error)
            return Cuts(stale, agreed, step, np.where(sloped, self._width, 0))
        stale = size > (EXACT if self._exact else min(ROUGH, worst / 10))
        if foreseen is None:
            return Cuts(stale, agreed, error, size / 3 * spread)
        target = np.clip(foreseen, agreed + error - worst, agreed + error + worst)
        drift = np.abs(target - centres)
        step = np.where(sloped, np.maximum(drift / 2, 0.01 / 1.5**self._round), error)
        stale |= sloped & (drift > EXACT)
        return Cuts(stale, np.where(sloped, target, agreed), step, np.abs(step) / 3 * spread, pin=True)
