"""Finds the rejected orders that the prices would have paid."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.complex_orders import Complex
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE
from tieline.optimisation.arrays import Floats, Mask, positions
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.program import minimise

LEAST_GAIN_EUR = 0.005
LEAST_SHORTFALL_MW = 0.001


def paradoxically_rejected(model: Model, on: Mask, price: Floats) -> dict[str, float]:
    """The gain missed, by order id. A block counts only with its parents accepted and its group unused.

    The blocks of a loop share its missed gain equally.
    """
    margin = (model.delivery @ price - model.problem.cost) * model.case.period_hours
    blocks = model.blocks
    flexible = model.flexible
    missed = {}
    barred = on.copy()
    barred[model.links[~on[model.links[:, 1]], 0]] = True
    used_groups = {
        block.exclusive_group for block, taken in zip(blocks.orders, on[blocks.binaries], strict=True) if taken
    }
    for k in np.flatnonzero(~barred[blocks.binaries]).tolist():
        if not blocks.orders[k].exclusive_group or blocks.orders[k].exclusive_group not in used_groups:
            missed[blocks.orders[k].id] = margin[blocks.columns[k]] / blocks.column_sharers[k]
    accepted = np.logical_or.reduceat(on[flexible.binaries], flexible.first_option)
    best_margin = np.maximum.reduceat(margin[flexible.columns], flexible.first_option)
    missed |= {flexible.orders[k].id: best_margin[k] for k in np.flatnonzero(~accepted).tolist()}
    for part in model.complex:
        if not on[part.binary]:
            missed[part.order.id] = _complex_gain(model, part, margin, price)
    return {name: round(float(gain), 6) for name, gain in sorted(missed.items()) if gain >= LEAST_GAIN_EUR}


def cut_back_curves(model: Model, curve_mw: Floats, price: Floats) -> dict[str, float]:
    """The gain missed by each longer curve that was cut back, and whose published prices no longer show why."""
    supply = model.supply
    if not supply.side.any():
        return {}
    delivery = model.delivery.rows(supply.columns)
    mean_price = delivery @ price / supply.length
    at_limit = np.minimum(price - model.min_price, model.max_price - price) <= NOISE
    shows_why = delivery @ at_limit.astype(float) > 0
    due_mw = supply.accepted_mw(mean_price - supply.side * NOISE, 0)[0]
    short = ((supply.side != 0) & ~shows_why)[supply.group] & (curve_mw < due_mw - LEAST_SHORTFALL_MW)
    return {
        supply.orders[k].id: max(round(_missed_eur(model, k, curve_mw[k], mean_price[supply.group[k]]), 6), 1e-6)
        for k in np.flatnonzero(short).tolist()
    }


def _missed_eur(model: Model, order: int, accepted_mw: float, price: float) -> float:
    supply = model.supply
    own = supply.segment_order == order
    sign = supply.sign[order]
    margins = np.sort(sign * (price - np.column_stack([supply.low[own], supply.high[own]])))
    worst = margins[:, 0]
    best = margins[:, 1]
    mw = supply.mw[own]

    def mw_and_gain_above(margin: float) -> tuple[float, float]:
        """Of the volume that gains more than this margin."""
        share = np.divide(best - margin, best - worst, out=(best > margin).astype(float), where=best > worst).clip(0, 1)
        return float(mw @ share), float((mw * share) @ (best - share * (best - worst) / 2))

    # The accepted volume is the best part of the curve. Bisection finds the margin of its last MW.
    low, high = 0.0, float(best.max())
    while high - low > NOISE / 100:
        middle = (low + high) / 2
        low, high = (middle, high) if mw_and_gain_above(middle)[0] > accepted_mw else (low, middle)
    taken_mw, gained = mw_and_gain_above(high)
    missed = mw_and_gain_above(0)[1] - gained - (accepted_mw - taken_mw) * high
    return missed * int(supply.length[supply.group[order]]) * model.case.period_hours


def _complex_gain(model: Model, part: Complex, margin: Floats, price: Floats) -> float:
    """What the order would gain on its best schedule, or 0 if its condition would fail there."""
    problem = model.problem
    columns = np.append(part.column, part.columns)
    x = np.append(1, np.where(margin[part.columns] > 0, problem.upper[part.columns], 0))
    if margin[columns] @ x < LEAST_GAIN_EUR:
        return 0.0
    if len(part.gradient_rows):
        builder = ProblemBuilder()
        builder.columns(
            len(columns), -margin[columns], np.append(1, np.zeros(len(part.columns))), problem.upper[columns]
        )
        entries = problem.matrix.rows(part.gradient_rows).renumbered(positions(columns, len(margin)), len(columns))
        builder.entries(builder.rows(len(part.gradient_rows), upper=0)[entries.row], entries.column, entries.value)
        if (best := minimise(builder.build())) is None:
            return 0.0
        x = best.x
    condition = (model.delivery.rows(columns) @ price - model.traits[Trait.HURDLE][columns]) @ x
    return float(margin[columns] @ x) if condition >= 0 or not model.traits[Trait.OWNER][part.column] else 0.0
