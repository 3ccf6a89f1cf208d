"""A number that a party forgot gets a warning, or a refusal if the party's settings demand explicit values."""

import asyncio
import copy
import json
import uuid
from datetime import UTC, datetime
from typing import get_args

import pytest
from click.testing import CliRunner

from tests.support import chain
from tests.support.chain import faults, settings_file
from tests.support.continuous_clients import Clients
from tieline import continuous
from tieline.auction.network import Constraint, Line, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, Step, StorageOrder
from tieline.auction.validation.fields import MAX_ID_LENGTH
from tieline.continuous.units import HOUR_MS
from tieline.errors import InputError
from tieline.generator import generate_case
from tieline.lifecycle.network import Network
from tieline.lifecycle.shadow import ShadowBid
from tieline.market.calendar import to_ms
from tieline.market.products import Product
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_cli.main import main
from tieline_client import AsyncNemoClient, AsyncOperatorClient, AsyncTsoClient
from tieline_client.encoding import order_batches
from tieline_proto.auction.v1 import intake_pb2, network_pb2, orders_pb2, tso_pb2
from tieline_proto.continuous.v1 import capacity_pb2, trading_pb2
from tieline_proto.continuous.v1 import orders_pb2 as continuous_orders_pb2
from tieline_proto.continuous.v1 import tso_pb2 as continuous_tso_pb2
from tieline_runtime.codecs.explicit_fields import EXPECTED, mark_explicit, take_forgotten
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.log.location import open_log
from tieline_runtime.serving.forgotten_values import LISTED_PER_FIELD

SETTINGS = f"""
zones = [{{ id = "ES" }}, {{ id = "PT" }}]
borders = [{{ from_zone = "ES", to_zone = "PT" }}]
nemos = [{{ id = "Lax", areas = ["ES", "PT"] }}, {{ id = "Strict", areas = ["ES", "PT"], explicit_values = true }}]
parties = [{{ id = "Strict", role = "tso", explicit_values = true }}]
auctions = [{{ name = "SDAC", period_minutes = 60, products = {json.dumps(get_args(Product))} }}]
[continuous]
opens = {{ days_before = 1, time = "00:00:00" }}
cross_zonal_opens = {{ days_before = 1, time = "00:00:00" }}
borders.ES-PT = {{ explicit = true }}
"""
CODE = "VALUE_NOT_GIVEN"
AUCTION = "SDAC-2025-06-21"
START_MS = to_ms(datetime(2025, 6, 21, 10, tzinfo=UTC))
HOUR = {"start_ms": START_MS, "end_ms": START_MS + HOUR_MS}
DAY = [50.0] * 24
SALE = {"zone": "ES", "side": "SIDE_SELL"}
BORDER = {"from_zone": "ES", "to_zone": "PT"}
AREAS = {"from_area": "ES", "to_area": "PT"}
BOTH_WAYS = {"forward_mw": DAY, "backward_mw": DAY}
STEP = {"period": 1, "mw": 5, "price": 30}
STORE = {"charge_mw": DAY, "discharge_mw": DAY, "capacity_mwh": 100, "initial_mwh": 10, "spread": 2}
EFFICIENCIES = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}

