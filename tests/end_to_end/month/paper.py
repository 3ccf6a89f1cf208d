"""Thirty days of two zones, and what each must come to. It imports nothing of Tieline.

In every hour A has 100 MW on offer at 10 and 100 MW at 50, and buys 80 MW at up to 900. B has 300 MW at 70, and buys
60 MW at up to 200. The line carries 30 MW to B, so A sells 110 MW at a price of 50, and B sells 30 MW at 70.

One block in B, of 10 MW at 20, is accepted and saves 500 EUR. Each block in A offers 40 MW for an hour at 45. It would
gain 200 EUR at the price of 50, but would push that price to 10, so it is paradoxically rejected.
"""

from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from math import floor
from zoneinfo import ZoneInfo

DAYS = [date(2025, 10, 10) + timedelta(days=n) for n in range(30)]
LONG_DAY = date(2025, 10, 26)
CURVES = {
    "North": [("A", "sell", 100, 10), ("A", "sell", 100, 50), ("B", "sell", 300, 70)],
    "South": [("A", "buy", 80, 900), ("B", "buy", 60, 200)],
}
HOURLY_SURPLUS_EUR = 80 * 900 + 60 * 200 - 100 * 10 - 10 * 50 - 30 * 70

WARNING, CRITICAL = 2, 4
"""Of paradoxically rejected orders."""
ASSESSED = DAYS[:13]
DECIDED_ON = date(2025, 10, 21)
"""The day of the auction for the last of `ASSESSED`."""
FIRST_DAY, LAST_DAY = date(2025, 10, 28), date(2025, 11, 4)
ENDED_ON = date(2025, 10, 29)


def local(day, hour, minute=0):
    return datetime.combine(day, time(hour, minute), ZoneInfo("Europe/Brussels")).astimezone(UTC)


def hours(day):
    return 25 if day == LONG_DAY else 24


def blocks_sent(day):
    """In A, by NEMO."""
    number = DAYS.index(day)
    return {"North": 1 if number < 6 else 2 if number < 10 else 4, "South": 1 if number < 10 else 2}


def limited(day):
    return FIRST_DAY <= day - timedelta(days=1) <= LAST_DAY


def rejected(day):
    return 0 if limited(day) else sum(blocks_sent(day).values())


def level(day):
    return "critical" if rejected(day) > CRITICAL else "warning" if rejected(day) > WARNING else None


def indicators(day):
    return {
        "surplus_eur": hours(day) * HOURLY_SURPLUS_EUR + 500,
        "gap_eur": 0,
        "paradoxically_rejected_orders": rejected(day),
        "paradoxically_rejected_mwh": 40 * rejected(day),
        "forgone_gain_eur": 200 * rejected(day),
        "balance_residue_mw": 0,
        "capacity_residue_mw": 0,
        "binding_constraints": hours(day),
        "block": rejected(day) + 1,
        "curve": 5 * hours(day),
        "zones": 2,
        "lines": 1,
    }


def usage(day):
    """Orders submitted and matched, and their MWh, by product and zone."""
    h, blocks = hours(day), rejected(day)
    rows = {
        ("block", "A"): (blocks, 40 * blocks, 0, 0),
        ("block", "B"): (1, 10, 1, 10),
        ("curve", "A"): (3 * h, 280 * h, 3 * h, 190 * h),
        ("curve", "B"): (2 * h, 360 * h, 2 * h, 90 * h - 10),
    }
    return {key: row for key, row in rows.items() if row[0]}


def trades(day):
    """For the hour from 08:00: when, from which zone, to which, MW and price. The second is in its last hour."""
    return [
        (local(day - timedelta(days=1), 16), "A", "A", 10, 40 + DAYS.index(day)),
        (local(day, 6, 58), "B", "A", 5, 61),
    ]


def statistics(day):
    """Bought and sold tenths of a MW, and the mean price in cents over all trades and in the last hour, by zone."""
    mean = Fraction(sum(mw * price * 100 for *_, mw, price in trades(day)), 15)
    return {"A": (150, 100, floor(mean + Fraction(1, 2)), 6100), "B": (0, 50, 6100, 6100)}
