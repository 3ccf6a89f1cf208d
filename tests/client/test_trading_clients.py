"""Continuous trading through the clients."""

import asyncio

import pytest

from tests.support.chain import settings_file
from tests.support.continuous import HOUR, NOW, buy, offer, sell
from tests.support.continuous_clients import Clients
from tests.support.relay import relay
from tieline.continuous import Basket, Cancel, Halt, Modify, RequestCapacity, Resume, from_ms
from tieline.errors import InputError
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.location import open_log

pytestmark = pytest.mark.timeout(120)

SETTINGS = """
zones = [{ id = "FR" }, { id = "DE" }]
borders = [{ from_zone = "FR", to_zone = "DE" }]
nemos = [{ id = "West", areas = ["FR", "DE"] }]
continuous.borders.FR-DE = { explicit = true }
"""
INSTANCES = [*map(Instance, ("gates", "matching", "tso")), Instance("intake", "West")]


async def test_an_order_trades_once_although_its_answer_is_lost(connect, embedded_location, tmp_path):
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, load_settings(settings_file(tmp_path, SETTINGS)), INSTANCES) as addresses,
        relay(addresses["intake West"]) as link,
        Clients(addresses) as raw,
    ):
        await set_clock(log, from_ms(NOW))
        await raw.wait_for_gate(*HOUR)
        tso, nemo = connect("tso", addresses["tso"]), connect("nemo", link.address)
        direct = connect("nemo", addresses["intake West"])

        updates = [offer(("FR", "DE"), 400, HOUR), Halt("storm", *HOUR), Resume("storm")]
        assert not (await tso.update_capacity(updates, tso="RTE")).refused
        granted = await tso.allocate_capacity([RequestCapacity("r", "", "FR", "DE", *HOUR, 100)], participant="bank")
        assert [each.quantity_tenths for each in granted.granted] == [100]
        assert (await anext(tso.updates())).sequence == 1

        answer = await nemo.trade([sell("s", "FR", 500, 4100, HOUR), Modify("s", price_cents=4000), Cancel("none")])
        assert [(each.index, each.refusal.code) for each in answer.refused] == [(2, "UNKNOWN_ORDER")]
        with pytest.raises(InputError, match="REQUEST_TOO_LARGE"):
            await nemo.trade([Cancel("s")] * 1001)
        trades, view, own = nemo.trades(), nemo.local_view("DE"), nemo.updates()
        assert (await anext(view)).snapshot
        sequences = [(await anext(own)).sequence]

        link.loses_answers = True
        buying = asyncio.ensure_future(nemo.trade([Basket((buy("b", "DE", 100, 4500, HOUR, execution="FOK"),))]))
        await anext(direct.trades())
        link.cut()
        assert (await buying).repeated

        assert [(order.id, order.open_tenths) for order in await nemo.live_orders()] == [("s", 400)]
        assert [(trade.quantity_tenths, trade.price_cents) for trade in (await anext(trades)).trades] == [(100, 4000)]
        assert not (await anext(view)).snapshot
        async for response in own:
            sequences.append(response.sequence)
            if any(each.repeated for each in response.update.answers):
                break
        assert sequences == list(range(1, response.sequence + 1))
        assert (await tso.capacities(*HOUR))[0].allocated_tenths == (200,) * 4
        assert (await tso.hub_to_hub(*HOUR))["FR", "DE"] == 200
        with pytest.raises(InputError):
            await tso.capacities(HOUR[1], HOUR[0])
