"""One bad day on real services, with a scrape at each turn of it."""

import asyncio
import json
import logging
from contextlib import aclosing
from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from tests.support.chain import settings_file
from tests.support.market_day import MINUTE, ROW, Day, curves, hour_order, lines
from tests.support.scrapes import Scrape, scraped
from tieline.auction.orders import Curve
from tieline.continuous.units import HOUR_MS
from tieline.errors import InputError
from tieline.lifecycle.network import Network
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, all_instances, running
from tieline_demo.parties import connected
from tieline_matching import service as matching
from tieline_proto.auction.v1.chain_pb2 import SolverProgress
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_proto.continuous.v1.halts_pb2 import AllocationResumed
from tieline_runtime import topics
from tieline_runtime.identity.authority import Authority
from tieline_runtime.identity.names import WHOLE_MARKET
from tieline_runtime.log.interface import Record
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import to_records
from tieline_runtime.observability.discreet_logging import JsonFormatter
from tieline_runtime.observability.expiry import export_expiry
from tieline_runtime.observability.health import Health
from tieline_solver import service as solver

SETTINGS = ROW.replace("await_network = true", "await_network = true, time_limit_s = 1") + (
    "monitoring.thresholds.surplus_eur = { warning = 1e15 }\n"
)


class Lines(logging.Handler):
    def __init__(self):
        super().__init__()
        self.setFormatter(JsonFormatter())
        self.lines = []

    def emit(self, record):
        self.lines.append(json.loads(self.format(record)))


class HeldSearch:
    """Keeps a search waiting, as a hard book would, and then lets the real one run."""

    def __init__(self):
        self.real, self.released, self.report = solver.search, asyncio.Event(), None

    async def __call__(self, book, workers, on_progress):
        self.report = lambda **found: on_progress(SolverProgress(auction_id=book.auction_id, attempt=1, **found))
        await self.released.wait()
        return await self.real(book, workers, on_progress)


@pytest.fixture(scope="session")
def bad_day(tmp_path_factory):
    folder, handler, root = tmp_path_factory.mktemp("bad-day"), Lines(), logging.getLogger()
    level = root.level
    root.addHandler(handler)
    root.setLevel(logging.INFO)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(matching, "SNAPSHOT_AFTER_S", 0.0)  # always due, however fast this machine is
            return asyncio.run(play(folder, handler, patch))
    finally:
        root.setLevel(level)
        root.removeHandler(handler)


async def play(folder, handler, patch):
    settings, health, scrapes = load_settings(settings_file(folder, SETTINGS)), Health(), {}
    instances = list(dict.fromkeys([*all_instances(settings), Instance("monitor")]))
    patch.setattr(solver, "search", search := HeldSearch())
    export_expiry(health.registry, {"kafka": Authority(folder / "certificates").issue(WHOLE_MARKET)})

    async def note(stage, check=lambda scrape: True):
        scrapes[stage] = await scraped(health, check)

    async with open_log(LogLocation(data_dir=folder / "log"), simulated_clock=True) as log:
        async with running(log, settings, instances, health=health) as addresses:
            async with connected(log, addresses, "Ada") as parties:
                day = Day(parties, settings, date(2025, 6, 21))
                await day_ahead(day, search, note)
                await trading(day, note)
                await intraday(day, note)
                await damage(day, note)
            await note("stopping")
        lines, handler.lines = handler.lines, []

        # Without its snapshots, each machine replays the whole day.
        await log.execute("DELETE FROM records WHERE topic IN ('auctions.snapshots', 'matching.snapshots')")
        await log.execute("DELETE FROM records WHERE headers LIKE '%other%'")
        again = [Instance(name) for name in ("auctions", "matching", "gates")]
        async with running(log, settings, again, health=(health := Health())):
            restarted, replay_lines = Scrape(health.metrics()), list(handler.lines)
            await parties.at(day.sdac.end + timedelta(days=3))
            forgotten = await scraped(health, lambda scrape: day.sdac.id not in scrape.text)
    return SimpleNamespace(
        scrapes=scrapes, lines=lines, restarted=restarted, replay_lines=replay_lines, forgotten=forgotten, day=day
    )


