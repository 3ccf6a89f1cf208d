"""Months of one market's life. It runs once on Kafka, with a process for each service, and once on the embedded log."""

import asyncio
import uuid
from contextlib import aclosing
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from aiokafka.admin import AIOKafkaAdminClient

from tests.support.chain import services, settings_file
from tests.support.market_day import DAY_AHEAD, MINUTE, ROW, curves, hour_order, prices, whole_market
from tieline.continuous import RequestCapacity, SetCapacity
from tieline.continuous.units import HOUR_MS
from tieline.market.calendar import to_ms
from tieline.settings.file import load_settings
from tieline_cli.launch import all_instances
from tieline_runtime.log.location import LogLocation

pytestmark = pytest.mark.timeout(600)
WHOLE_DAYS = {date(2025, 3, 30): 92, date(2025, 6, 21): 96, date(2025, 10, 26): 100}


def intraday_books(bought_mw):
    return {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", bought_mw, 90), ("B", "sell", 100, 70)]}


async def whole_day(day):
    seen, (ida1, ida2, ida3), tso = SimpleNamespace(), day.intraday, day.parties.tso
    last_hour, hour_before, eleven = day.span_ms[1] - HOUR_MS, day.span_ms[1] - 2 * HOUR_MS, to_ms(ida3.start) - HOUR_MS
    seen.results = [await day.day_ahead()]
    await tso.update_capacity([SetCapacity("A", "B", *day.span_ms, 1200)], tso="West")
    seen.handed = [await day.halt(ida1, intraday_books(15))]
    seen.results.append(await day.close(ida1))
    await day.cross(last_hour, 10)

    seen.handed.append(await day.halt(ida2, intraday_books(20)))
    await day.cross(hour_before, 50)
    await day.cross(last_hour - 3 * HOUR_MS, 7, seller="B")
    wish = RequestCapacity("wish", "trader", "A", "B", last_hour, last_hour + HOUR_MS, 10)
    seen.explicit = [each.refusal.code for each in (await tso.allocate_capacity([wish], participant="trader")).refused]
    seen.results.append(await day.close(ida2))

    seen.handed.append(await day.halt(ida3, intraday_books(40)))
    await day.cross(eleven, 5)
    seen.results.append(await day.close(ida3))
    seen.schedule = await day.schedule()
    seen.trades = []
    async with aclosing(day.parties.nemos["North"].trades()) as responses:
        while len(seen.trades) < 4:
            own = (trade for trade in (await anext(responses)).trades if trade.start_ms >= day.span_ms[0])
            seen.trades += [(t.sell_area, t.quantity_tenths / 10, t.price_cents / 100, t.batch) for t in own]
    seen.incidents = [code for auction in day.auctions for code in await day.codes(auction)]
    return seen


async def late_nemo(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead(declaring=["North"])
    await parties.at(sdac.closes)
    late = await parties.nemos["South"].submit(sdac.id, curves(sdac, [("B", "buy", 1, 1)])[:1])
    await parties.at(sdac.partial_decoupling)
    coupled = await day.conclude(sdac)
    status = await parties.phase(sdac.id, "final")
    return SimpleNamespace(
        late=[refusal.code for refusal in late.refusals],
        coupled=coupled,
        hubs=status.decoupled_hubs,
        local=[await parties.nemos["South"].result(name) for name in status.local_auctions],
        incidents=await parties.operator.incidents(sdac.id),
    )


async def cancelled_ida(day):
    parties, ida1 = day.parties, day.intraday[0]
    await day.day_ahead()
    await day.halt(ida1, intraday_books(15))
    await parties.at(ida1.closes)
    await day.cross(day.span_ms[1] - HOUR_MS, 50)
    await parties.phase(ida1.id, "preliminary")
    held = await day.schedule()
    await parties.operator.cancel(ida1.id, reason="the grid model was wrong")
    await parties.resumption(ida1.id)
    await parties.phase(ida1.id, "cancelled")
    results = [event for event in parties.events if event.result and event.result.auction_id == ida1.id]
    incidents = await parties.operator.incidents(ida1.id)
    return SimpleNamespace(held=held, schedule=await day.schedule(), results=results, incidents=incidents)


async def spikes(day_of):
    """C is short in the day-ahead auction, and swamped in the first intraday auction."""
    for when in (date(2025, 8, 1), date(2025, 8, 2)):
        day = day_of(when)
        await day.day_ahead(DAY_AHEAD | {"North": [*DAY_AHEAD["North"], ("C", "buy", 200, 2801)]})
        await day.halt(day.intraday[0], {"North": [("C", "sell", 900, -7000), ("C", "buy", 5, 0)]})
        await day.close(day.intraday[0])
    parties, north = day.parties, day.parties.nemos["North"]
    await parties.wait_for("two changes", lambda: sum(bool(event.limit_change) for event in parties.events) == 2)
    seen = SimpleNamespace(changes=(await parties.operator.overview()).limit_changes, verdicts={})
    for when in (date(2025, 8, 29), date(2025, 8, 30)):
        day = day_of(when)
        ida1 = day.intraday[0]
        await day.open_day_ahead()
        dear = await north.submit(day.sdac.id, curves(day.sdac, [("C", "buy", 200, 4500), ("C", "buy", 1, 4500.01)]))
        await parties.at(day.sdac.closes)
        cleared = prices(await day.conclude(day.sdac))["C"]
        await parties.at(ida1.closes - MINUTE)
        cheap = await north.submit(ida1.id, curves(ida1, [("C", "sell", 1, -10099)]))
        await parties.at(ida1.closes)
        today = await day.trade("North", hour_order("C", "sell", day.span_ms[0] - HOUR_MS, 1, -10099))
        tomorrow = await day.trade("North", hour_order("C", "sell", day.span_ms[0], 1, -10099))
        seen.verdicts[when] = len(dear.accepted_ids), cleared, len(cheap.accepted_ids), today, tomorrow
    return seen


async def live(day_of):
    spring, summer, autumn = WHOLE_DAYS
    return {
        spring: await whole_day(day_of(spring)),
        summer: await whole_day(day_of(summer)),
        "late NEMO": await late_nemo(day_of(summer + timedelta(days=1))),
        "cancelled": await cancelled_ida(day_of(date(2025, 7, 10))),
        "spikes": await spikes(day_of),
        autumn: await whole_day(day_of(autumn)),
    }


@pytest.fixture(scope="module")
def on_embedded(tmp_path_factory):
    async def main(folder):
        async with whole_market(LogLocation(data_dir=folder), settings_file(folder, ROW)) as day_of:
            return await live(day_of)

    return asyncio.run(main(tmp_path_factory.mktemp("embedded")))


@pytest.fixture(scope="module")
def on_kafka(kafka, tmp_path_factory):
    location = LogLocation(kafka=kafka, topic_prefix=f"days-{uuid.uuid4().hex[:8]}")

    async def main(path):
        async with services(location, all_instances(load_settings(path)), path) as processes:
            async with whole_market(location, path, processes.addresses) as day_of:
                seen = await live(day_of)
            admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
            await admin.start()
            for app in ("gates", "halts", "limits"):
                (answer,) = await admin.describe_consumer_groups([f"{location.topic_prefix}.{app}"])
                ((*_, members),) = (group[:6] for group in answer.groups)
                assert [member[1].partition("-")[0] for member in members] == ["faust"]
            await admin.close()
            assert set((await processes.stop()).values()) == {0}
        return seen

    return asyncio.run(main(settings_file(tmp_path_factory.mktemp("settings"), ROW)))


@pytest.fixture(params=["embedded", "kafka"])
def seen(request):
    return request.getfixturevalue(f"on_{request.param}")


@pytest.mark.parametrize(("day", "periods"), WHOLE_DAYS.items(), ids=str)
def test_a_whole_day_hands_its_capacity_down_the_chain(seen, day, periods):
    seen = seen[day]
    assert [result.periods for result in seen.results] == [periods, periods, periods, 48]
    assert [prices(result)["B"] for result in seen.results] == [{10}, {20}, {20}, {70}]
    ida1, ida2, ida3 = (handed["A-B"].forward_mw for handed in seen.handed)
    assert ida1 == [120 - 70] * periods
    assert ida2 == [50 - 15] * (periods - 4) + [35 - 10] * 4
    assert ida3 == [35 - 20] * 40 + [0] * 4 + [25 - 20] * 4
    untouched = seen.handed[0]["B-C"]
    assert (set(untouched.forward_mw), set(untouched.backward_mw), set(untouched.allocated_mw)) == ({40}, {60}, {10})
    # The third trade waited through the halt, and the second and fourth were made during one.
    assert seen.trades == [("A", 10, 30, False), ("B", 7, 30, False), ("A", 15, 35, True), ("A", 5, 30, False)]
    assert seen.explicit == ["BORDER_HALTED"]
    morning = periods - 48
    assert seen.schedule == {
        "SDAC": [70] * periods,
        "IDA1": [15] * periods,
        "IDA2": [20] * periods,
        "IDA3": [0] * morning + ida3,
        "continuous": [0] * (morning - 4) + [5] * 4 + [0] * 40 + [15] * 4 + [10] * 4,
        "total": [105] * (morning - 4) + [110] * 4 + [120] * 48,
    }
    assert seen.incidents == []


def test_a_late_nemo_is_decoupled_while_the_rest_clears(seen):
    seen = seen["late NEMO"]
    assert seen.late == ["GATE_CLOSED"]
    assert [(each.code, f"{each.at:%H:%M}", each.subjects) for each in seen.incidents] == [
        ("DELAY_NOTICE", "10:00", ["South"]),
        ("RESULTS_DELAYED", "11:05", []),
        ("PARTIAL_DECOUPLING", "11:05", ["South@A", "South@B"]),
    ]
    assert seen.hubs == ["South@A", "South@B"]
    assert prices(seen.coupled) == {"A": {10}, "B": {10}, "C": {10}}
    assert set(seen.coupled.lines["A-B"].forward_tenths) == {100}
    (local,) = seen.local
    assert (local.auction_id, local.local_of) == ("SDAC-2025-06-22/B/South", "SDAC-2025-06-22")
    assert prices(local) == {"B": {50}}
    assert {tuple(each.volume_tenths) for each in local.executions} == {(600,)}


def test_a_cancelled_intraday_auction_returns_its_capacity(seen):
    seen = seen["cancelled"]
    assert seen.held["total"] == [70] * 96
    assert seen.schedule == {"SDAC": [70] * 96, "continuous": [0] * 92 + [30] * 4, "total": [70] * 92 + [100] * 4}
    assert seen.results == []
    action, cancellation = seen.incidents
    assert (action.code, action.who, action.why) == ("OPERATOR_CANCEL", "operator Ada", "the grid model was wrong")
    assert (f"{action.at:%F %H:%M}", cancellation.code) == ("2025-07-09 13:00", "CANCELLED")


def test_spikes_move_the_limits_that_intake_matching_and_the_solver_use(seen):
    seen, effective, outside = seen["spikes"], date(2025, 8, 30), ["PRICE_OUTSIDE_LIMITS"]
    assert [(each.timeframe, each.limit, each.value, each.effective) for each in seen.changes] == [
        ("day_ahead", "max", 4500, effective),
        ("intraday", "min", -10099, effective),
    ]
    assert seen.verdicts == {
        date(2025, 8, 29): (0, {10}, 0, outside, outside),
        effective: (96, {4500}, 96, outside, []),
    }


def test_both_logs_give_the_same_results(on_embedded, on_kafka):
    assert on_embedded == on_kafka
