"""Small synthetic cases to learn and experiment with. Every order and capacity in them is invented."""

from collections.abc import Callable

from tieline.auction.case import Case
from tieline.errors import InputError, Refusal
from tieline.samples.month import sample_day, sample_month
from tieline.samples.paper_cases import flow_based_case, paradox_case

__all__ = ["SAMPLES", "sample_case", "sample_month"]

SAMPLES: dict[str, Callable[[], Case]] = {"paradox": paradox_case, "flow-based": flow_based_case, "day": sample_day}
"""What makes each sample, by its name."""


def sample_case(name: str) -> Case:
    """A small synthetic case, which clears in moments.

    `paradox` has two zones, one hour and a block that is paradoxically rejected. `flow-based` has three zones in a
    flow-based region with one binding constraint. `day` is the first day of `sample_month`.
    """
    if name not in SAMPLES:
        reason = f"there is no sample {name!r}; choose from {', '.join(SAMPLES)}"
        raise InputError([Refusal("INVALID_VALUE", "", "name", reason)])
    return SAMPLES[name]()
