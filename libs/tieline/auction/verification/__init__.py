"""Judges a result by the market rules, from the case alone. It shares no code with the engine that made the result.

It proves a result valid, not best: the search's optimality and the tie rules are beyond it.
"""

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.auction.validation import check_case
from tieline.auction.verification.audit import RULE_VERSION, Audit, Fault
from tieline.auction.verification.blocks import check_blocks
from tieline.auction.verification.completeness import check_completeness
from tieline.auction.verification.complex_orders import check_complex_orders
from tieline.auction.verification.curtailment import check_local_matching
from tieline.auction.verification.curves import check_curves
from tieline.auction.verification.flexible_orders import check_flexible_orders
from tieline.auction.verification.merit_orders import check_merit_orders
from tieline.auction.verification.network import check_flows_and_prices
from tieline.auction.verification.storage_orders import check_storage_orders
from tieline.auction.verification.totals import check_totals
from tieline.errors import InputError

__all__ = ["Fault", "verify"]

# Orders come first: they give the net positions that the network must carry, and the surplus.
CHECKS = (
    check_curves,
    check_blocks,
    check_flexible_orders,
    check_merit_orders,
    check_complex_orders,
    check_storage_orders,
    check_local_matching,
    check_flows_and_prices,
    check_totals,
)


def verify(
    case: Case,
    result: Result,
    *,
    case_checked: bool = False,
    rule_version: int = RULE_VERSION,
    cache: dict[str, object] | None = None,
) -> list[Fault]:
    """Every way in which the result breaks the rules; empty if it is valid.

    Raises `InputError` for a bad case. `case_checked` spares that check for a case that has passed `check_case`.
    An earlier `rule_version` judges a result by the rules under which it was made.
    To verify many results of one case sooner, pass the same dictionary as `cache` each time, empty at first.
    """
    if not case_checked and (refusals := check_case(case)):
        raise InputError(refusals)
    if faults := check_completeness(case, result):
        return faults
    audit = Audit(case, result, rule_version, cache)
    for check in CHECKS:
        check(audit)
    return audit.faults