COMPLETE = [
    orders_pb2.Order(curve={"id": "a", **SALE, "period": 1, "mw": [5], "price": [30]}),
    orders_pb2.Order(block={"id": "a", **SALE, "period": 1, "mw": [500], "price": 30}),
    orders_pb2.Order(flexible_order={"id": "a", **SALE, "mw": 5, "price": 30}),
    orders_pb2.Order(merit_order={"id": "a", **SALE, **STEP, "rank": 1}),
    orders_pb2.Order(
        complex_order={"id": "a", **SALE, "kind": "COMPLEX_KIND_MIC", "fixed_term": 9, "variable_term": 9}
        | {"steps": [STEP]}
    ),
    orders_pb2.Order(storage_order={"id": "a", "zone": "ES", **STORE, **EFFICIENCIES}),
    network_pb2.Network(zones=[{"id": "ES", "max_export_mw": DAY, "max_import_mw": DAY}]),
    network_pb2.Network(
        lines=[{"id": "a", **BORDER, **BOTH_WAYS}], line_sets=[{"id": "b", "lines": ["a"], **BOTH_WAYS}]
    ),
    network_pb2.Network(
        regions=[
            {
                "id": "a",
                "zones": ["ES", "PT"],
                "constraints": [{"id": "b", "period": 1, "ram_mw": 90, "ptdf": [0.5, -0.5]}],
                "long_term_allocations": [{**BORDER, "mw": DAY}],
                "borders": [BORDER],
            }
        ]
    ),
    tso_pb2.ShadowBid(**BORDER, **STEP),
    capacity_pb2.CapacityUpdate(set_capacity={**AREAS, **HOUR, "capacity_tenths": 900}),
    capacity_pb2.RequestCapacity(id="a", **AREAS, **HOUR, quantity_tenths=1),
    capacity_pb2.CapacityUpdate(set_ramp={**AREAS, **HOUR}),
    capacity_pb2.CapacityUpdate(
        set_net_position_limit={"zone": "ES", **HOUR, "max_export_tenths": 90, "max_import_tenths": 90}
    ),
    capacity_pb2.CapacityUpdate(
        set_line_set_limit={"id": "a", "borders": ["ES-PT"], **HOUR}
        | {"max_forward_tenths": 90, "max_backward_tenths": 90}
    ),
    capacity_pb2.CapacityUpdate(halt={"id": "a", **HOUR}),
    continuous_orders_pb2.Instruction(
        order={"id": "a", "area": "ES", "side": "SIDE_SELL", **HOUR, "quantity_tenths": 5, "price_cents": 3000}
    ),
]
"""One of each kind, with every number that is no option."""
OPTIONS = {
    *("length", "price_end", "min_ratio", "min_mw", "scheduled_stop_periods"),
    *("ramp_mw", "ramp_up_mw", "ramp_down_mw", "initial_flow_mw", "initial_net_position_mw", "allocated_mw"),
    *("loss", "tariff", "linear_cost", "quadratic_cost", "min_price", "max_price", "period_minutes"),
    *("ramp_tenths", "good_till_ms", "peak_tenths", "peak_price_delta_cents"),
}
"""Most orders and lines have none of these, so leaving one out is no sign of a mistake."""


@pytest.fixture
async def market(embedded_location, tmp_path):
    path = settings_file(tmp_path, SETTINGS)
    settings = load_settings(path)
    instances = [*chain.auction_instances(settings), Instance("matching")]
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, settings, instances) as addresses,
        chain.market(embedded_location, path, addresses=addresses) as market,
    ):
        await market.open()
        yield market


def parts_of(message):
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for part in value if field.is_repeated else [value]:
                yield from parts_of(part)


def each_with_a_number_less(complete):
    """The field's name, the part that lacks it, and the whole message."""
    for position, part in enumerate(parts_of(complete)):
        for field in part.DESCRIPTOR.fields:
            is_number = field.cpp_type in (field.CPPTYPE_DOUBLE, field.CPPTYPE_INT32, field.CPPTYPE_INT64)
            if is_number and field.name not in OPTIONS:
                message = copy.deepcopy(complete)
                lacking = list(parts_of(message))[position]
                lacking.ClearField(field.name)
                yield field.name, lacking, message


