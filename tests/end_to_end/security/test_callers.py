"""Every call, by every party, at real TLS ports."""

import asyncio
import time
from contextlib import asynccontextmanager
from datetime import date

import grpc
import pytest
from google.protobuf import descriptor_pool
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from tests.support.market_day import MINUTE, curves, hour_order, lines
from tests.support.secure_market import Keys, channel, outcome
from tieline import continuous
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.definitions.auction import define_auction
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient, AsyncOperatorClient, AsyncTsoClient, ServiceError, tls_credentials
from tieline_proto.continuous.v1.trading_pb2 import TradeRequest
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceStub
from tieline_runtime.hosting.clock import reach
from tieline_runtime.identity.authority import Authority
from tieline_runtime.identity.names import Identity, Role
from tieline_runtime.log.location import open_log
from tieline_runtime.serving import permissions

INSTANCES = [*map(Instance, ["gates", "auctions", "publisher", "matching", "tso"])]
INSTANCES += [Instance("intake", "North"), Instance("intake", "South")]
HEALTH = "/grpc.health.v1.Health/Check"
# Written out again, so that a change to the product's table has to be made twice.
READS = {"GetNetwork", "StreamTsoResults", "StreamDocuments", "GetBorderSchedules", "StreamTsoUpdates"}
READS |= {"ListAuctionSchedules", "ListContinuousSchedules", "ListExplicitAllocations"}
CAPACITIES = {"GetCapacities", "GetHubToHub"}
OVERSIGHT = READS | CAPACITIES | {"GetOverview", "ListIncidents", "GetAnonymousInput", "ListRecalls"}
AT_THE_TSO_PORT = {
    "tso.west": READS | CAPACITIES | {"SubmitNetwork", "UpdateCapacity", "ReviewTsoResult"},
    "calculator.calc": READS | CAPACITIES | {"SubmitNetwork", "UpdateCapacity"},
    "participant.trader": CAPACITIES | {"SubmitShadowBids", "GetShadowRights", "AllocateCapacity"},
    "operator.ada": OVERSIGHT | {"Intervene", "AnnounceMeasure", "EndMeasure", "UpdateCapacity", "DecideRecall"},
    "regulator.agency": OVERSIGHT,
    "parallel.second": {"GetAnonymousInput"},
    "nemo.north": set(),
    "nemo.south": set(),
    "service.intake.north": set(),
}
# An allowed call gets as far as reading its request, so these bytes tell it from a refused one and change nothing.
NO_MESSAGE = b"\xff"


@asynccontextmanager
async def secure(keys, location, instances=INSTANCES):
    async with (
        open_log(location, simulated_clock=True) as log,
        running(log, keys.settings, instances, tls=keys["service.all"]) as addresses,
    ):
        yield log, addresses


@asynccontextmanager
async def open_auction(keys, location):
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 21))
    async with secure(keys, location) as (log, addresses):
        await reach(log, auction.network_closes - MINUTE)
        yield auction, addresses, log


async def served_methods(keys, address):
    async with channel(address, tls_credentials(keys["service.all"])) as opened:
        call = ServerReflectionStub(opened).ServerReflectionInfo(iter([ServerReflectionRequest(list_services="")]))
        (answer,) = [each async for each in call]
    names = [each.name for each in answer.list_services_response.service]
    return [f"/{name}/{m.name}" for name in names for m in descriptor_pool.Default().FindServiceByName(name).methods]


async def refusal(call):
    with pytest.raises(ServiceError) as caught:
        await call
    assert (caught.value.code, caught.value.request_id) == ("PERMISSION_DENIED", "")
    return str(caught.value)


async def test_each_party_gets_its_own_calls_and_no_others(keys, embedded_location):
    async with secure(keys, embedded_location, INSTANCES[-3:]) as (_, addresses):
        served = {port: await served_methods(keys, addresses[port]) for port in ("tso", "intake North")}
        assert {method for methods in served.values() for method in methods} == set(permissions.RULES)
        for port, methods in served.items():
            own = [method for method in methods if method.startswith("/tieline")]
            for user, expected in AT_THE_TSO_PORT.items():
                async with channel(addresses[port], tls_credentials(keys[user])) as opened:
                    found = {m.rpartition("/")[2]: (await outcome(opened, m, NO_MESSAGE))[0] for m in own}
                allowed = expected if port == "tso" else set(found) if user == "nemo.north" else set()
                assert allowed <= set(found)
                assert found == {name: "INVALID_ARGUMENT" if name in allowed else "PERMISSION_DENIED" for name in found}


