"""Whether a measure is whole, and fits the market. Its dates are the register's to judge."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import get_args

from tieline.errors import Refusal, RefusalCode
from tieline.market.topology import hub_id
from tieline.measures import uses
from tieline.measures.measure import CONTINUOUS, Kind, Market, Measure, UsageCap
from tieline.settings.file import Settings

ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
MAX_TEXT_LENGTH = 2_000
LONGEST_SEARCH_S = 43_200
MAX_USAGE = 1e12
FIELDS = {
    "product": ("products",),
    "combination": ("products",),
    "requirement": ("requirements",),
    "parameter": ("parameters",),
    "usage_cap": ("products", "cap"),
}

Fault = tuple[RefusalCode, str, str]
"""A code, a field and a reason."""


def check_measure(measure: Measure, settings: Settings | None = None) -> list[Refusal]:
    """Why a measure is not whole or, given the settings, does not fit the market."""
    faults = list(_form_faults(measure)) or list(_content_faults(measure))
    if settings and not faults:
        faults = list(_market_faults(measure, settings))
    return [Refusal(code, measure.id[:64], field, reason) for code, field, reason in faults]


def text_faults(field: str, text: str) -> Iterator[Fault]:
    """Why a free text is too short or too long."""
    if not text.strip() or len(text) > MAX_TEXT_LENGTH:
        yield "INVALID_VALUE", field, f"it must have 1 to {MAX_TEXT_LENGTH:,} characters"


def _form_faults(measure: Measure) -> Iterator[Fault]:
    for field, name in (("id", measure.id), ("request", measure.request or "none")):
        if not ID.fullmatch(name):
            yield "INVALID_ID", field, "an id has up to 64 letters, digits, '.', '_' and '-'"
    if measure.format_version not in (None, 1):
        yield "UNKNOWN_FORMAT_VERSION", "format_version", "this release reads version 1"
    yield from text_faults("reason", measure.reason)
    yield from _among("kind", [measure.kind], get_args(Kind))
    yield from _among("markets", measure.markets, get_args(Market))
    if not measure.markets:
        yield "MISSING_FIELD", "markets", f"name one or more of {', '.join(get_args(Market))}"
    elif CONTINUOUS in measure.markets and len(measure.markets) > 1:
        yield "INVALID_VALUE", "markets", "continuous trading has its own products, so it needs a measure of its own"
    for field in ("products", "requirements", "parameters", "cap") if measure.kind in FIELDS else ():
        if field in FIELDS[measure.kind] and not getattr(measure, field):
            yield "MISSING_FIELD", field, f"a measure of the kind {measure.kind} needs it"
        elif field not in FIELDS[measure.kind] and getattr(measure, field):
            yield "INVALID_VALUE", field, f"a measure of the kind {measure.kind} has none"


def _content_faults(measure: Measure) -> Iterator[Fault]:
    continuous = CONTINUOUS in measure.markets
    yield from _among("products", measure.products, uses.products_of_market(measure.markets[0]))
    yield from _among("requirements", measure.requirements, uses.REQUIREMENTS)
    yield from _among("parameters", list(measure.parameters), uses.PARAMETERS)
    if continuous and measure.kind in ("requirement", "parameter"):
        yield "INVALID_VALUE", "kind", "in continuous trading a measure limits a product, a combination or a usage"
    elif measure.markets != ["SDAC"] and (
        named := [r for r in measure.requirements if r in uses.DAY_AHEAD_REQUIREMENTS]
    ):
        yield "INVALID_VALUE", "requirements", f"{named[0]} can be limited in SDAC only"
    if measure.kind == "combination" and len(measure.products) < 2:
        yield "INVALID_VALUE", "products", "a combination has two products or more"
    if measure.parameters and measure.zones:
        yield "INVALID_VALUE", "zones", "a parameter holds for the whole auction"
    for name, value in measure.parameters.items():
        if not (0 < value <= LONGEST_SEARCH_S or (name, value) == ("pun_tolerance", 0)):
            yield "INVALID_VALUE", "parameters", f"{name[:64]} must lie between 0 and {LONGEST_SEARCH_S:,}"
    if measure.parameters.get("extended_time_limit_s", math.inf) < measure.parameters.get("time_limit_s", 0):
        yield "INVALID_VALUE", "parameters", "extended_time_limit_s may not be below time_limit_s"
    if measure.cap:
        if len(measure.products) > 1:
            yield "INVALID_VALUE", "products", "a usage cap is on one product"
        yield from _cap_faults(measure.cap)


def _cap_faults(cap: UsageCap) -> Iterator[Fault]:
    if not cap.why_last_resort.strip():
        yield "MISSING_FIELD", "cap.why_last_resort", "a usage cap must say why no other kind of measure will do"
    else:
        yield from text_faults("cap.why_last_resort", cap.why_last_resort)
    if not 0 < cap.safeguard_percent <= 100:
        yield "INVALID_VALUE", "cap.safeguard_percent", "it must be above 0, and at most 100"
    if not all(0 <= each <= MAX_USAGE for each in (cap.usage_range, *cap.effective_usage.values())):
        yield "INVALID_VALUE", "cap", "usage is a number of orders, from 0 up"
    elif (total := math.fsum(cap.effective_usage.values())) <= cap.usage_range:
        reason = f"the effective usage of {total:,g} is within the usage range of {cap.usage_range:,g}"
        yield "NO_EXCESS", "cap.effective_usage", reason


def _market_faults(measure: Measure, settings: Settings) -> Iterator[Fault]:
    zones = settings.area_zones
    yield from _among("markets", measure.markets, [*(each.name for each in settings.auctions), CONTINUOUS])
    yield from _among("zones", measure.zones, [zone.id for zone in settings.zones])
    hubs = [hub_id(nemo.id, area) for nemo in settings.nemos for area in nemo.areas if measure.reaches(zones[area])]
    yield from _among("cap.effective_usage", list(measure.cap.effective_usage) if measure.cap else [], hubs)


def _among(field: str, names: Sequence[str], known: Collection[str]) -> Iterator[Fault]:
    if unknown := [name for name in names if name not in known]:
        yield "INVALID_VALUE", field, f"{unknown[0][:64]!r} is none of {', '.join(known)}"
    elif len(set(names)) < len(names):
        yield "DUPLICATE_ID", field, "a name is listed twice"