async def answer_to(market, clients, party, message):
    """The refusals and the warnings of the call that carries this message."""
    name = uuid.uuid4().hex
    ids = {"request_id": name, "auction_id": AUCTION}
    match message := copy.deepcopy(message):
        case orders_pb2.Order():
            getattr(message, message.WhichOneof("product")).id = name
            response = await market.intake(party).SubmitOrders(intake_pb2.SubmitOrdersRequest(**ids, orders=[message]))
        case network_pb2.Network():
            response = await market.tso.SubmitNetwork(tso_pb2.SubmitNetworkRequest(**ids, tso=party, network=message))
        case tso_pb2.ShadowBid():
            request = tso_pb2.SubmitShadowBidsRequest(**ids, participant=party, bids=[message])
            response = await market.tso.SubmitShadowBids(request)
        case capacity_pb2.CapacityUpdate():
            if message.HasField("halt"):
                message.halt.id = name
            request = continuous_tso_pb2.UpdateCapacityRequest(request_id=name, tso=party, updates=[message])
            response = await clients.capacity.UpdateCapacity(request)
            return refusals_in(response.answer), list(response.warnings)
        case capacity_pb2.RequestCapacity():
            message.id = name
            request = continuous_tso_pb2.AllocateCapacityRequest(request_id=name, participant=party, requests=[message])
            return refusals_in((await clients.capacity.AllocateCapacity(request)).answer), []
        case continuous_orders_pb2.Instruction():
            message.order.id = name
            responses = await clients.send(party, trading_pb2.TradeRequest(request_id=name, instructions=[message]))
            return refusals_in(responses[-1].update.answers[-1]), []
    return list(response.refusals), list(response.warnings)


def refusals_in(answer):
    return [part.refusal for part in answer.refused] + [answer.refusal] * answer.HasField("refusal")


def named(refusals):
    return [(each.code, each.field.rpartition(".")[2]) for each in refusals]


async def test_no_number_of_any_order_or_capacity_can_be_left_out_in_silence(market):
    warned = set()
    async with Clients(market.addresses) as clients:
        await clients.wait_for_gate(*HOUR.values())
        for complete in COMPLETE:
            for name, lacking, message in each_with_a_number_less(complete):
                refusals, warnings = await answer_to(market, clients, "Lax", message)
                if refusals:
                    assert not warnings and CODE not in {each.code for each in refusals}, message
                    continue
                assert named(warnings) == [(CODE, name)], message
                refusals, warnings = await answer_to(market, clients, "Strict", message)
                assert (named(refusals), warnings) == ([(CODE, name)], []), message
                lacking.explicit_fields.append(name)
                assert await answer_to(market, clients, "Strict", message) == ([], []), message
                warned.add((type(lacking), name))
            assert await answer_to(market, clients, "Strict", complete) == ([], []), complete
    # A store without a capacity cannot hold its initial energy, and is refused for that.
    always_refused = {(orders_pb2.StorageOrder, "capacity_mwh")}
    assert warned == {(kind, name) for kind, names in EXPECTED.items() for name in names} - always_refused


def test_every_product_and_capacity_update_has_its_sample():
    for kind, oneof in ((orders_pb2.Order, "product"), (capacity_pb2.CapacityUpdate, "kind")):
        sampled = {each.WhichOneof(oneof) for each in COMPLETE if isinstance(each, kind)}
        without_numbers = {"resume"}
        assert sampled == {field.name for field in kind.DESCRIPTOR.oneofs_by_name[oneof].fields} - without_numbers


def block(name, **terms):
    return orders_pb2.Order(block={"id": name, **SALE, "period": 1, "mw": [500], **terms})


async def test_a_block_without_a_price_trades_with_a_warning_unless_its_nemo_demands_one(market):
    first = await market.submit("Lax", block("forgot"), block("elsewhere", zone="XX"), request_id="1")
    assert (first.accepted_ids, faults(first)) == (["forgot"], [("UNKNOWN_ZONE", "elsewhere", "zone")])
    assert [(each.subject, each.field, each.reason) for each in first.warnings] == [
        ("forgot", "price", "it is absent, and counts as 0. Give it, or name it in explicit_fields to mean 0")
    ]
    assert await market.submit("Lax", block("forgot"), block("elsewhere", zone="XX"), request_id="1") == first

    strict = await market.submit("Strict", block("forgot"), block("free", explicit_fields=["price"]))
    assert (strict.accepted_ids, faults(strict)) == (["free"], [(CODE, "forgot", "price")])
    assert faults(await market.replace("Strict", block("free", mw=[1]))) == [(CODE, "free", "price")]
    assert [each.block for each in await market.orders("Strict")] == [block("free", min_ratio=1).block]

    await market.submit("Lax", Curve(id="demand", zone="ES", side="buy", period=1, mw=[2_000], price=[90]))
    await market.close()
    for nemo, name in (("Lax", "forgot"), ("Strict", "free")):
        executions = (await market.nemo_result(nemo)).executions
        assert [each.volume_tenths for each in executions if each.order_id == name] == [[5_000]]