async def test_a_call_without_a_rule_is_refused(keys, embedded_location, monkeypatch):
    async with (
        secure(keys, embedded_location, [Instance("tso")]) as (_, addresses),
        channel(addresses["tso"], tls_credentials(keys["operator.ada"])) as opened,
    ):
        assert (await outcome(opened, HEALTH))[0] == "OK"
        monkeypatch.delitem(permissions.RULES, HEALTH)
        assert await outcome(opened, HEALTH) == ("PERMISSION_DENIED", "NOT_ALLOWED: operator Ada may not call Check")


async def test_only_a_valid_certificate_of_a_listed_party_gets_in(tmp_path, embedded_location):
    keys = Keys(tmp_path)
    foreign = Authority(tmp_path / "foreign").issue(Identity(Role.OPERATOR, "Ada"))
    (foreign / "ca.crt").write_bytes((keys.folder / "ca.crt").read_bytes())
    callers = [
        ("OK", tls_credentials(keys["operator.ada"])),
        ("UNAVAILABLE", None),
        ("UNAVAILABLE", grpc.ssl_channel_credentials((keys.folder / "ca.crt").read_bytes())),
        ("UNAVAILABLE", tls_credentials(foreign)),
        ("UNAVAILABLE", tls_credentials(keys.authority.issue(Identity(Role.TSO, "East"), days=-0.001))),
        ("UNAUTHENTICATED", tls_credentials(keys.authority.issue(Identity(Role.TSO, "Former")))),
        ("UNAUTHENTICATED", tls_credentials(keys.authority.issue(Identity(Role.OPERATOR, "West")))),
    ]
    async with secure(keys, embedded_location, [Instance("tso")]) as (_, addresses):
        for expected, credentials in callers:
            async with channel(addresses["tso"], credentials) as opened:
                assert (await outcome(opened, HEALTH))[0] == expected


async def test_a_party_cannot_pose_as_the_market(keys, embedded_location):
    async with (
        open_log(embedded_location) as log,
        running(log, keys.settings, [Instance("intake", "North")], tls=keys["nemo.south"]) as addresses,
        channel(addresses["intake North"], tls_credentials(keys["nemo.north"])) as opened,
    ):
        assert (await outcome(opened, HEALTH))[0] == "UNAVAILABLE"


async def test_a_nemo_has_only_its_own_orders(keys, embedded_location):
    async with (
        open_auction(keys, embedded_location) as (auction, addresses, _),
        keys.client(AsyncNemoClient, addresses["intake North"], "nemo.north") as north,
        keys.client(AsyncNemoClient, addresses["intake South"], "nemo.south") as south,
        keys.client(AsyncNemoClient, addresses["intake North"], "nemo.south") as intruder,
    ):
        order = curves(auction, [("A", "sell", 5, 10)])[0]
        (await north.submit(auction.id, [order])).check()
        assert "not the intake of South" in await refusal(intruder.orders(auction.id))
        await refusal(intruder.withdraw(auction.id, [order.id]))
        await refusal(intruder.trade([continuous.Cancel(order.id)]))
        assert await south.orders(auction.id) == []
        assert (await south.withdraw(auction.id, [order.id])).refusals[0].code == "UNKNOWN_ORDER"
        assert [each.order for each in await north.orders(auction.id)] == [order]


