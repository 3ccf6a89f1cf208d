"""Readiness, liveness, lag and heartbeats, while things go wrong."""

import asyncio
import resource
import sys
import threading
import time
from contextlib import asynccontextmanager, suppress

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.chain import settings_file
from tests.support.kafka_admin import settings_of
from tests.support.scrapes import Scrape, get, scraped, until
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_halts import service as halts
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_proto.continuous.v1.halts_pb2 import AllocationResumed
from tieline_runtime import topics
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import follow, history, send, to_records
from tieline_runtime.observability import health as process
from tieline_runtime.observability import service_health, watch
from tieline_runtime.observability.health import Health
from tieline_runtime.observability.probes import serve_probes
from tieline_solver import service as solver


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    for name in ("CHECK_EVERY_S", "CHANGE_NOTICED_S", "HEARTBEAT_EVERY_S", "RETRY_AFTER_S"):
        monkeypatch.setattr(watch, name, 0.05)
    monkeypatch.setattr(watch, "LAST_WORD_S", 60)


@pytest.fixture
def settings(tmp_path):
    return load_settings(settings_file(tmp_path))


@asynccontextmanager
async def starting(log, settings, *names):
    """Does not wait for readiness."""

    async def serve():
        async with running(log, settings, list(map(Instance, names)), health=health):
            await asyncio.Event().wait()

    health = Health()
    task = asyncio.create_task(serve())
    await asyncio.sleep(0)
    try:
        yield health
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def heartbeats(log):
    return [Heartbeat.FromString(entry.value) async for entry in history(log, topics.HEALTH)]


async def test_a_replay_is_live_and_not_ready_and_a_wedged_machine_is_neither(location, settings, monkeypatch):
    steps, apply = threading.Semaphore(0), AuctionsMachine.apply
    monkeypatch.setattr(AuctionsMachine, "apply", lambda *given: steps.acquire(timeout=120) and apply(*given))
    async with open_log(location, simulated_clock=True) as log:
        await send(log, topics.AUCTION_COMMANDS, Tick(), Tick(), Tick())
        async with starting(log, settings, "auctions") as health:
            scrape = await scraped(health, lambda scrape: any(scrape.values("tieline_lag_seconds")))
            assert health.why_not_ready() == ["auctions: replaying auctions.commands, with 3 records to go"]
            assert [scrape.value(f"tieline_{name}") for name in ("ready", "live", "lag_records")] == [0, 1, 3]
            assert not scrape.values("tieline_market_time_seconds"), "a past state would raise false alerts"
            with monkeypatch.context() as impatient:
                impatient.setattr(service_health, "STALLED_AFTER_S", 0.1)
                assert "stuck at record 0 of auctions.commands" in (await until(health.why_not_live))[0]
                steps.release(3)
                await until(lambda: not health.why_not_ready())
                await asyncio.sleep(0.3)
                assert health.why_not_live() == [], "it is idle"
            scrape = Scrape(health.metrics())
            figures = [
                scrape.value(f"tieline_{name}") for name in ("lag_records", "lag_seconds", "records_processed_total")
            ]
            assert figures == [0, 0, 4], "the ticks, and the rules that it has logged"


def test_the_probe_port_answers_while_the_event_loop_is_blocked(monkeypatch):
    async def block():
        pulse = asyncio.create_task(health.pulse())
        await asyncio.sleep(0)
        assert get(address, "/livez") == (200, "live\n")
        assert get(address, "/readyz?verbose") == (200, "ready\n")
        monkeypatch.setattr(process, "BLOCKED_AFTER_S", 0.0)
        time.sleep(process.PULSE_S + 0.05)  # noqa: ASYNC251
        for path in ("/livez", "/readyz"):
            status, text = get(address, path)
            assert status == 503 and "the event loop has been blocked" in text
        assert 'tieline_live{service="gates"} 0.0' in get(address, "/metrics")[1]
        pulse.cancel()

    health = Health()
    health.add("gates").started = True
    with serve_probes(health, "localhost", 0) as address:
        assert get(address, "/")[0] == 404
        asyncio.run(block())


