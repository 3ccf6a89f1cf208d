"""Plays the month of `paper` on a running market, with people's steps taken on the command line."""

import asyncio
import json
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from click.testing import CliRunner

from tests.end_to_end.month import paper
from tests.support.chain import settings_file
from tests.support.market_day import hour_order, lines, whole_market
from tieline.auction.orders import Block
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline_cli.main import main
from tieline_runtime import topics
from tieline_runtime.log.messages import history

SETTINGS = f"""
zones = [{{ id = "A" }}, {{ id = "B" }}]
borders = [{{ from_zone = "A", to_zone = "B" }}]
nemos = [{{ id = "North", areas = ["A", "B"] }}, {{ id = "South", areas = ["A", "B"] }}]
auctions = [{{ name = "SDAC", period_minutes = 60 }}]

[monitoring]
thresholds.paradoxically_rejected_orders = {{ warning = {paper.WARNING}, critical = {paper.CRITICAL} }}
thresholds.block = {{ critical = 20 }}
# So that a busy machine breaches nothing.
thresholds.order_p99_ms = {{ critical = 1e9 }}
thresholds.trade_p99_ms = {{ critical = 1e9 }}
thresholds.shipping_p99_ms = {{ critical = 1e9 }}
growth.block = 0.2
"""
AWAITED = (paper.DAYS[0], paper.LONG_DAY, paper.DAYS[-1])
REQUEST = """
id = "{id}"
aims = ["{aim}"]
description = "{description}"
originators = ["North"]
issuing_date = 2025-10-21
go_live_date = 2025-10-28
type = "{type}"
technical_requirement = "As described"
anticipated_usage = "See the modifications"
performance_impact = "To be assessed"
effect_on_systems = "not relevant"
risk_assessment = "Low"
affected = ["A", "B"]
cost_category = "common"

[modifications]
markets = ["SDAC"]
{modification}
"""
REQUESTS = [
    {
        "id": "more-blocks",
        "aim": "requirement",
        "description": "25 more blocks in B",
        "type": "III",
        "modification": 'grown_products = [{ product = "block", zones = ["B"], orders = 25 }]',
    },
    {
        "id": "no-blocks",
        "aim": "corrective_measure",
        "description": "No blocks in A",
        "type": "II",
        "modification": 'withdrawn_products = [{ product = "block", zones = ["A"] }]',
    },
]
MEASURE = """
id = "CM-1"
kind = "product"
reason = "Too many blocks are paradoxically rejected"
request = "no-blocks"
first_day = {}
markets = ["SDAC"]
zones = ["A"]
products = ["block"]
"""


@dataclass
class Month:
    folder: Path
    environment: dict
    refusals: dict = field(default_factory=dict)
    """The codes that intake gave, by delivery day."""
    published: dict = field(default_factory=dict)
    """What the public topic had on each delivery day by 09:00 after the last."""
    said: dict = field(default_factory=dict)

    def run(self, *arguments):
        return CliRunner(env=self.environment).invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def json(self, *arguments):
        done = self.run(*arguments, "--json")
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    def file(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name


async def play(location, folder):
    settings = settings_file(folder, SETTINGS)
    where = {"TIELINE_KAFKA": location.kafka, "TIELINE_TOPIC_PREFIX": location.topic_prefix}
    where = where if location.kafka else {"TIELINE_DATA_DIR": str(location.data_dir)}
    month = Month(folder, where | {"TIELINE_SETTINGS": str(settings), "TIELINE_OPERATOR": "operator"})
    async with whole_market(location, settings) as day_of:
        steps = []
        for delivery in paper.DAYS:
            day = day_of(delivery)
            steps += [(day.sdac.network_closes - timedelta(hours=1), auction, day)]
            steps += [(trade[0], trading, day, trade) for trade in paper.trades(delivery)]
            if delivery in AWAITED:
                steps += [(paper.local(delivery + timedelta(days=1), 9), publication, day)]
        steps += [(paper.local(paper.DECIDED_ON, 14), decisions), (paper.local(paper.ENDED_ON, 14), ending)]
        month.environment["TIELINE_OPERATOR_ADDRESS"] = day.addresses["tso"]
        for at, step, *arguments in sorted(steps, key=lambda each: each[0]):
            await day.parties.at(at)
            await (step(month, *arguments) if arguments else asyncio.to_thread(step, month))
        async with asyncio.timeout(120):
            while f"SDAC-{paper.DAYS[-1]}" not in {each.auction_id for each in month.said.get("incidents", [])}:
                month.said["incidents"] = await day.parties.operator.incidents()
                await asyncio.sleep(0.05)
    return month


async def auction(month, day):
    parties, sdac = day.parties, day.sdac
    await parties.tso.submit_network(sdac.id, Network(lines=lines(sdac, [("AB", 30.0)])), tso="TSO")
    await day.send(sdac, paper.CURVES, declaring=())
    periods, codes = iter(range(sdac.periods)), []
    for nemo, count in paper.blocks_sent(sdac.delivery_day).items():
        blocks = [
            Block(id=str(n), zone="A", side="sell", price=45.0, period=next(periods), mw=[40.0]) for n in range(count)
        ]
        blocks += [Block(id="good", zone="B", side="sell", price=20.0, mw=[10.0])] * (nemo == "North")
        codes += [each.code for each in (await parties.nemos[nemo].submit(sdac.id, blocks)).refusals]
    month.refusals[sdac.delivery_day] = codes
    await parties.at(sdac.closes)
    await parties.resumption(sdac.id)


async def trading(month, day, trade):
    (_, seller, buyer, mw, price), start_ms = trade, to_ms(paper.local(day.sdac.delivery_day, 8))
    assert not await day.trade("North", hour_order(seller, "sell", start_ms, mw, price))
    assert not await day.trade("South", hour_order(buyer, "buy", start_ms, mw, price + 5))


async def publication(month, day):
    """The market's clock stands at 09:00 until it has come."""
    delivery = day.sdac.delivery_day
    async with asyncio.timeout(120):
        while delivery not in month.published:
            async for entry in history(day.parties.log, topics.PUBLIC_STATISTICS):
                month.published[date.fromisoformat(entry.message().day)] = entry.message()
            await asyncio.sleep(0.05)


def decisions(month):
    span, said = ("--from", paper.ASSESSED[0], "--to", paper.ASSESSED[-1]), month.said
    runs = (*span, "--days", 2, "--work-limit", 40)
    said["study"] = month.json("scalability", "--market", "SDAC", *runs, "--precision", 0.5)
    files = [month.file(f"{request['id']}.toml", REQUEST.format(**request)) for request in REQUESTS]
    said["assessment"] = month.json("change", "assess", *files, *runs)
    for request, outcome in (("no-blocks", "accepted"), ("more-blocks", "rejected")):
        month.json("change", "decide", request, outcome, "--who", "The decision body", "--why", "As assessed")
    for name, first_day in (("too early", paper.FIRST_DAY - timedelta(days=1)), ("in time", paper.FIRST_DAY)):
        said[name] = month.run("measure", "announce", month.file("measure.toml", MEASURE.format(first_day)))


def ending(month):
    month.said["end"] = month.run("measure", "end", "CM-1", "--follow-up", "Smaller blocks")
