"""Percentiles of the times that continuous trading takes."""

import numpy as np
from numpy.typing import ArrayLike

from tieline.settings.indicator_names import PERCENTILES


def percentiles(duration: str, times_ms: ArrayLike) -> dict[str, float]:
    """The percentiles of some durations, as indicators, by nearest rank: the least of the times that this share of them
    does not exceed.

    Empty without any.

    `duration` is "order", "trade" or "shipping".
    """
    ranked = np.sort(np.asarray(times_ms))
    if not len(ranked):
        return {}
    ranks = {name: -(-len(ranked) * percent // 100) for name, percent in PERCENTILES.items()}
    return {f"{duration}_{name}_ms": ranked[rank - 1].item() for name, rank in ranks.items()}
