"""All checks on a case together."""

from collections.abc import Iterator
from typing import get_args, get_origin, get_type_hints

from tieline.auction.case import Case
from tieline.auction.validation.families import check_families
from tieline.auction.validation.fields import duplicate_ids
from tieline.auction.validation.header import check_header, check_periods
from tieline.auction.validation.network import check_network, check_zones
from tieline.auction.validation.orders import OrderChecker
from tieline.errors import Refusal

ENTRY_TYPES = {name: get_args(hint)[0] for name, hint in get_type_hints(Case).items() if get_origin(hint) is list}


def check_case(case: Case) -> list[Refusal]:
    """Every reason why the case cannot be cleared, short of a network that no flows satisfy."""
    if strays := list(_strays(case)):
        return strays
    refusals = check_header(case) + check_network(case)
    if check_periods(case) or check_zones(case):
        return refusals  # against broken periods or zones, every order would be refused for no fault of its own
    checker = OrderChecker(case)
    for order in case.orders():
        refusals += checker.check(order)
    return refusals + duplicate_ids((order.id for order in case.orders()), "orders") + check_families(case.blocks)


def _strays(case: Case) -> Iterator[Refusal]:
    """A case built in Python may hold anything, such as a zone's id for the zone, or a block among the curves."""
    for name, kind in ENTRY_TYPES.items():
        entries = getattr(case, name)
        if not isinstance(entries, list | tuple):
            yield Refusal("WRONG_TYPE", "", name, f"must be a list, not {type(entries).__name__}")
            continue
        for index, entry in enumerate(entries):
            if not isinstance(entry, kind):
                reason = f"must be a {kind.__name__}, not {type(entry).__name__}"
                yield Refusal("WRONG_TYPE", "", f"{name}[{index}]", reason)