async def test_a_tso_has_only_its_own_part_of_an_auction(keys, embedded_location):
    async with (
        open_auction(keys, embedded_location) as (auction, addresses, _),
        keys.client(AsyncTsoClient, addresses["tso"], "tso.west") as west,
        keys.client(AsyncTsoClient, addresses["tso"], "tso.east") as east,
        keys.client(AsyncTsoClient, addresses["tso"], "calculator.calc") as calculator,
        keys.client(AsyncTsoClient, addresses["tso"], "regulator.agency") as regulator,
    ):
        ab, bc = lines(auction)
        sets = [LineSet(id="East/1", lines=["B-C"])]
        await east.submit_network(auction.id, Network(lines=[bc], line_sets=sets), tso="East")
        second = Line(id="B-A/cable", from_zone="A", to_zone="B")
        await west.submit_network(auction.id, Network(lines=[ab, second], zones=[Zone(id="A", ramp_mw=5)]), tso="")
        before = await regulator.network(auction.id)
        for cause, parts, removals in [
            ("border 'B-C'", {"lines": [bc]}, {}),
            ("must be named A-B", {"lines": [Line(id="B-C", from_zone="A", to_zone="B")]}, {}),
            ("zone 'C'", {"zones": [Zone(id="C", ramp_mw=1)]}, {}),
            ("line 'B-C'", {"line_sets": [LineSet(id="West/1", lines=["A-B"], reversed_lines=["B-C"])]}, {}),
            ("line set 'East/1'", {"line_sets": [LineSet(id="East/1", lines=["A-B"])]}, {}),
            ("zone 'B'", {"regions": [Region(id="West/1", zones=["A", "B"])]}, {}),
            ("region 'Calc/1'", {"regions": [Region(id="Calc/1", zones=["A"])]}, {}),
            ("line 'B-C'", {}, {"removed_lines": ["B-C"]}),
            ("line set 'East/1'", {}, {"removed_line_sets": ["East/1"]}),
            ("region 'Calc/1'", {}, {"removed_regions": ["Calc/1"]}),
        ]:
            assert cause in await refusal(west.submit_network(auction.id, Network(**parts), tso="West", **removals))
        assert "border 'B-C'" in await refusal(calculator.submit_network(auction.id, Network(lines=[bc]), tso="Calc"))
        assert await regulator.network(auction.id) == before
        assert [line.id for line in before.lines] == ["A-B", "B-A/cable", "B-C"]
        seen = await west.network(auction.id)
        assert (seen.lines, seen.line_sets, [zone.id for zone in seen.zones]) == ([ab, second], [], ["A"])
        region = Network(regions=[Region(id="Calc/1", zones=["A", "B"])])
        await calculator.submit_network(auction.id, region, tso="Calc", removed_lines=["A-B", "B-A/cable"])
        assert [len((await each.network(auction.id)).regions) for each in (west, east)] == [1, 0]


async def test_a_tso_has_only_its_own_borders_in_continuous_trading(keys, embedded_location):
    async with (
        open_auction(keys, embedded_location) as (auction, addresses, _),
        keys.client(AsyncTsoClient, addresses["tso"], "tso.west") as west,
        keys.client(AsyncTsoClient, addresses["tso"], "tso.east") as east,
        keys.client(AsyncTsoClient, addresses["tso"], "operator.ada") as operator,
        keys.client(AsyncNemoClient, addresses["intake North"], "nemo.north") as north,
    ):
        start_ms = to_ms(auction.start) - 3 * 3_600_000
        span = start_ms, start_ms + 3_600_000
        ab, bc = continuous.SetCapacity("A", "B", *span, 100), continuous.SetCapacity("B", "C", *span, 777)
        assert not (await east.update_capacity([bc, continuous.Halt("East/1", *span, ("B-C",))], tso="East")).refused
        for update in [
            bc,
            continuous.SetCapacity("A", "B", *span, 1, border="B-C"),
            continuous.Halt("West/1", *span, ("A-B", "B-C")),
            continuous.Halt("West/1", *span),
            continuous.Halt("East/1", *span, ("A-B",)),
            continuous.Resume("East/1"),
            continuous.SetRamp("B", "C", *span, 1),
            continuous.SetNetPositionLimit("C", *span, 0),
            continuous.SetLineSetLimit("West/1", *span, 0, borders=("A-B",), reversed_borders=("B-C",)),
            continuous.SetLineSetLimit("East/1", *span),
        ]:
            await refusal(west.update_capacity([ab, update], tso="West"))
        limits = [
            continuous.SetNetPositionLimit("C", *span, 500),
            continuous.SetLineSetLimit("East/1", *span, 700, borders=("B-C",)),
        ]
        for update in (ab, limits[0], continuous.SetLineSetLimit("Ada/1", *span)):
            await refusal(operator.update_capacity([update], tso="Ada"))
        assert not (await east.update_capacity(limits, tso="East")).refused
        assert [await each.flow_limits(*span) for each in (east, west)] == [limits, []]
        state = [
            (each.border, each.offered_forward_tenths[0], each.halted[0]) for each in await operator.capacities(*span)
        ]
        assert state == [("A-B", 0, False), ("B-C", 777, True)]
        assert not (await operator.update_capacity([continuous.Resume("East/1")], tso="Ada")).refused
        assert not (await west.update_capacity([ab], tso="West")).refused
        assert not (
            await north.trade([hour_order("A", "sell", start_ms, 5, 1), hour_order("C", "buy", start_ms, 5, 9)])
        ).refused

        assert [each.border for each in await west.capacities(*span)] == ["A-B"]
        assert [each.border for each in await west.border_schedules(*span)] == ["A-B"]
        changes = []
        async for each in west.updates():
            changes += [change.set_capacity.to_area for change in each.update.updates if not change.HasField("resume")]
            if schedules := [schedule for schedule in each.update.schedules if schedule.zone_exchanges]:
                break
        assert changes == ["B"]
        assert [(each.source, each.sink) for each in schedules[0].zone_exchanges] == [("A", "B")]
        assert dict(schedules[0].zone_positions_tenths) == dict(schedules[0].area_positions_tenths) == {"A": 50}