async def test_without_its_log_a_service_is_live_and_not_ready_over_grpc_too(embedded_location, settings, monkeypatch):
    health, disk, serving = Health(), threading.Event(), health_pb2.HealthCheckResponse
    async with (
        open_log(embedded_location) as log,
        running(log, settings, [Instance("tso"), Instance("halts")], health=health) as addresses,
        grpc.aio.insecure_channel(addresses["tso"]) as channel,
    ):
        states = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest(), timeout=120)
        assert (await states.read()).status == serving.SERVING
        with monkeypatch.context() as impatient:
            impatient.setattr(watch, "CHECK_DEADLINE_S", 0.05)
            hanging = asyncio.create_task(log._run(disk.wait, 120))
            assert (await states.read()).status == serving.NOT_SERVING
            assert all("the log has not answered" in why for why in health.why_not_ready())
            assert Scrape(health.metrics()).values("tieline_log_reachable") == [0, 0]
            assert health.why_not_live() == []
        disk.set()
        await hanging
        assert (await states.read()).status == serving.SERVING
        states.cancel()
    assert (health.why_not_ready(), health.why_not_live()) == (["tso: stopping", "halts: stopping"], [])


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on a file's size stands in for a full disk")
async def test_the_embedded_log_shows_a_full_disk_until_there_is_room_again(embedded_location):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    async with open_log(embedded_location) as log:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        try:
            with suppress(LogError):
                await send(log, topics.CLOCK, Tick())
            problem = await watch._problem_of(log)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert problem.startswith("the log cannot be written")
        assert await watch._problem_of(log) == ""


def test_input_that_waits_for_the_broker_is_not_stuck(monkeypatch):
    monkeypatch.setattr(service_health, "STALLED_AFTER_S", 1_000)
    service = service_health.ServiceHealth()
    waiting = service.reads("in")
    waiting.replay_until, waiting.moved_s, service._excused_until_s = 1, time.monotonic() - 2_000, -2_000
    assert service.why_not_live()
    for problem in ("no broker", ""):
        service.note_log(problem)
        assert not service.why_not_live()


@pytest.fixture
def done(monkeypatch):
    """Each search lasts until this is set."""

    async def search(book, workers, on_progress):
        await done.wait()
        return SolverFinished()

    done = asyncio.Event()
    monkeypatch.setattr(solver, "search", search)
    monkeypatch.setattr(solver, "prepare", lambda: None)
    return done


async def test_a_solver_reports_no_lag_on_the_lanes_of_another(kafka_location, settings, done):
    def figures(health):
        scrape = Scrape(health.metrics())
        return scrape.value("tieline_solver_busy"), sum(scrape.values("tieline_lag_records"))

    copies = Health(), Health()
    async with (
        open_log(kafka_location) as log,
        running(log, settings, [Instance("solver")], health=copies[0]),
        running(log, settings, [Instance("solver")], health=copies[1]),
    ):
        await send(log, topics.SOLVER_BOOKS[0], FrozenBook(time_limit_s=600), FrozenBook(time_limit_s=600))
        await until(lambda: (1, 1) in map(figures, copies))
        for health in copies:
            await health._services["solver", ""].inputs[topics.SOLVER_BOOKS[0]].measure(log)
        assert sorted(map(figures, copies)) == [(0, 0), (1, 1)]


async def test_a_long_search_is_live_and_ready_and_the_books_behind_it_are_lag(location, settings, done, monkeypatch):
    async with open_log(location) as log, running(log, settings, [Instance("solver")], health=(health := Health())):
        for lane in (0, 0, 1):
            await send(log, topics.SOLVER_BOOKS[lane], FrozenBook(auction_id="A", attempt=1, time_limit_s=600))
        await scraped(health, lambda s: s.value("tieline_solver_busy") and sum(s.values("tieline_lag_records")) == 2)
        with monkeypatch.context() as impatient:
            impatient.setattr(service_health, "STALLED_AFTER_S", 0.0)
            assert health.why_not_ready() == health.why_not_live() == []
        done.set()
        scrape = await scraped(health, lambda s: s.value("tieline_solver_searches_total", outcome="result") == 3)
        assert not any(scrape.values("tieline_lag_records"))


