"""Complex orders: the economic condition, and what minimum volumes, gradients and the scheduled stop did."""

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.explanation.blocks import PARADOX
from tieline.auction.orders import ComplexOrder
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Audit, Floats
from tieline.auction.verification.complex_orders import CONDITION_TOLERANCE_EUR, Steps
from tieline.auction.verification.program import Program


def explain_complex_order(audit: Audit, order: ComplexOrder) -> str:
    """Why a complex order is active or not, and why it trades what it does."""
    steps = Steps(audit, order)
    outcome = audit.result.complex_orders[order.id]
    accepted_mw = np.array(outcome.accepted_mw, float)
    energy = f"{say.number(accepted_mw.sum() * steps.hours)} of {say.mwh(steps.mw.sum() * steps.hours)}"
    if outcome.active:
        head = f"{say.named(order)} is active and trades {energy} in zone {order.zone}"
        always = "with neither a term nor a minimum volume, it is always active" * order.always_active
        condition = _condition(steps, accepted_mw, would=False)
        return say.sentences(f"{head}: {condition}", _schedule(audit, steps, accepted_mw), always)
    head = f"{say.named(order)} is inactive and trades {energy} in zone {order.zone}"
    stop = f"what it trades is the scheduled stop in {say.periods(0, order.scheduled_stop_periods)}"
    return say.sentences(f"{head}: {_why_inactive(steps)}", stop * bool(accepted_mw.sum() > MW_TOLERANCE))


def _condition(steps: Steps, accepted_mw: Floats, *, would: bool) -> str:
    order = steps.order
    energy_mwh = float(accepted_mw.sum()) * steps.hours
    gain = "would gain" if would else "gain"
    if order.kind == "scalable" and order.side == "buy":
        return (
            f"its payment {'would be' if would else 'is'} {say.eur(float(steps.price @ accepted_mw) * steps.hours)} "
            f"against a maximum of {say.eur(order.fixed_term + float(steps.limit @ accepted_mw) * steps.hours)} "
            f"(a fixed term of {say.eur(order.fixed_term)} plus its steps at their own prices)"
        )
    if order.kind == "scalable" or not (order.fixed_term or order.variable_term):
        against = f"a fixed term of {say.eur(order.fixed_term)}" if order.kind == "scalable" else "no condition"
        return f"its steps {gain} {say.eur(float(steps.margin @ accepted_mw) * steps.hours)} against {against}"
    money, bound = ("income", "minimum") if order.side == "sell" else ("payment", "maximum")
    value_eur = float(steps.price @ accepted_mw) * steps.hours
    return (
        f"its {money} {'would be' if would else 'is'} {say.eur(value_eur)} against a {bound} of "
        f"{say.eur(order.fixed_term + order.variable_term * energy_mwh)} "
        f"({say.eur(order.fixed_term)} plus {say.price(order.variable_term)})"
    )


def _schedule(audit: Audit, steps: Steps, accepted_mw: Floats) -> str:
    left_mw = steps.mw - accepted_mw
    paying = steps.margin > PRICE_TOLERANCE
    losing = steps.margin < -PRICE_TOLERANCE
    causes = [
        ("its minimum volumes", steps.min_mw.any()),
        ("its gradients", min(steps.ramp_up_mw, steps.ramp_down_mw) < np.inf),
    ]
    forced_by = " or ".join(cause for cause, present in causes if present)
    held_by = "its gradients"
    if (audit.at_min_price | audit.at_max_price)[steps.zone, steps.period].any():
        held_by += ", given that a price at the zone's limit stands for one beyond it"
    parts = [
        (left_mw[losing], "is rejected as out of the money"),
        (left_mw[~losing & ~paying], "is at the money and was not needed"),
        (left_mw[paying], f"is in the money but held back by {held_by}"),
        (accepted_mw[losing], f"is accepted out of the money to keep to {forced_by}"),
    ]
    return say.listed([f"{say.mwh(mw.sum() * steps.hours)} {fate}" for mw, fate in parts if mw.sum() > MW_TOLERANCE])


def _why_inactive(steps: Steps) -> str:
    schedule_mw = _best_schedule(steps)
    if schedule_mw is None:
        return "no schedule keeps to both its minimum volumes and its gradients"
    if schedule_mw.sum() <= MW_TOLERANCE:
        k = int(np.where(steps.mw > 0, steps.margin, -np.inf).argmax())
        return (
            f"no schedule would gain at these prices; its best step has a limit of {say.price(steps.limit[k])} "
            f"against a price of {say.price(steps.price[k])} in period {steps.period[k]}"
        )
    energy_mwh = float(schedule_mw.sum()) * steps.hours
    facts = f"at these prices it would trade {say.mwh(energy_mwh)} and {_condition(steps, schedule_mw, would=True)}"
    margin_eur = steps.condition_margin_eur(schedule_mw)
    if margin_eur < -CONDITION_TOLERANCE_EUR:
        return f"{facts}, so it fails its condition by {say.eur(-margin_eur)}"
    gain_eur = margin_eur if steps.order.kind == "scalable" else float(steps.margin @ schedule_mw) * steps.hours
    if gain_eur <= PRICE_TOLERANCE * energy_mwh:
        return f"{facts}, so it had nothing to gain and was not needed"
    return f"{facts}. It is paradoxically rejected and missed {say.eur(gain_eur)}: {PARADOX}"


def _best_schedule(steps: Steps) -> Floats | None:
    """What the order would trade if it were active at these prices, with steps at the money helping its condition."""
    order = steps.order
    program = Program()
    helps = np.where(order.sign * (steps.price - order.variable_term) > 0, 1, -1) if order.kind == "mic" else -1
    columns = program.columns(steps.margin + helps * PRICE_TOLERANCE / 10, 0, steps.mw)
    steps.add_limits(program, columns, np.ones(1), np.zeros_like(steps.mw), widen=False)
    return program.maximise()