async def test_a_block_that_intake_refuses_takes_its_loop_and_its_children_with_it(market):
    unknown_field = orders_pb2.Order.FromString(block("new", price=1, loop="m").SerializeToString() + b"\xf8\x07\x01")
    loops = [block("forgot", loop="l"), block("mate", price=1, loop="l"), unknown_field, block("b", price=1, loop="m")]
    response = await market.submit("Strict", *loops, block("parent"), block("child", price=1, parent="parent"))
    assert {each.subject: each.code for each in response.refusals} == {
        "forgot": CODE,
        "mate": "LOOP_INCOMPLETE",
        "new": "UNKNOWN_FIELD",
        "b": "LOOP_INCOMPLETE",
        "parent": CODE,
        "child": "UNKNOWN_PARENT",
    }
    assert await market.orders("Strict") == []


async def test_many_warnings_are_abridged_and_hide_none_about_another_field(market):
    curves = [Curve(id=f"curve {number}", zone="ES", side="sell", mw=[1], price=[1]) for number in range(1_000)]
    warnings = (await market.submit("Lax", *curves, block("forgot"))).warnings
    assert [(each.subject, each.field) for each in warnings] == [
        *((curve.id, "period") for curve in curves[:LISTED_PER_FIELD]),
        ("", "period"),
        ("forgot", "price"),
    ]
    assert warnings[-2].reason == "it is absent from 980 more"
    network = network_pb2.Network(lines=[{"id": "x" * 100_000, **BORDER}])
    refusals, _ = await answer_to(market, None, "Strict", network)
    assert [each.subject for each in refusals] == ["x" * MAX_ID_LENGTH] * 2


