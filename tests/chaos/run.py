"""One run: start a market, play days under steady traffic until the faults are spent, and judge."""

import asyncio
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from tests.chaos.auditor import TSO, Record, violations
from tests.chaos.faults import Faults
from tests.chaos.market import BROKERS, Market
from tests.chaos.nemesis import Nemesis
from tests.chaos.plan import plan
from tests.chaos.play import Player
from tests.support.chain import TIELINE, settings_file
from tests.support.market_day import ROW
from tieline.settings.file import load_settings
from tieline_client import AsyncNemoClient, AsyncOperatorClient, AsyncTsoClient
from tieline_demo.parties import Parties
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_runtime import topics
from tieline_runtime.log.messages import history

SETTINGS = ROW.replace("await_books", "period_minutes = 60, await_books")
DAY_LIMIT_S = 1_500
CLIENT = {"timeout_s": 10, "retry_s": DAY_LIMIT_S}
TALLY_EVERY_S = 30


@dataclass(frozen=True, kw_only=True)
class Options:
    variant: str
    seed: int
    faults: int
    kinds: tuple = ()
    days: int = 1
    orders_per_s: float = 220
    requests: int = 4
    """That each NEMO sends in each step of a day."""
    pause_s: float = 6.0
    limit_s: float | None = None
    plant: bool = False


@dataclass
class Outcome:
    record: Record = None
    violations: list = field(default_factory=list)
    recoveries_s: dict = field(default_factory=dict)
    """By kind, one for each fault."""
    summary: str = ""


async def run(options, folder, say=lambda text: None):
    started_s = time.monotonic()
    settings_path = settings_file(folder, SETTINGS)
    settings = load_settings(settings_path)
    market = Market(options.variant, folder, settings, settings_path)
    lanes = plan(options.seed, options.faults, list(market.services), BROKERS[options.variant], options.kinds)

    @asynccontextmanager
    async def outage(name):
        async with nemesis.locks[name]:
            await market.services[name].stop()
            yield
            market.services[name].start()

    def tally():
        orders = f"{player.traffic.orders:,} steady orders at {player.traffic.orders_per_s:.0f} a second"
        return f"{nemesis.count} of {options.faults} faults, {player.days} days, {orders}"

    async def keep_tally():
        while True:
            await asyncio.sleep(TALLY_EVERY_S)
            say(f"so far: {tally()}, {len(nemesis.too_slow)} slow recoveries")

    async with asyncio.TaskGroup() as tasks, market.running(tasks), AsyncExitStack() as stack:
        parties = await _parties(stack, market)
        player = Player(parties, settings, outage, options)
        faults = Faults(market, tasks)
        faults.without_broker = lambda: player.ask_without_broker(market.addresses["intake South"])
        nemesis = Nemesis(market, faults, player, say)
        background = [
            tasks.create_task(work())
            for work in (parties.follow_auctions, parties.follow_capacity, player.listen, keep_tally)
        ]
        await player.open_market()
        calm = asyncio.Event()
        traffic = tasks.create_task(player.traffic.run(calm))
        striking = tasks.create_task(nemesis.run(lanes, options.pause_s, options.limit_s))
        while player.days < options.days or not striking.done():
            await asyncio.wait_for(player.play_day(), DAY_LIMIT_S)
            # Calm days would pass in seconds, and take the processor from the faults.
            await asyncio.wait([striking], timeout=options.pause_s)
        calm.set()
        async with asyncio.timeout(DAY_LIMIT_S):
            await traffic
            record = await player.finish(lambda: _stream_ends(market.log, parties.nemos))
        for task in background:
            task.cancel()
        await stack.aclose()
        market.end_services()
        say(f"auditing: {tally()}")
        replayed, judged = await asyncio.gather(_audit(market, settings_path), asyncio.to_thread(violations, record))
    own_exits = sum(child.own_exits for child in market.services.values())
    summary = (
        f"{tally()}, {player.acknowledged:,} requests, {len(record.trades):,} trades,"
        f" in {time.monotonic() - started_s:.0f} s. {own_exits} exits of services by themselves;"
        f" SIGTERM failed for {faults.unclean_stops}"
    )
    return Outcome(record, judged + replayed + nemesis.too_slow, dict(nemesis.recoveries_s), summary)


async def _parties(stack, market):
    enter = stack.enter_async_context
    nemos = {
        name.removeprefix("intake "): await enter(AsyncNemoClient(address, **CLIENT))
        for name, address in market.addresses.items()
        if name.startswith("intake ")
    }
    operator = await enter(AsyncOperatorClient(market.addresses["tso"], operator="chaos", **CLIENT))
    tso = await enter(AsyncTsoClient(market.addresses["tso"], **CLIENT))
    return Parties(market.log, nemos, tso, operator, patience_s=DAY_LIMIT_S)


async def _stream_ends(log, nemos):
    """Only tells the clients when they have heard everything."""
    names = {("trades", "public"): topics.PUBLIC_CONTINUOUS}
    names |= {("events", TSO): topics.TSO_AUCTIONS, ("updates", TSO): topics.TSO_CONTINUOUS}
    for nemo in nemos:
        names |= {("events", nemo): topics.nemo_auctions(nemo), ("updates", nemo): topics.nemo_continuous(nemo)}
    return {key: len([entry.sequence async for entry in history(log, topic)]) for key, topic in names.items()}


async def _audit(market, settings_path):
    """What `tieline audit` finds, and each record that was quarantined: no fault may make a good record look bad."""
    location = market.location
    where = ["--kafka", location.kafka] if location.kafka else ["--data-dir", location.data_dir]
    streams = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    audit = await asyncio.create_subprocess_exec(*TIELINE, "audit", "--settings", settings_path, *where, **streams)
    try:
        output, _ = await audit.communicate()
    finally:
        if audit.returncode is None:
            audit.kill()
    found = [f"replay: {output.decode()}"] if audit.returncode else []
    async for entry in history(market.log, topics.QUARANTINE):
        notice = Quarantined.FromString(entry.value)
        found.append(f"quarantine: record {notice.offset} of {notice.topic}: {notice.reason}")
    return found
