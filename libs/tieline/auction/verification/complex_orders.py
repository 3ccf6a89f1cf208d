"""Complex orders: the economic condition, minimum volumes, gradients and the scheduled stop.

An active order takes prices as given. Most show it step by step, as a curve does. Where a minimum volume or a gradient
holds a step against its price, a linear program over changes to the schedule looks for one that would earn more.
"""

import numpy as np

from tieline.auction.orders import ComplexOrder
from tieline.auction.verification.audit import (
    EUR_TOLERANCE,
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Audit,
    Flags,
    Floats,
    Indices,
    misfits_price,
    sums,
)
from tieline.auction.verification.program import Program

KIND = "Complex order"
CONDITION_TOLERANCE_EUR = 0.01


class Steps:
    """A complex order's steps at the published prices. A slot is one of the zone's time units."""

    def __init__(self, audit: Audit, order: ComplexOrder) -> None:
        self.order = order
        self.zone = audit.zone_index[order.zone]
        self.unit = int(audit.unit_periods[self.zone])
        self.hours = audit.hours * self.unit
        self.period: Indices = np.array([step.period for step in order.steps])
        self.slot = self.period // self.unit
        self.mw = np.array([step.mw for step in order.steps], float)
        self.limit = np.array([step.price for step in order.steps], float)
        self.price: Floats = audit.price[self.zone, self.period]
        self.margin: Floats = order.sign * (self.price - self.limit)
        self.min_mw = np.array(order.min_mw or [0] * audit.case.periods, float)[:: self.unit]
        self.ramp_up_mw = np.inf if order.ramp_up_mw is None else order.ramp_up_mw
        self.ramp_down_mw = np.inf if order.ramp_down_mw is None else order.ramp_down_mw
        self.always_active = order.always_active and audit.rule_version >= 2
        self.fixed_cost_eur = order.fixed_term if audit.rule_version == 1 else order.sign * order.fixed_term
        """What being active costs a scalable order: a seller asks for the fixed term, and a buyer offers it."""

    def totals_mw(self, accepted_mw: Floats) -> Floats:
        """The steps' volumes added up by slot."""
        return sums(self.slot, accepted_mw, len(self.min_mw))

    def scheduled_stop(self) -> Flags:
        """The steps that stay in the auction when the order is inactive."""
        by_price = np.lexsort((self.limit, self.period))
        cheapest = np.zeros(len(by_price), bool)
        cheapest[by_price[np.unique(self.period[by_price], return_index=True)[1]]] = True
        return cheapest & (self.period < self.order.scheduled_stop_periods)

    def condition_margin_eur(self, accepted_mw: Floats) -> float:
        """By how much the economic condition holds. Infinite if there is none.

        An order that is always active has the condition that it makes no loss.
        """
        order = self.order
        if order.kind == "scalable" or self.always_active:
            return float(self.margin @ accepted_mw) * self.hours - self.fixed_cost_eur
        if not order.fixed_term and not order.variable_term:
            return np.inf
        return order.sign * (float((self.price - order.variable_term) @ accepted_mw) * self.hours - order.fixed_term)

    def add_limits(self, program: Program, columns: Indices, factor: Floats, base_mw: Floats, *, widen: bool) -> None:
        """Keep `base_mw` plus `factor` times `columns` within the minimum volumes and gradients.

        `widen` moves each limit far enough to admit `base_mw` itself.
        """
        total_mw = self.totals_mw(base_mw)
        reach = 0 if widen else np.inf
        if self.min_mw.any():
            floor = program.rows(np.minimum(self.min_mw - total_mw, reach), np.inf)
            program.entries(floor[self.slot], columns, factor)
        if min(self.ramp_up_mw, self.ramp_down_mw) < np.inf:
            change_mw = np.diff(total_mw)
            down, up = -self.ramp_down_mw - change_mw, self.ramp_up_mw - change_mw
            # Free rows before the first slot and after the last spare the ends a special case.
            gradient = program.rows(
                np.r_[-np.inf, np.minimum(down, reach), -np.inf], np.r_[np.inf, np.maximum(up, -reach), np.inf]
            )
            program.entries(gradient[self.slot], columns, factor)
            program.entries(gradient[self.slot + 1], columns, -factor)


