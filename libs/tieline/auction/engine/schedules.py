"""What schedules gain at the published prices, and what that asks of the prices.

A schedule is a storage order or an always-active complex order. It may trade nothing, so the best schedule at the row
duals makes no loss at those. Only where a published price is clipped at a limit can it lose at the published ones.
"""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.optimisation.arrays import Floats, Ints, Mask, positions, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE, ProblemBuilder

LOSS_ALLOWED = 1e-5
"""In EUR/MWh: what prices may leave a schedule short, since it is cut back only to within a tolerance."""


def schedule_numbers(model: Model) -> Ints:
    """For each of the model's `scheduled` columns: the number of its schedule."""
    return model.traits[Trait.SCHEDULE][model.scheduled].astype(np.int64) - 1


def scheduled_nodes(model: Model) -> Ints:
    """For each of the model's `scheduled` columns: the one node in which it trades."""
    return model.delivery.rows(model.scheduled).column


def mean_gains(model: Model, x: Floats, price: Floats) -> Floats:
    """By schedule: its gain at these node prices, for each MWh that it trades."""
    columns = model.scheduled
    numbers = schedule_numbers(model)
    count = len(model.schedules)
    gain = (model.delivery.rows(columns) @ price - model.problem.cost[columns]) * x[columns]
    volume = sums(numbers, (model.volume * x)[columns], count)
    return sums(numbers, gain, count) / np.maximum(volume, AMOUNT_TOLERANCE)


def keep_schedules_from_loss(builder: ProblemBuilder, model: Model, x: Floats, may_be_clipped: Mask) -> None:
    """Adds a row for each schedule that trades in one of these nodes. The builder's first columns are the prices."""
    numbers = schedule_numbers(model)
    trades = x[model.scheduled] > 0
    at_risk = np.unique(numbers[trades & may_be_clipped[scheduled_nodes(model)]])
    place = positions(at_risk, len(model.schedules))[numbers]
    columns = model.scheduled[trades & (place >= 0)]
    place = place[trades & (place >= 0)]
    asked = (model.problem.cost - LOSS_ALLOWED * model.volume)[columns] * x[columns]
    rows = builder.rows(len(at_risk), lower=sums(place, asked, len(at_risk)))
    entries = model.delivery.rows(columns)
    builder.entries(rows[place[entries.row]], entries.column, entries.value * x[columns[entries.row]])