def in_phase(auction, phase):
    return lambda scrape: scrape.values("tieline_auction_phase", auction_id=auction.id, phase=phase)


async def day_ahead(day, search, note):
    parties, sdac = day.parties, day.sdac
    await parties.at(sdac.network_closes - MINUTE)
    await day.send(sdac, {"North": [("A", "sell", 500, 10), ("B", "buy", 20, 900)]}, ["North"])
    await note("calm")
    forged = Curve(id="x\n2025 ERROR forged", zone="A", side="buy", mw=[1234.5], price=[98765.43])
    await parties.nemos["South"].submit(sdac.id, [forged, *curves(sdac, [("B", "buy", 60, 200)])], request_id="batch 1")
    with pytest.raises(InputError):
        await parties.operator.rerun(sdac.id, reason="a private word", request_id="too early")
    await parties.at(sdac.closes - 4 * MINUTE)
    await parties.operator.overview()
    await note("near closure")
    await parties.at(sdac.preliminary_due)
    await note("delayed", in_phase(sdac, "delayed"))
    await parties.tso.submit_network(sdac.id, Network(lines=lines(sdac)), tso="West")
    await parties.at(sdac.partial_decoupling)
    await note(
        "no solution",
        lambda scrape: (
            sum(scrape.values("tieline_solver_without_result_seconds")) > 1
            and any(scrape.values("tieline_lag_records", service="solver"))
        ),
    )
    search.report(surplus=900.0, surplus_bound=1000.0, nodes=7)
    await note("first solution", lambda scrape: scrape.values("tieline_solver_gap_eur"))
    search.released.set()
    await parties.phase(sdac.id, "preliminary")
    await note("preliminary")
    await parties.nemos["North"].review(sdac.id, 1, reject="a private word")
    await note("rejected")
    await parties.operator.rerun(sdac.id, reason="a private word")
    await day.conclude(sdac, attempt=2)
    await note("final", lambda scrape: any(scrape.values("tieline_threshold_breached")))


async def trading(day, note):
    ida, noon_ms = day.intraday[0], day.span_ms[0] + 12 * HOUR_MS
    await day.parties.at(ida.halts - MINUTE)
    await day.trade("North", hour_order("A", "sell", noon_ms, 1, 30))  # before the gate opens
    await day.parties.at(ida.halts)
    await day.send(ida, {"North": [("A", "sell", 5, 10)], "South": [("A", "buy", 5, 20)]})
    await day.parties.halt(ida.id)
    await note("halted")
    await day.parties.at(ida.preliminary_due + MINUTE)
    await day.parties.phase(ida.id, "preliminary")
    await day.cross(noon_ms, 7, "A", "A")
    mixed = [hour_order("A", "sell", noon_ms, 1, 30), hour_order("C", "sell", noon_ms, 1, 98765)]
    for _ in range(2):
        await day.parties.nemos["North"].trade(mixed, request_id="sent twice")
    day.refused_id = mixed[1].id


async def intraday(day, note):
    ida = day.intraday[0]
    await note("overrun", lambda scrape: scrape.values("tieline_snapshot_bytes"))
    await day.parties.operator.cancel(ida.id, reason="a private word")
    await day.parties.resumption(ida.id)
    await note("cancelled")


async def damage(day, note):
    log = day.parties.log
    await log.append(topics.CONTINUOUS_COMMANDS, [Record(b"\xff", {"type": "no.such.Type"})])
    for sequence in (1, 3):
        await log.append(topics.HALT_EVENTS, to_records(AllocationResumed(auction_id="none"), "other", sequence))
    await log.append(topics.nemo_auctions("South"), to_records(AuctionEvent(), "publisher", 9_999))
    reader = asyncio.create_task(read_results(day.parties.nemos["South"]))
    await note(
        "damaged",
        lambda scrape: (
            len(scrape.values("tieline_sequence_gaps_total")) == 3
            and scrape.values("tieline_quarantined_records_total")
            and scrape.values("tieline_grpc_calls_total", status="UNAVAILABLE")
        ),
    )
    reader.cancel()


async def read_results(client):
    async with aclosing(client.events()) as events:
        async for _ in events:
            pass
