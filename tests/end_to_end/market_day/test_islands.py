"""OMIE alone serves Spain and Portugal. 600 MW can flow between them, and 1,000 MW between Spain and France.

Spain offers 2,000 MW at 10 and buys 500. Portugal offers 100 MW at 40 and buys 400 at 3,000. Coupled, Spain sends it
400 MW and both pay 10. Apart, Portugal is short and pays 3,000. France clears at 60 by itself.
"""

import asyncio

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.support.market_day import MINUTE, prices
from tieline.auction.clearing import clear
from tieline.auction.network import Line
from tieline.errors import InputError
from tieline.formats.auction_files import read_case
from tieline.lifecycle.network import Network
from tieline.lifecycle.shadow import ShadowBid
from tieline_cli.main import main
from tieline_history.audit.review import review

BOOKS = {
    "OMIE": [("ES", "sell", 2000, 10), ("ES", "buy", 500, 3000), ("PT", "sell", 100, 40), ("PT", "buy", 400, 3000)],
    "EPEX": [("FR", "sell", 900, 60), ("FR", "buy", 300, 3000)],
}


@pytest.fixture
def market_text():
    return """
zones = [{ id = "ES" }, { id = "PT" }, { id = "FR" }]
borders = [{ from_zone = "ES", to_zone = "PT" }, { from_zone = "FR", to_zone = "ES" }]
nemos = [{ id = "OMIE", areas = ["ES", "PT"] }, { id = "EPEX", areas = ["FR"] }]
auctions = [{ name = "SDAC", period_minutes = 60, await_books = true }]
"""


async def open_day(day, declaring, **inner_terms):
    inner, outer = (
        Line(id=f"{a}-{b}", from_zone=a, to_zone=b, forward_mw=[mw] * 24, backward_mw=[mw] * 24)
        for a, b, mw in (("ES", "PT", 600.0), ("FR", "ES", 1000.0))
    )
    await day.open_day_ahead(BOOKS, declaring, Network(lines=[replace(inner, **inner_terms), outer]))
    for participant, mw, price in (("Ash", 700.0, 30.0), ("Elm", 700.0, 12.5)):
        bids = [ShadowBid(from_zone="ES", to_zone=zone, period=0, mw=mw, price=price) for zone in ("FR", "PT")]
        await day.parties.tso.submit_shadow_bids(day.sdac.id, bids, participant=participant)


async def rights_mw(day, participant):
    """In the first hour, with the price."""
    return {
        f"{each.from_zone}>{each.to_zone}": (tenths[0] / 10, each.price_cents[0] / 100, owner)
        for each in await day.parties.tso.shadow_rights(day.sdac.id, participant=participant)
        for owner, tenths in each.rights_tenths.items()
    }


async def test_a_late_nemo_s_zones_stay_coupled_and_their_outer_border_is_sold(day):
    parties, sdac = day.parties, day.sdac
    await open_day(day, ["EPEX"])
    with pytest.raises(InputError, match="NO_RESULT"):
        await rights_mw(day, "Ash")
    await parties.at(sdac.partial_decoupling)
    status = await parties.phase(sdac.id, "final")
    assert (status.decoupled_zones, status.decoupled_borders) == (["ES", "PT"], ["FR-ES"])
    assert status.local_auctions == [f"{sdac.id}/ES+PT/OMIE"]
    assert prices(await parties.result(sdac.id)) == {"FR": {60}}
    assert prices(await parties.result(status.local_auctions[0])) == {"ES": {10}, "PT": {10}}
    await parties.resumption(sdac.id)
    assert (await day.schedule("ES-PT"))["total"] == [400] * 96
    assert (await day.schedule("FR-ES"))["total"] == [-1000] * 4 + [0] * 92
    (inner,) = (each for each in await parties.tso.capacities(*day.span_ms) if each.border == "ES-PT")
    assert set(inner.free_forward_tenths) == {2_000}
    assert await rights_mw(day, "Ash") == {"ES>FR": (700, 12.5, "Ash")}
    assert await rights_mw(day, "Elm") == {"ES>FR": (300, 12.5, "Elm")}
    assert await rights_mw(day, "Oak") == {}
    with pytest.raises(InputError, match="it was decoupled"):
        await parties.tso.documents(sdac.id, "PT")
    assert (await review(parties.log, None)).findings == []


async def test_an_island_outlasts_full_decoupling(day):
    await open_day(day, [])
    await day.parties.at(day.sdac.partial_decoupling)
    status = await day.parties.phase(day.sdac.id, "decoupled")
    results = [prices(await day.parties.result(name)) for name in status.local_auctions]
    assert (results, status.decoupled_borders) == ([{"ES": {10}, "PT": {10}}, {"FR": {60}}], ["FR-ES"])
    await day.parties.resumption(day.sdac.id)
    assert (await day.schedule("ES-PT"))["total"] == [400] * 96


async def test_an_island_without_a_valid_result_falls_apart_and_its_border_is_sold_too(day):
    """Its line forces 500 MW on Portugal in the last hour, which buys only 400."""
    parties, island = day.parties, f"{day.sdac.id}/ES+PT/OMIE"
    await open_day(day, ["EPEX"], backward_mw=[600.0] * 23 + [-500.0])
    await parties.at(day.sdac.partial_decoupling)
    assert [prices(await parties.result(f"{island}/{zone}")) for zone in ("ES", "PT")] == [{"ES": {10}}, {"PT": {3000}}]
    await parties.resumption(day.sdac.id)
    assert await rights_mw(day, "Ash") == {"ES>FR": (700, 12.5, "Ash"), "ES>PT": (600, 30, "Ash")}


async def test_a_parallel_operator_gets_the_anonymous_input_and_the_same_prices(day, tmp_path):
    parties, sdac = day.parties, day.sdac
    await open_day(day, ["OMIE", "EPEX"])
    await parties.at(sdac.closes - MINUTE)
    with pytest.raises(InputError, match="has not been calculated yet"):
        await parties.operator.anonymous_input(sdac.id)
    await parties.at(sdac.closes)
    words = ["operator", "input", sdac.id, "-o", str(tmp_path / "case.json"), "--address", day.addresses["tso"]]
    done = await asyncio.to_thread(CliRunner().invoke, main, words)
    assert done.exit_code == 0, done.output
    assert not any(name in (tmp_path / "case.json").read_text() for name in ("OMIE", "EPEX", "ES sell"))
    own = clear(read_case(tmp_path / "case.json"))
    published = prices(await parties.result(sdac.id))
    assert {name: {round(price, 2) for price in zone.price} for name, zone in own.zones.items()} == published
    assert published == {"ES": {10}, "PT": {10}, "FR": {10}}
    assert await rights_mw(day, "Ash") == {}
    with pytest.raises(InputError, match="has no book of attempt 2"):
        await parties.operator.anonymous_input(sdac.id, attempt=2)
