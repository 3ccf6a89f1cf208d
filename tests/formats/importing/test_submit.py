"""`tieline submit` against running services."""

import asyncio
import socket
from datetime import date, datetime, timedelta

import pytest
from msgspec.structs import replace

from tests.support.chain import IBERIA, TIELINE, market, settings_file
from tests.support.market_files import imported, run, write
from tieline.auction.network import Constraint, Region, Zone
from tieline.auction.orders import ComplexOrder, FlexibleOrder, Step
from tieline.definitions.auction import define_auction
from tieline.errors import InputError
from tieline.formats.auction_files import write_case
from tieline.lifecycle.fitting import Fitting
from tieline.settings.file import load_settings

DAY = date(2025, 6, 21)
ORDERS = "period,last_period,zone,side,price,mw,block\n"
ORDERS += "1,24,ES,sell,10,80,\n1,24,PT,sell,70,80,\n1,24,PT,buy,90,50,\n2,3,PT,sell,5,40,k\n"
BORDERS = "period,last_period,from,to,mw\n1,24,ES,PT,30\n"


def case_of(orders=ORDERS):
    return imported(write("orders.csv", orders), write("borders.csv", BORDERS), day=DAY, period_minutes=60)[0]


def auction_of(tmp_path, minutes):
    settings = load_settings(settings_file(tmp_path, IBERIA.replace("= 60,", f"= {minutes},", 1)))
    return define_auction(settings, settings.auctions[0], DAY)


async def submit(case, *options):
    write_case(case, "case.json")
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    process = await asyncio.create_subprocess_exec(*TIELINE, "submit", "case.json", *options, **pipes)
    said, _ = await process.communicate()
    return process.returncode, said.decode()


async def test_an_hourly_case_goes_into_a_quarter_hourly_auction(kafka_location, tmp_path):
    async with market(kafka_location, settings_file(tmp_path, IBERIA.replace("= 60,", "= 15,", 1))) as m:
        await m.open()
        intake, tso = ("--intake", m.addresses["intake North"]), ("--tso", m.addresses["tso"], "--tso-name", "REE")
        status, said = await submit(case_of(), *intake, "--auction-id", "SDAC-2030-01-01")
        assert (status, "open: SDAC-2025-06-21" in said) == (1, True)

        status, said = await submit(case_of(ORDERS.replace("70", "70.001")), *intake, *tso, "--participant", "Acme")
        assert (status, said.count("PRICE_OFF_TICK")) == (1, 24)
        assert "took the network: 1 line" in said
        assert "took 49 of 73 orders" in said
        assert await submit(case_of(), *intake, "--zone", "PT", "--replace") == (
            0,
            "SDAC-2025-06-21 took 49 of 49 orders\n",
        )
        assert sorted(order.participant for order in await m.orders("North")) == [""] * 49 + ["Acme"] * 24

        result = await m.close()
        assert list(result.zones["PT"].price_cents) == [7000] * 4 + [1000] * 8 + [7000] * 84
        assert (await submit(case_of(), *intake, "--replace"))[0] == 1


def test_a_part_of_the_day_moves_to_its_place(tmp_path):
    case = case_of("period,zone,side,price,mw\n13,ES,sell,1,1\n13,PT,buy,1,1\n")
    order = ComplexOrder(id="c", zone="ES", side="sell", kind="scalable", steps=[Step(mw=5)], min_mw=[2])
    *curves, moved = Fitting(replace(case, complex_orders=[order]), auction_of(tmp_path, 60)).orders()
    assert [curve.period for curve in curves] == [12, 12]
    assert (moved.steps[0].period, moved.min_mw) == (12, [0] * 12 + [2] + [0] * 11)


def test_a_domain_and_zone_limits_repeat_in_finer_periods(tmp_path):
    region = Region(id="R", zones=["ES", "PT"], constraints=[Constraint(id="c", period=1, ram_mw=5, ptdf=[1, 0])])
    case = replace(
        case_of(), regions=[region], zones=[Zone(id="ES", max_export_mw=[*range(24)]), Zone(id="PT", max_price=9)]
    )
    network = Fitting(case, auction_of(tmp_path, 30)).network()
    assert [(row.id, row.period) for row in network.regions[0].constraints] == [("c/0", 2), ("c/1", 3)]
    assert [(zone.id, zone.max_export_mw[:5]) for zone in network.zones] == [("ES", [0, 0, 1, 1, 2])]


@pytest.mark.parametrize(
    ("change", "part", "cause"),
    [
        (lambda case: replace(case, period_minutes=15), "orders", "not whole periods of the auction"),
        (lambda case: replace(case, start=case.start + timedelta(hours=1)), "orders", "reaches outside"),
        (lambda case: replace(case, periods=23), "network", "must cover every period"),
        (lambda case: replace(case, lines=[replace(case.lines[0], ramp_mw=1)]), "network", "'ES-PT': a ramp"),
        (
            lambda case: replace(case, flexible_orders=[FlexibleOrder(id="f", zone="ES", side="buy")]),
            "orders",
            "'f': only",
        ),
    ],
)
def test_what_would_change_its_meaning_is_not_sent(tmp_path, change, part, cause):
    with pytest.raises(InputError, match=cause):
        getattr(Fitting(change(case_of()), auction_of(tmp_path, 30)), part)()


def test_a_case_in_local_time_is_described_in_utc(tmp_path):
    case = replace(case_of(), start=datetime.fromisoformat("2025-06-22T00:00+02:00"))
    with pytest.raises(InputError, match="the case has 24 periods of 60 minutes from 2025-06-21T22:00Z"):
        Fitting(case, auction_of(tmp_path, 60)).orders()


def test_a_service_that_is_not_there_is_named():
    write_case(case_of(), "case.json")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert address in run("submit", "case.json", "--intake", address, "--retry-s", 0, status=1)
    assert "give --intake" in run("submit", "case.json", status=2)
