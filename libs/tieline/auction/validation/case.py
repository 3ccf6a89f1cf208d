"""All checks on a case together."""

from tieline.auction.case import Case
from tieline.auction.validation.families import check_families
from tieline.auction.validation.fields import duplicate_ids
from tieline.auction.validation.header import check_header, check_periods
from tieline.auction.validation.network import check_network, check_zones
from tieline.auction.validation.orders import OrderChecker
from tieline.errors import Refusal


def check_case(case: Case) -> list[Refusal]:
    """Every reason why the case cannot be cleared, short of a network that no flows satisfy."""
    refusals = check_header(case) + check_network(case)
    if check_periods(case) or check_zones(case):
        return refusals  # against broken periods or zones, every order would be refused for no fault of its own
    checker = OrderChecker(case)
    for order in case.orders():
        refusals += checker.check(order)
    return refusals + duplicate_ids((order.id for order in case.orders()), "orders") + check_families(case.blocks)
