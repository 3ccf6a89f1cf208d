"""Two zones whose days are worked out on paper.

In each hour A sells at 10 and B at 50, and the line from A to B is full with 100 MW. So the surplus of an hour is
20 * 900 + 200 * 200 - 120 * 10 - 100 * 50 = 51,800 EUR, and each further MW of the line adds 40 EUR, up to 200 MW.
The blocks sell at 150, and are never accepted.
"""

from datetime import UTC, date, datetime

import msgspec

from tests.support.continuous import random_commands
from tieline import continuous as c
from tieline.auction.case import Case
from tieline.auction.network import Line, Zone
from tieline.auction.orders import Block, Curve
from tieline.continuous.units import HOUR_MS
from tieline.formats.scenario_files import Scenario, Step
from tieline.settings.thresholds import Monitoring
from tieline.studies.changes.request import Request
from tieline.studies.trials.records import Conditions
from tieline.studies.trials.running import Runner

HOUR_SURPLUS_EUR = 51_800
BIDS = [("A", "sell", 500, 10), ("A", "buy", 20, 900), ("B", "buy", 200, 200), ("B", "sell", 300, 50)]
NOON_MS = c.to_ms("2026-03-11T12:00:00Z")
MORNING_MS = NOON_MS - 5 * HOUR_MS
FORM = {
    "aims": ["topology"],
    "description": "A change",
    "originators": ["West"],
    "issuing_date": date(2026, 1, 15),
    "go_live_date": date(2026, 10, 1),
    "type": "III",
    "technical_requirement": "As below",
    "anticipated_usage": "As below",
    "performance_impact": "Small",
    "effect_on_systems": "None",
    "risk_assessment": "Low",
    "affected": ["A", "B"],
    "cost_category": "common",
}


def idle_blocks(count):
    return [Block(id=f"secret {n}", zone="B", side="sell", price=150.0 + n, mw=[5.0]) for n in range(count)]


def paper_case(blocks=0, **others):
    terms = {
        "zones": [Zone(id=name, min_price=-500.0, max_price=4000.0) for name in "AB"],
        "lines": [Line(id="link", from_zone="A", to_zone="B", forward_mw=[100.0], backward_mw=[100.0])],
        "curves": [
            Curve(id=f"{zone} {side}", zone=zone, side=side, mw=[float(mw)], price=[float(price)])
            for zone, side, mw, price in BIDS
        ],
        "blocks": idle_blocks(blocks) if isinstance(blocks, int) else blocks,
    }
    start = datetime(2026, 3, 11, 12, tzinfo=UTC)
    return Case(auction="SDAC", start=start, period_minutes=60, periods=1, **terms | others)


def order(name, area, side, mw, price, **others):
    return c.Order(name, area, side, NOON_MS, NOON_MS + HOUR_MS, mw * 10, price * 100, **others)


def scenario(*commands, areas="AB", borders=("AB",)):
    """A minute apart, unless a command comes with its time."""
    timed = [each if isinstance(each, tuple) else (MORNING_MS + n * 60_000, each) for n, each in enumerate(commands)]
    grid = c.Grid(tuple(map(c.Area, areas)), tuple(c.Border(*ends) for ends in borders))
    return Scenario(grid, False, [Step(line, *step) for line, step in enumerate(timed, 2)])


def random_scenario(seed, count):
    grid, commands = random_commands(seed, count)
    return Scenario(grid, False, [Step(line, *step) for line, step in enumerate(commands, 2)])


def paper_scenario(*further):
    """10 of the 30 MW cross, at 30 EUR/MWh and with a spread of 10."""
    capacity = c.SetCapacity("A", "B", NOON_MS, NOON_MS + HOUR_MS, 100)
    return scenario(capacity, order("s", "A", "sell", 30, 30), order("b", "B", "buy", 30, 40), *further)


def request(name, modifications=None, **fields):
    return msgspec.convert(FORM | {"id": name, "modifications": modifications or {}} | fields, Request)


def request_text(name, modifications="", **fields):
    values = (FORM | {"id": name} | fields).items()
    lines = [f"{key} = {msgspec.json.encode(value).decode()}" for key, value in values if value is not None]
    return "\n".join([*lines, "[modifications]", modifications, ""])


def runner(critical=None, growth=None, years=1.0, **conditions):
    thresholds = {name: {"critical": limit} for name, limit in (critical or {}).items()}
    monitoring = msgspec.convert({"thresholds": thresholds, "growth": growth or {}}, Monitoring)
    return Runner(monitoring, Conditions(horizon_years=years, **conditions))
