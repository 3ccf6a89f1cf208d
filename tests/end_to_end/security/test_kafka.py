"""TLS and ACLs on a real broker."""

import asyncio
import logging
import os
import ssl
import subprocess
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from datetime import date
from functools import partial

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import GroupAuthorizationFailedError, KafkaConnectionError, TopicAuthorizationFailedError
from aiokafka.protocol.fetch import FetchRequest
from msgspec.structs import replace

from tests.support.archive import archived, listed
from tests.support.chain import TIELINE, run
from tests.support.market_day import Day, curves, prices
from tieline.continuous.units import HOUR_MS
from tieline.definitions.auction import define_auction
from tieline_cli.launch import Instance, all_instances, running
from tieline_cli.options import SERVICES
from tieline_client import AsyncNemoClient
from tieline_demo import parties
from tieline_proto.auction.v1.chain_pb2 import Command, SolverFinished
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1.halts_pb2 import AllocationResumed
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp, to_message
from tieline_runtime.identity.authority import Authority
from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.identity.names import ADMIN, SINGLE_SERVICES, service
from tieline_runtime.identity.topic_rights import all_topics, topic_rights
from tieline_runtime.log.broker import local_broker, missing_tools
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import LogLocation, connect, open_log
from tieline_runtime.log.messages import follow, send, to_records
from tieline_runtime.log.provision import provision

PASSWORDS = {ADMIN.user: "first secret", "service.halts": "second secret", "service.intake.south": "third secret"}


@pytest.fixture(scope="module")
def started(keys, tmp_path_factory):
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    with local_broker(tmp_path_factory.mktemp("kafka"), tls=keys["service.kafka"], passwords=PASSWORDS) as started:
        asyncio.run(provision(LogLocation(kafka=started.address, kafka_tls=keys[ADMIN.user]), keys.settings))
        yield started


@pytest.fixture(scope="module")
def broker(started):
    return started.address


def as_user(broker, keys, user):
    return LogLocation(kafka=broker, kafka_tls=keys[user])


async def tieline(command, broker, keys, user, *options):
    options += ("--settings", keys.settings_path, "--kafka", broker, "--kafka-tls", keys[user])
    return await asyncio.to_thread(subprocess.run, [*TIELINE, command, *options], capture_output=True, text=True)


def client(kind, broker, context, *subscribed, **options):
    security = {"security_protocol": "SSL", "ssl_context": context} if context else {}
    return kind(*subscribed, bootstrap_servers=broker, **security, **options)


async def readable(broker, keys, user):
    """The topics from which the broker lets the user fetch."""
    found = set()
    async with client(AIOKafkaConsumer, broker, Certificate(keys[user]).ssl_context()) as consumer:
        await consumer.topics()
        for topic in all_topics(keys.settings):
            fetch = FetchRequest(0, 0, 1, 0, [(f"tieline.{topic}", [(0, 0, 1)])], "")
            code = (await consumer._client.send(1, fetch)).topics[0][1][0][1]
            if code != TopicAuthorizationFailedError.errno:
                found.add(topic)
    return found


@asynccontextmanager
async def each_under_its_own_user(broker, keys):
    async def serve(instance):
        location = as_user(broker, keys, service(instance.service, instance.nemo).user)
        async with open_log(location) as log, running(log, keys.settings, [instance]) as own:
            addresses.update(own)
            await ready.wait()
            await done.wait()

    instances, addresses = all_instances(keys.settings), {}
    ready, done = asyncio.Barrier(len(instances) + 1), asyncio.Event()
    async with asyncio.TaskGroup() as tasks:
        for instance in instances:
            tasks.create_task(serve(instance))
        await ready.wait()
        yield addresses
        done.set()


def test_every_service_and_topic_has_rights(keys):
    assert {*SINGLE_SERVICES, "intake"} == set(SERVICES)
    named = {value for name, value in vars(topics).items() if name.isupper() and isinstance(value, str)}
    assert named <= set(all_topics(keys.settings))
    assert all(not each.writes for who, each in topic_rights(keys.settings).items() if who.role != "service")