async def test_the_python_clients_send_the_zeros_that_they_were_given_and_log_the_warnings(market, caplog):
    sale = {"zone": "ES", "side": "sell"}
    zeros = [
        Block(id="free", **sale, price=0.0, period=0, mw=[500]),
        ComplexOrder(id="mic", **sale, kind="scalable", fixed_term=0, steps=[Step(period=0, mw=0.0, price=0.0)]),
        StorageOrder(id="store", zone="ES", **STORE | {"initial_mwh": 0.0}, **dict.fromkeys(EFFICIENCIES, 1.0)),
    ]
    forgot = [Block(id="forgot", **sale, mw=[500]), StorageOrder(id="lossless", zone="ES", **STORE)]
    lacking = [("forgot", "price"), ("lossless", "charge_efficiency"), ("lossless", "discharge_efficiency")]
    one_way = Network(lines=[Line(id="ES-PT", **BORDER, forward_mw=DAY)], zones=[Zone(id="PT")])
    shut = Region(id="r", zones=["ES", "PT"], constraints=[Constraint(id="c", period=0, ram_mw=0.0, ptdf=[1, 0])])
    exports = continuous.SetNetPositionLimit("ES", **HOUR, max_export_tenths=0)
    book = {"start": market.auction.start, "period_minutes": 60, "reason": "their line is down"}
    async with (
        AsyncNemoClient(market.addresses["intake Lax"]) as lax,
        AsyncNemoClient(market.addresses["intake Strict"]) as strict,
        AsyncTsoClient(market.addresses["tso"]) as tso,
        AsyncOperatorClient(market.addresses["tso"], operator="Ann") as operator,
        Clients(market.addresses) as clients,
    ):
        await clients.wait_for_gate(*HOUR.values())
        decision = await strict.submit(AUCTION, zeros + forgot)
        assert decision.accepted_ids == ["mic", "store", "free"]
        assert {(each.code, each.subject) for each in decision.refusals} == {(CODE, "forgot"), (CODE, "lossless")}
        (await strict.replace(AUCTION, [each.order for each in await strict.orders(AUCTION)])).check()
        with pytest.raises(InputError, match=f"{CODE}: 'ES-PT', field backward_mw"):
            await tso.submit_network(AUCTION, one_way, tso="Strict")
        assert not (await tso.network(AUCTION)).lines
        with pytest.raises(InputError, match=rf"{CODE}: 'updates\[0\]', field max_import_tenths"):
            await tso.update_capacity([exports], tso="Strict")
        with pytest.raises(InputError, match=f"{CODE}: 'forgot', field price"):
            await operator.submit_book(AUCTION, "Strict", forgot, **book)
        assert len(await strict.orders(AUCTION)) == len(zeros)

        await tso.submit_network(AUCTION, one_way, tso="Strict", unlimited=["backward_mw"])
        await tso.submit_network(AUCTION, Network(regions=[shut]), tso="Strict")
        await tso.submit_shadow_bids(AUCTION, [ShadowBid(**BORDER, period=0, mw=0.0, price=0.0)], participant="Strict")
        updates = [continuous.SetCapacity(**AREAS, **HOUR, capacity_tenths=0), exports]
        assert not (await tso.update_capacity(updates, tso="Strict", unlimited=["max_import_tenths"])).refused
        assert "Warning" not in caplog.text

        decision = (await lax.submit(AUCTION, zeros + forgot)).check()
        outcome = await operator.submit_book(AUCTION, "Lax", forgot, **book)
        for warnings in (decision.warnings, outcome.warnings):
            assert sorted((each.subject, each.field) for each in warnings) == lacking
        assert named(await tso.submit_network(AUCTION, one_way, tso="Lax")) == [(CODE, "backward_mw")]
        await tso.update_capacity([exports], tso="Lax")
    assert caplog.text.count(f"Warning: {CODE}") == 2 * len(lacking) + 2
    assert caplog.text.count("if you write the 0, or list the limit under `unlimited`") == 2 * len(lacking) + 2


async def test_submit_warns_of_what_a_case_file_leaves_out(market, tmp_path, caplog):
    case = {"auction": "SDAC", "start": market.auction.start.isoformat(), "period_minutes": 60, "periods": 24}
    case["zones"] = [{"id": "ES"}, {"id": "PT", "max_export_mw": DAY}]
    case["lines"] = [{"id": "ES-PT", **BORDER, "forward_mw": DAY}]
    sale = {"zone": "ES", "side": "sell", "mw": [500]}
    case["blocks"] = [{"id": "forgot", **sale}, {"id": "free", **sale, "price": 0.0}]
    (path := tmp_path / "case.json").write_text(json.dumps(case))
    command = ["submit", str(path), "--intake", market.addresses["intake Lax"]]
    command += ["--tso", market.addresses["tso"], "--tso-name", "Lax", "--unlimited", "max_import_mw"]
    done = await asyncio.to_thread(CliRunner().invoke, main, command)
    assert done.exit_code == 0, done.output
    assert [line.partition(": it is absent")[0] for line in caplog.messages if CODE in line] == [
        f"Warning: {CODE}: 'ES-PT', field backward_mw",
        f"Warning: {CODE}: 'forgot', field price",
    ]


def test_a_party_that_sends_no_values_cannot_demand_explicit_ones(tmp_path):
    with pytest.raises(InputError, match="explicit_values: the role regulator sends no values"):
        load_settings(settings_file(tmp_path, SETTINGS.replace('role = "tso"', 'role = "regulator"')))


def test_a_generated_day_forgets_nothing():
    case = generate_case(seed=1, scale=0.02, periods=4)
    network = to_message(Network.of(case), network_pb2.Network)
    mark_explicit(network, Network.of(case))
    assert take_forgotten(network) == []
    for batch in order_batches(case.orders()):
        assert batch and take_forgotten(intake_pb2.SubmitOrdersRequest(orders=batch)) == []
