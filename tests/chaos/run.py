"""One run: start a market, play days until the faults are spent, and judge."""

import asyncio
import time
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from tests.chaos import processes
from tests.chaos.auditor import TSO, Record, violations
from tests.chaos.faults import Nemesis
from tests.chaos.play import Player
from tests.support.chain import settings_file
from tests.support.market_day import ROW
from tieline.settings.file import load_settings
from tieline_cli.launch import all_instances
from tieline_client import AsyncNemoClient, AsyncOperatorClient, AsyncTsoClient
from tieline_demo.parties import Parties
from tieline_history.audit.review import review
from tieline_runtime import topics
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

BROKERS = {"embedded": 0, "kafka": 1, "three-brokers": 3}
SETTINGS = ROW.replace("await_books", "period_minutes = 60, await_books")
DAY_LIMIT_S = 900
CLIENT = {"timeout_s": 10, "retry_s": 280}


@dataclass
class Outcome:
    record: Record
    violations: list
    faults: Counter
    days: int
    requests: int
    own_exits: int
    unclean_stops: list
    elapsed_s: float


async def run(
    variant, folder, *, seed, faults, days=1, requests=8, pause_s=1.0, limit_s=None, plant=False, say=lambda text: None
):
    started, settings_path = time.monotonic(), settings_file(folder, SETTINGS)
    settings = load_settings(settings_path)
    instances = all_instances(settings)
    ports = processes.steady_ports(len(instances) + 2 * BROKERS[variant])
    instances = [each._replace(port=ports.pop()) for each in instances]
    brokers = processes.brokers(folder, ports) if ports else []
    if brokers:
        location = LogLocation(kafka=",".join(f"127.0.0.1:{port}" for port in ports[::2]))
        options = ["--kafka", location.kafka]
    else:
        location = LogLocation(data_dir=folder / "log")
        options = ["--data-dir", str(location.data_dir)]
    options += ["--simulated-clock", "--settings", str(settings_path)]
    services = {each.name: processes.service(folder, each, options) for each in instances}
    nemesis = Nemesis(seed, list(services.values()), brokers, say)

    @asynccontextmanager
    async def outage(name):
        async with nemesis.locks[name]:
            await services[name].stop()
            yield
            services[name].start()

    async def supervise():
        while True:
            await asyncio.sleep(0.5)
            # Without a broker, services that start and fail in a loop would only starve it of the processor.
            served = not brokers or any(each.ready for each in brokers)
            for child in brokers + [*services.values(), *nemesis.copies] * served:
                child.supervise()

    try:
        async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
            background = [tasks.create_task(supervise())]
            for group in (brokers, services.values()):
                for child in group:
                    child.start()
                await processes.until_ready(group)
            parties = await _parties(stack, {each.name: f"127.0.0.1:{each.port}" for each in instances})
            player = Player(parties, settings, location, seed, outage, requests, plant)
            nemesis.without_broker = lambda: player.ask_without_broker(f"127.0.0.1:{instances[-1].port}")
            listeners = parties.follow_auctions, parties.follow_capacity, player.listen
            background += [tasks.create_task(listen()) for listen in listeners]
            striking = tasks.create_task(nemesis.run(faults, pause_s, limit_s, lambda: player.acknowledged))
            while player.days < days or not striking.done():
                async with asyncio.timeout(DAY_LIMIT_S):
                    await player.play_day()
                memory_mb = await asyncio.to_thread(processes.memory_mb, services)
                say(f"day {player.days} is over, and the services use {memory_mb} MB")
            async with asyncio.timeout(DAY_LIMIT_S):
                told = await player.finish(lambda: _stream_ends(location, parties.nemos))
            for task in background:
                task.cancel()
        for child in services.values():
            child.end()
        player.record.streams = told
        found = violations(player.record)
        async with open_log(location) as log:
            report = await review(log, settings)
        found += [f"replay: {text}" for text in report.findings + report.quarantined]
    finally:
        for child in [*nemesis.copies, *services.values(), *brokers]:
            child.end()
    own_exits = sum(child.own_exits for child in services.values())
    counts = nemesis.counts, player.days, player.acknowledged, own_exits, nemesis.unclean_stops
    return Outcome(player.record, found, *counts, time.monotonic() - started)


async def _parties(stack, addresses):
    enter = stack.enter_async_context
    nemos = {
        name.removeprefix("intake "): await enter(AsyncNemoClient(address, **CLIENT))
        for name, address in addresses.items()
        if name.startswith("intake ")
    }
    operator = await enter(AsyncOperatorClient(addresses["tso"], operator="chaos", **CLIENT))
    return Parties(None, nemos, await enter(AsyncTsoClient(addresses["tso"], **CLIENT)), operator)


async def _stream_ends(location, nemos):
    """Only tells the clients when they have heard everything."""
    names = {("trades", "public"): topics.PUBLIC_CONTINUOUS}
    names |= {("events", TSO): topics.TSO_AUCTIONS, ("updates", TSO): topics.TSO_CONTINUOUS}
    for nemo in nemos:
        names |= {("events", nemo): topics.nemo_auctions(nemo), ("updates", nemo): topics.nemo_continuous(nemo)}
    async with open_log(location) as log:
        return {key: len([entry.sequence async for entry in history(log, topic)]) for key, topic in names.items()}
