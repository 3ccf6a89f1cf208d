"""Checks on a case before it is cleared. Order entry and clearing use the same ones, so they cannot disagree."""

from tieline.auction.validation.case import check_case
from tieline.auction.validation.families import check_families
from tieline.auction.validation.network import check_network
from tieline.auction.validation.orders import OrderChecker

__all__ = ["OrderChecker", "check_case", "check_families", "check_network"]