def check_complex_orders(audit: Audit) -> None:
    """Checks each complex order, and books its volumes and its surplus."""
    constrained = []
    for order in audit.case.complex_orders:
        steps = Steps(audit, order)
        outcome = audit.result.complex_orders[order.id]
        accepted_mw = np.array(outcome.accepted_mw, float)
        total_mw = steps.totals_mw(accepted_mw).repeat(steps.unit)
        (audit.sold_mw if order.side == "sell" else audit.bought_mw)[steps.zone] += total_mw
        audit.surplus -= order.sign * float(accepted_mw @ steps.limit) * steps.hours
        # Results under the first rules call such an order inactive if it trades nothing. Only its volumes matter.
        if not outcome.active and not steps.always_active:
            _check_inactive(audit, steps, accepted_mw)
            continue
        if order.kind == "scalable":
            audit.surplus -= steps.fixed_cost_eur
        _check_active(audit, steps, accepted_mw, total_mw)
        regret = np.maximum(steps.margin - PRICE_TOLERANCE, 0) @ np.maximum(steps.mw - accepted_mw, 0)
        regret += np.maximum(-steps.margin - PRICE_TOLERANCE, 0) @ np.maximum(accepted_mw, 0)
        if regret * steps.hours > EUR_TOLERANCE:
            constrained.append((steps, accepted_mw))
    if constrained:
        _check_schedules(audit, constrained)


def _check_inactive(audit: Audit, steps: Steps, accepted_mw: Floats) -> None:
    alive = steps.scheduled_stop()
    for k in np.flatnonzero(~alive & (abs(accepted_mw) > MW_TOLERANCE))[:1]:
        predicate = f"is inactive, but step {k} trades {accepted_mw[k]:.3f} MW"
        audit.report("INACTIVE_BUT_TRADES", KIND, steps.order.id, predicate)
    for k in np.flatnonzero(alive & misfits_price(steps.margin, steps.mw, accepted_mw))[:1]:
        predicate = (
            f"has {accepted_mw[k]:.3f} of {steps.mw[k]:g} MW accepted in scheduled-stop step {k} "
            f"at {steps.limit[k]:g} EUR/MWh, which does not fit a price of {steps.price[k]:.3f}"
        )
        audit.report("VOLUME_OFF_PRICE", KIND, steps.order.id, predicate)


def _check_active(audit: Audit, steps: Steps, accepted_mw: Floats, total_mw: Floats) -> None:
    name = steps.order.id
    for k in np.flatnonzero((accepted_mw < -MW_TOLERANCE) | (accepted_mw > steps.mw + MW_TOLERANCE))[:1]:
        audit.report("STEP_OVERFILLED", KIND, name, f"has {accepted_mw[k]:.3f} of {steps.mw[k]:g} MW in step {k}")
    margin_eur = steps.condition_margin_eur(accepted_mw)
    if margin_eur < -CONDITION_TOLERANCE_EUR - PRICE_TOLERANCE * accepted_mw.sum() * steps.hours:
        audit.report("CONDITION_NOT_MET", KIND, name, f"is active, but {-margin_eur:.2f} EUR short of its condition")
    min_mw = steps.min_mw.repeat(steps.unit)
    change_mw = np.diff(total_mw, prepend=total_mw[0])
    audit.report_first(
        "BELOW_MINIMUM_VOLUME",
        KIND,
        name,
        total_mw < min_mw - MW_TOLERANCE,
        lambda t: f"trades {total_mw[t]:.3f} MW, below its minimum of {min_mw[t]:g},",
    )
    audit.report_first(
        "GRADIENT_EXCEEDED",
        KIND,
        name,
        (change_mw > steps.ramp_up_mw + MW_TOLERANCE) | (-change_mw > steps.ramp_down_mw + MW_TOLERANCE),
        lambda t: f"changes by {change_mw[t]:+.3f} MW, beyond its gradient,",
    )


def _check_schedules(audit: Audit, constrained: list[tuple[Steps, Floats]]) -> None:
    """Where steps do not follow the prices, no other allowed schedule may earn the order more."""
    program = Program()
    more_and_less = np.array([[1.0], [-1.0]])
    columns = []
    for steps, accepted_mw in constrained:
        gain = (more_and_less * steps.margin - PRICE_TOLERANCE) * steps.hours
        room_mw = np.maximum([steps.mw - accepted_mw, accepted_mw], 0)
        if audit.rule_version >= 2:
            # A price at its limit may stand for any beyond it, so nothing is gained by moving against that limit.
            at_limit = np.array([audit.at_min_price[steps.zone], audit.at_max_price[steps.zone]])
            room_mw[at_limit[:: steps.order.sign, steps.period]] = 0
        columns.append(program.columns(gain, 0, room_mw))
        steps.add_limits(program, columns[-1], more_and_less, accepted_mw, widen=True)
    gained_eur = program.improve() * program.gains
    for (steps, _), own in zip(constrained, columns, strict=True):
        if (regret_eur := gained_eur[own].sum()) > EUR_TOLERANCE:
            predicate = f"would earn {regret_eur:.2f} EUR more at these prices on another schedule"
            audit.report("VOLUME_OFF_PRICE", KIND, steps.order.id, predicate)