async def test_nobody_acts_under_another_name(keys, embedded_location):
    async with (
        open_auction(keys, embedded_location) as (auction, addresses, _),
        keys.client(AsyncTsoClient, addresses["tso"], "tso.west") as west,
        keys.client(AsyncTsoClient, addresses["tso"], "participant.trader") as trader,
        keys.client(AsyncOperatorClient, addresses["tso"], "operator.ada", operator="Eve") as impostor,
        keys.client(AsyncOperatorClient, addresses["tso"], "operator.ada") as ada,
    ):
        request = continuous.RequestCapacity("1", "Eve", "A", "B", 0, 900_000, 10)
        for call in [
            west.submit_network(auction.id, Network(), tso="East"),
            west.review(auction.id, 1, tso="East"),
            west.update_capacity([], tso="East"),
            trader.submit_shadow_bids(auction.id, [], participant="Eve"),
            trader.allocate_capacity([], participant="Eve"),
            trader.allocate_capacity([request], participant="Trader"),
            impostor.cancel(auction.id, reason="no"),
        ]:
            assert "may not act as" in await refusal(call)
        await ada.cancel(auction.id, reason="a drill")
        assert {each.who for each in await ada.incidents(auction.id) if "a drill" in each.why} == {"operator Ada"}


@pytest.mark.parametrize(
    ("rates", "size", "allowed", "cause"),
    [
        ("calls_per_s = 0.01, burst_s = 300", 0, 3, "RATE_EXCEEDED: tso West may send 0.01 calls"),
        ("bytes_per_s = 1, burst_s = 150", 100, 2, "RATE_EXCEEDED: tso West may send 500 calls and 1 bytes"),
    ],
)
async def test_one_party_over_its_rate_does_not_hold_up_another(
    tmp_path, embedded_location, rates, size, allowed, cause
):
    keys, request = Keys(tmp_path, f"rates = {{ {rates} }}"), b"\x0a\x00" * (size // 2)
    async with secure(keys, embedded_location, [Instance("tso")]) as (_, addresses):
        found = []
        for user in ["tso.west"] * (allowed + 1) + ["tso.east"]:
            async with channel(addresses["tso"], tls_credentials(keys[user])) as opened:
                found.append(await outcome(opened, HEALTH, request))
    assert [status for status, _ in found] == ["OK"] * allowed + ["RESOURCE_EXHAUSTED", "OK"]
    assert found[allowed][1].startswith(cause)


async def test_open_calls_are_counted_and_a_fast_stream_is_slowed(tmp_path, embedded_location):
    keys = Keys(tmp_path, "rates = { open_calls = 1, stream_requests_per_s = 20, burst_s = 1 }")
    async with (
        open_auction(keys, embedded_location) as (_, addresses, _),
        channel(addresses["intake North"], tls_credentials(keys["nemo.north"])) as opened,
    ):
        began, answered = time.monotonic(), []
        call = TradingServiceStub(opened).Trade()
        for number in range(30):
            await call.write(TradeRequest(request_id=str(number)))
        while len(answered) < 30:
            answered += [answer.request_id for answer in (await call.read()).update.answers]
        assert answered == [str(number) for number in range(30)]
        assert time.monotonic() - began > 0.45
        assert (await outcome(opened, HEALTH))[1].startswith("TOO_MANY_CALLS")
        call.cancel()
        async with asyncio.timeout(10):
            while (await outcome(opened, HEALTH))[0] != "OK":  # noqa: ASYNC110
                await asyncio.sleep(0.02)
