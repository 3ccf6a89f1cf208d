"""What the result says about itself: surplus, bound, status and the paradoxically rejected orders."""

from tieline.auction.verification.audit import EUR_TOLERANCE, Audit

SURPLUS_TOLERANCE = 1e-8
OPTIMAL_GAP_EUR = 0.01
OPTIMAL_GAP = 1e-9
GAP_NOISE_FACTOR = 1.001
"""The surplus and its bound are rounded, so a gap at the very limit may come out a little wider."""


def check_totals(audit: Audit) -> None:
    """Checks the surplus that the other checks have added up, and then the bound, the status and the missed gains."""
    result = audit.result
    if abs(result.surplus - audit.surplus) > EUR_TOLERANCE + SURPLUS_TOLERANCE * abs(audit.surplus):
        predicate = f"is given as {result.surplus:.2f} EUR, but the accepted orders give {audit.surplus:.2f}"
        audit.report("WRONG_SURPLUS", "The surplus", "", predicate)
    gap_eur = result.surplus_bound - result.surplus
    if gap_eur < -EUR_TOLERANCE:
        audit.report("BOUND_TOO_LOW", "The surplus bound", "", f"is {-gap_eur:.2f} EUR below the surplus")
    if result.status == "optimal" and gap_eur > GAP_NOISE_FACTOR * (
        OPTIMAL_GAP_EUR + OPTIMAL_GAP * abs(result.surplus)
    ):
        audit.report("WRONG_STATUS", "The result", "", f"is called optimal with a gap of {gap_eur:.2f} EUR")
    if result.paradoxically_rejected:
        _check_listed(audit)
        _check_unlisted(audit)


def _check_listed(audit: Audit) -> None:
    for name, given_eur in audit.result.paradoxically_rejected.items():
        outcome = audit.result.complex_orders.get(name)
        if name in audit.missed_gains_eur:
            gain_eur, leeway_eur = audit.missed_gains_eur[name]
            if given_eur > 0 and abs(given_eur - gain_eur) <= leeway_eur + EUR_TOLERANCE:
                continue
            predicate = f"is said to have missed {given_eur:.2f} EUR, but these prices would pay it {gain_eur:.2f}"
        elif outcome is None or outcome.active:
            predicate = "is listed as paradoxically rejected, but is no rejected block, flexible or complex order"
        elif given_eur > 0:
            continue
        else:
            predicate = "is listed as paradoxically rejected, but missed no gain"
        audit.report("WRONG_MISSED_GAIN", "Order", name, predicate)


def _check_unlisted(audit: Audit) -> None:
    # A block with a parent or in a group may be rejected for their sake, which is no paradox.
    tied = {block.id for block in audit.case.blocks if block.parent_ids or block.exclusive_group}
    for name, (gain_eur, leeway_eur) in audit.missed_gains_eur.items():
        if (
            gain_eur > leeway_eur + EUR_TOLERANCE
            and name not in tied
            and name not in audit.result.paradoxically_rejected
        ):
            predicate = f"missed {gain_eur:.2f} EUR, but is not listed as paradoxically rejected"
            audit.report("WRONG_MISSED_GAIN", "Order", name, predicate)
