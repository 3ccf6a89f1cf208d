"""What the rule on price limits makes of a file's prices, as text and as JSON."""

import json
from collections.abc import Iterator, Mapping

from tieline.formats.price_files import DailyExtremes
from tieline.market.price_limits import Account, Limit, LimitRule, Spike, window_end
from tieline.text.plain import printable

NAMES = {"min": "minimum", "max": "maximum"}


def changes_json(accounts: Mapping[Limit, Account]) -> str:
    """The changes of both limits, in the order in which they take effect."""
    adjustments = (each for account in accounts.values() for each in account.adjustments)
    changes = sorted((each.effective, each.limit, each.value) for each in adjustments)
    return json.dumps(
        [{"limit": limit, "value": _plain(value), "effective": str(day)} for day, limit, value in changes]
    )


def spikes_text(
    prices: DailyExtremes, starts: Mapping[Limit, float], accounts: Mapping[Limit, Account], rule: LimitRule
) -> str:
    """What became of each spike."""
    days = sorted(prices.by_limit["max"])
    span = f" from {days[0]} to {days[-1]}" if days else ""
    excluded = f", and {prices.excluded:,} that do not count" if prices.excluded else ""
    lines = [f"{prices.prices:,} prices{span}{excluded}"]
    for limit, account in accounts.items():
        lines.append(f"\nThe {NAMES[limit]} starts at {_plain(starts[limit]):,} EUR/MWh.")
        for spike, sequel in sorted(_sequels(account, rule)):
            where = f" in {printable(spike.zone)}" if spike.zone else ""
            lines.append(f"  {spike.day}: {spike.price:,.2f}{where}, beyond {spike.threshold:,.2f}. {sequel}")
        if not account.adjustments:
            lines.append("  No change.")
    return "\n".join(lines)


def _sequels(account: Account, rule: LimitRule) -> Iterator[tuple[Spike, str]]:
    for spike in account.lapsed:
        yield spike, f"Its window closed on {window_end(spike, rule)} without a second day."
    for spike in account.ignored:
        yield spike, "Ignored in the transition."
    for each in account.adjustments:
        yield each.first, "It opens a window."
        yield each.second, f"The {NAMES[each.limit]} becomes {_plain(each.value):,} on {each.effective}."
    if waiting := account.waiting:
        yield waiting, f"Its window is open: a second day by {window_end(waiting, rule)} moves the limit."


def _plain(value: float) -> float:
    return int(value) if value == int(value) else value