async def test_a_market_day_runs_with_each_service_under_its_own_user(broker, keys):
    """gates, halts and limits are the faust apps."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        clock = await enter(open_log(as_user(broker, keys, "service.all"), simulated_clock=True))
        addresses = await enter(each_under_its_own_user(broker, keys))
        day = Day(await enter(parties.connected(clock, addresses)), keys.settings, date(2025, 6, 21))
        assert prices(await day.day_ahead()) == {"A": {10}, "B": {10}, "C": {10}}
        ida = day.intraday[0]
        await day.halt(ida, {"North": [("A", "sell", 5, 20)], "South": [("B", "buy", 5, 20)]})
        assert prices(await day.close(ida))["B"] == {20}
        await day.cross(day.span_ms[0] + HOUR_MS, 3)
        assert max((await day.schedule())["total"]) == 78
        async with AsyncNemoClient(addresses["intake South"]) as south, aclosing(south.local_view("B")) as view:
            assert (await anext(view)).snapshot
            assert [trade.fill.quantity_tenths async for trade in south.trades_on("2025-06-21")] == [30]
            await archived(south, "2025-06-21", ida.id)
            assert len(await listed(south.explanations_on("2025-06-21", whole=False))) == 3 * 96
        assert len(await listed(day.parties.tso.auction_schedules_on("2025-06-21", whole=False))) == 2
        assert await clock.end_offset(topics.QUARANTINE) == 0

    own = Certificate(keys["nemo.south"]).ssl_context()
    options = {"group_id": "tieline.nemo.south.desk", "auto_offset_reset": "earliest"}
    async with client(AIOKafkaConsumer, broker, own, "tieline.nemo.South.auctions", **options) as consumer:
        assert dict((await consumer.getone()).headers)["source"] == b"publisher"
    audit = await tieline("audit", broker, keys, "service.auditor")
    assert audit.returncode == 0, audit.stdout + audit.stderr
    async with open_log(as_user(broker, keys, "service.auditor")) as log:
        with pytest.raises(LogError, match="TopicAuthorizationFailed"):
            await send(log, topics.AUCTION_COMMANDS, Tick())


async def test_an_intake_s_key_speaks_only_for_its_nemo_and_stops_nothing(broker, keys):
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        clock = await enter(open_log(as_user(broker, keys, "service.all"), simulated_clock=True))
        addresses = await enter(each_under_its_own_user(broker, keys))
        day = Day(await enter(parties.connected(clock, addresses)), keys.settings, date(2025, 6, 23))
        await day.open_day_ahead()
        intake = await enter(open_log(as_user(broker, keys, "service.intake.south")))
        action = {"request_id": "forged", "auction_id": day.sdac.id, "operator": "Ada", "reason": "none", "cancel": {}}
        withdrawal = {"request_id": "forged", "auction_id": day.sdac.id, "order_ids": ["A sell 10 0"]}
        forgeries = [
            Command(intervene=action),
            Command(nemo="South", intervene=action),
            Command(nemo="North", withdraw_orders=withdrawal),
            Command(nemo="SOUTH", list_auctions={}),
            SolverFinished(auction_id=day.sdac.id, attempt=0, faults=[{"code": "FORGED"}]),
        ]
        await send(intake, topics.AUCTION_COMMANDS, *forgeries[:3])
        assert (await day.parties.tso.auction(day.sdac.id)).phase == "open"
        await send(intake, topics.AUCTION_COMMANDS, *forgeries[3:])
        await intake.append(topics.AUCTION_COMMANDS, to_records(forgeries[0]))
        for topic in (topics.AUCTION_COMMANDS, topics.CONTINUOUS_COMMANDS):
            await intake.append(topic, to_records(Tick(), "gates", 7))
        await day.parties.at(day.sdac.closes)
        assert prices(await day.conclude(day.sdac)) == {"A": {10}, "B": {10}, "C": {10}}
        assert await day.codes(day.sdac) == []
        assert await clock.end_offset(topics.QUARANTINE) == len(forgeries) + 3


async def test_a_nemo_reads_its_own_topics_and_no_others(broker, keys):
    public = {f"public.{name}" for name in ("auctions", "continuous", "statistics", "measures", "changes")}
    south = {"nemo.South.auctions", "nemo.South.continuous", "continuous.views.A", "continuous.views.B", *public}
    assert await readable(broker, keys, "nemo.south") == south
    asked = ("auctions", "auctions.queries", "continuous", "continuous.queries")
    answers = {f"{each}.answers.nemo.South" for each in asked}
    past = {"archive.catalogue.nemo.South", "archive.pages.nemo.South"}
    assert await readable(broker, keys, "service.intake.south") == {*south, *answers, *past, "format"}
    assert await readable(broker, keys, "tso.west") == {"tso.auctions", "tso.documents", *public}
    assert await readable(broker, keys, "participant.trader") == public
    assert not any("nemo" in topic or "commands" in topic for topic in await readable(broker, keys, "service.solver"))


async def test_a_nemo_cannot_write_or_join_a_service_s_group(broker, keys):
    context = Certificate(keys["nemo.south"]).ssl_context()
    async with client(AIOKafkaProducer, broker, context) as producer:
        for topic in ("nemo.South.auctions", "nemo.North.auctions", "auctions.commands"):
            with pytest.raises(TopicAuthorizationFailedError):
                await producer.send_and_wait(f"tieline.{topic}", b"forged")
    async with client(AIOKafkaConsumer, broker, context, group_id="tieline.solver") as consumer:
        with pytest.raises(GroupAuthorizationFailedError):
            await consumer.committed(TopicPartition("tieline.nemo.South.auctions", 0))


async def test_a_service_under_the_wrong_user_says_so(broker, keys):
    async with open_log(as_user(broker, keys, "service.intake.south"), simulated_clock=True) as log:
        with pytest.raises(LogError, match=r"no right to tieline\.nemo\.North\.auctions"):
            await log.end_offset(topics.nemo_auctions("North"))
        with pytest.raises(LogError, match="TopicAuthorizationFailed"):
            await send(log, topics.nemo_auctions("South"), Tick())
        with pytest.raises(LogError, match=r"Kafka refuses writes to nemo\.South\.auctions"):
            await log.check_writes()
    with pytest.raises(LogError, match=r"no right to|ClusterAuthorizationFailed"):
        await provision(as_user(broker, keys, "service.all"), keys.settings)


async def test_the_broker_takes_no_stranger(broker, keys, tmp_path):
    foreign = Authority(tmp_path).issue(ADMIN)
    (foreign / "ca.crt").write_bytes((keys.folder / "ca.crt").read_bytes())
    anonymous = ssl.create_default_context(cafile=keys.folder / "ca.crt")
    for context in (None, anonymous, Certificate(foreign).ssl_context()):
        consumer = client(AIOKafkaConsumer, broker, context, request_timeout_ms=5_000)
        with pytest.raises(KafkaConnectionError):
            await consumer.start()
        await consumer.stop()


async def test_a_party_that_leaves_the_settings_loses_its_rights(broker, keys):
    admin = as_user(broker, keys, ADMIN.user)
    fewer = replace(keys.settings, parties=[each for each in keys.settings.parties if each.id != "Trader"])
    assert await provision(admin, keys.settings) == (0, 0)
    assert await provision(admin, fewer) == (0, 6)
    assert await readable(broker, keys, "participant.trader") == set()
    done = await tieline("acls", broker, keys, ADMIN.user, "--apply")
    assert done.stdout == "The topics exist. Added 6 ACLs and removed 0.\n"


def login_folder(folder, keys, user, **files):
    """The files end as an editor on Windows leaves them."""
    (folder := folder / user).mkdir()
    for name, text in ({"username": user, "password": PASSWORDS[user]} | files).items():
        (folder / name).write_bytes(f"\ufeff{text}\r\n".encode())
    (folder / "ca.crt").write_bytes((keys.folder / "ca.crt").read_bytes())
    return folder


@pytest.mark.parametrize("mechanism", ["PLAIN", "scram-sha-256", None])
async def test_a_service_logs_in_by_sasl_and_has_its_own_rights(started, keys, tmp_path, mechanism, caplog):
    """`halts` is a faust app. Its commands are still signed, with its certificate."""
    caplog.set_level(logging.INFO)
    files = {"mechanism": mechanism} if mechanism else {}
    where = partial(LogLocation, kafka=started.sasl_address)
    admin = where(kafka_sasl=login_folder(tmp_path, keys, ADMIN.user, **files))
    halts = where(kafka_sasl=login_folder(tmp_path, keys, "service.halts", **files), kafka_tls=keys["service.halts"])
    await provision(admin, keys.settings)
    async with (
        open_log(admin, simulated_clock=True) as log,
        open_log(halts) as own,
        running(own, keys.settings, [Instance("halts")]),
        aclosing(follow(log, topics.AUCTION_COMMANDS, await log.end_offset(topics.AUCTION_COMMANDS))) as commands,
    ):
        await send(log, topics.HALT_EVENTS, resumed := AllocationResumed(auction_id=f"by {mechanism}"))
        passed_on = await anext(entry async for entry in commands if entry.value == resumed.SerializeToString())
        assert "signature" in passed_on.headers
        with pytest.raises(LogError, match="no right to"):
            await own.end_offset(topics.nemo_auctions("North"))
    assert "secret" not in caplog.text + repr(own.login)


async def test_an_intake_that_logs_in_by_sasl_takes_an_order_and_prints_no_password(started, keys, tmp_path):
    user = "service.intake.south"
    command = [*TIELINE, "serve", "intake", "--nemo", "South", "--port", "0", "--simulated-clock"]
    command += ["--settings", keys.settings_path, "--tls", keys[user], "--kafka-tls", keys[user]]
    command += ["--kafka", started.sasl_address, "--kafka-sasl", login_folder(tmp_path, keys, user)]
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 30))
    async with (
        open_log(as_user(started.address, keys, "service.all"), simulated_clock=True) as log,
        running(log, keys.settings, [Instance("auctions")]),
    ):
        opening = to_message(auction, AuctionDefinition), Tick(time=timestamp(auction.opens))
        await send(log, topics.AUCTION_COMMANDS, *opening)
        intake = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        try:
            ready = (await intake.stdout.readline()).decode()
            assert ready.startswith("intake South is ready on "), await intake.stderr.read()
            async with keys.client(AsyncNemoClient, ready.split()[-1], "nemo.south") as nemo:
                order = curves(auction, [("B", "buy", 5, 40)])[0]
                assert (await nemo.submit(auction.id, [order])).accepted_ids == [order.id]
        finally:
            if intake.returncode is None:
                intake.terminate()
            printed = b"".join(await intake.communicate()).decode()
    assert intake.returncode == 0 and PASSWORDS[user] not in ready + printed


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"password": "wrong secret"}, "SaslAuthenticationFailed"),
        ({"password": "wrong secret", "mechanism": "PLAIN"}, "SaslAuthenticationFailed"),
        ({"password": "two\nsecrets"}, "password must hold one line"),
        ({"username": ""}, "username must hold one line"),
        ({"mechanism": "a misplaced secret"}, "must hold one of SCRAM-SHA-512, SCRAM-SHA-256, PLAIN"),
    ],
)
def test_a_login_that_fails_says_why_and_shows_no_password(started, keys, tmp_path, files, cause):
    folder = login_folder(tmp_path, keys, ADMIN.user, **files)
    with pytest.raises(LogError, match=cause) as failure:
        asyncio.run(connect(LogLocation(kafka=started.sasl_address, kafka_sasl=folder)))
    assert "secret" not in str(failure.value)


def test_no_password_goes_to_a_broker_that_is_not_trusted(started, keys, tmp_path):
    folder = login_folder(tmp_path, keys, ADMIN.user, mechanism="PLAIN")
    (folder / "ca.crt").unlink()
    done = run(*TIELINE, "acls", "--apply", "--kafka", started.sasl_address, "--kafka-sasl", folder)
    assert done.returncode == 1 and "certificate verify failed" in done.stderr