async def test_an_agent_shows_its_backlog_and_none_after_a_restart(location, settings, monkeypatch):
    async def held(*given):
        await free.wait()

    def lag(scrape):
        return scrape.value("tieline_lag_records")

    free = asyncio.Event()
    monkeypatch.setattr(halts, "send", held)
    async with open_log(location) as log:
        async with running(log, settings, [Instance("halts")], health=(health := Health())):
            await send(log, topics.HALT_EVENTS, *[AllocationResumed()] * 3)
            assert (await scraped(health, lambda scrape: lag(scrape) == 3)).value("tieline_lag_seconds") > 0
            free.set()
            await scraped(health, lambda scrape: scrape.value("tieline_records_processed_total") == 3)
            await asyncio.sleep(0.1)
        async with running(log, settings, [Instance("halts")], health=health):
            (feed,) = health._services["halts", ""].inputs.values()
            await until(lambda: feed.position == 3)
            assert lag(Scrape(health.metrics())) == 0


async def test_repeats_at_the_end_of_a_topic_are_no_lag(embedded_location):
    async def read():
        async for entry in follow(log, "in", 0, progress):
            seen.append(entry.sequence)

    progress, seen = service_health.ServiceHealth().reads("in"), []
    async with open_log(embedded_location) as log:
        await log.append("in", to_records(Tick(), "twin", 1) * 2)
        reader = asyncio.create_task(read())
        await until(lambda: progress.processed == 2)
        await progress.measure(log)
        reader.cancel()
    assert (seen, progress.lag_records, progress.lag_s) == ([1], 0, 0)


async def test_heartbeats_tell_copies_apart_and_end_with_a_last_word(location, settings):
    instances = [Instance("tso"), Instance("intake", "North")]
    async with open_log(location) as log:
        async with running(log, settings, instances), running(log, settings, instances[1:]):
            ready = set()
            async for entry in (entries := follow(log, topics.HEALTH)):
                ready |= {beat.instance} if (beat := entry.message()).ready else set()
                if len(ready) == 3:
                    break
            await entries.aclose()
        last = {beat.instance: beat for beat in await heartbeats(log)}
    told = sorted((beat.service, beat.nemo, beat.ready, beat.stopped) for beat in last.values())
    assert told == [("intake", "North", False, True)] * 2 + [("tso", "", False, True)]


async def test_the_embedded_log_keeps_only_the_last_heartbeats(embedded_location, settings, monkeypatch):
    monkeypatch.setattr(watch, "KEPT_HEARTBEATS", 2)
    async with open_log(embedded_location) as log:
        async with running(log, settings, [Instance("halts")]):
            await anext(batches := log.read(topics.HEALTH, 12))
            await batches.aclose()
        assert 2 <= len(await heartbeats(log)) <= 6


async def test_kafka_keeps_heartbeats_for_an_hour_and_the_market_for_ever(kafka_location):
    async with open_log(kafka_location) as log:
        for topic, expected in [(topics.HEALTH, "3600000"), (topics.CLOCK, "-1")]:
            await log.create(topic)
            assert (await settings_of(log.address, log.full_name(topic)))["retention.ms"] == expected


async def test_heartbeats_that_are_refused_cost_one_warning(embedded_location, settings, monkeypatch, caplog):
    async def refuse(*given):
        tries.append(given)
        raise LogError("this Kafka user has no right")

    tries, health = [], Health()
    monkeypatch.setattr(watch, "send", refuse)
    async with open_log(embedded_location) as log, running(log, settings, [Instance("halts")], health=health):
        await until(lambda: len(tries) > 2)
        assert health.why_not_ready() == []
    assert caplog.text.count("gets no heartbeats") == 1


def test_one_broken_collector_blinds_no_other_service(caplog):
    health = Health()
    health.add("first").collect(lambda: 1 / 0)
    health.add("second")
    assert Scrape(health.metrics()).by("tieline_log_reachable", "service") == {"first": 1, "second": 1}
    assert "some metrics of first are left out" in caplog.text
