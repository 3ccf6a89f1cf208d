"""ENTSO-E documents, judged by the published schemas and read back by entsoe-py."""

import asyncio
from functools import cache

import pandas as pd
import pytest
from entsoe import parsers
from lxml import etree

from tests.support.chain import IBERIA, market, settings_file
from tests.support.cleared import autumn_case, cleared, european_hour, iberian_case
from tests.support.shared import SHARED, needs_shared
from tieline import AsyncTsoClient, ClearedAuction, InputError, Line, ServiceError, TsoClient
from tieline.settings.file import load_settings
from tieline_machines.publisher.documents import DocumentWriter
from tieline_proto.auction.v1.definition_pb2 import PHASE_FAILED, PHASE_FINAL
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent

pytestmark = pytest.mark.filterwarnings("ignore::bs4.XMLParsedAsHTMLWarning")

ES, PT, OPERATOR = "10YES-REE------0", "10YPT-REN------W", "10XTEST-SENDER-M"
SCHEMAS = {"Publication": "iec62325-451-3-publication_v7_3.xsd", "Schedule": "iec62325-451-2-schedule_v5_2.xsd"}
WITH_EICS = IBERIA.replace('id = "ES" }', f'id = "ES", eic = "{ES}" }}').replace('"PT" }', f'"PT", eic = "{PT}" }}', 1)


@cache
def schema(kind):
    return etree.XMLSchema(file=str(SHARED / "data/entsoe/xsd" / SCHEMAS[kind]))


def texts(xml, tag):
    return [element.text for element in etree.fromstring(xml).iter(f"{{*}}{tag}")]


def same(series, column):
    return series.to_dict() == column.tz_convert("UTC").to_dict() and len(series) == len(column)


@needs_shared
def test_every_document_is_valid(tmp_path):
    auctions = [ClearedAuction(*european_hour()), cleared(iberian_case(auction="IDA2")), cleared(autumn_case())]
    paths = [path for number, each in enumerate(auctions) for path in each.write_entsoe(tmp_path / str(number))]
    assert {path.name.split(".")[0] for path in paths} == {"prices", "net-positions", "exchanges", "schedule"}
    for path in paths:
        schema("Schedule" if path.name.startswith("schedule") else "Publication").assertValid(etree.parse(path))
    assert len({texts(path.read_bytes(), "mRID")[0] for path in paths}) == len(paths)


def test_entsoe_py_reads_back_the_values_worked_out_on_paper(tmp_path):
    cleared(iberian_case()).write_entsoe(tmp_path, sender=OPERATOR)
    xml = {path.name.removesuffix(".xml"): path.read_bytes() for path in tmp_path.iterdir()}
    prices = parsers.parse_prices(xml["prices.PT"].decode())["60min"]
    assert (prices.tolist(), prices.index[0]) == ([60, -5.5, 20], pd.Timestamp("2026-03-10T23:00Z"))
    assert parsers.parse_netpositions(xml["net-positions.ES"].decode()).tolist() == [30, -40, 10]
    assert parsers.parse_crossborder_flows(xml["exchanges.PT.ES"].decode()).tolist() == [0, 40, 0]
    assert [texts(xml["exchanges.PT.ES"], f"{end}_Domain.mRID") for end in ("out", "in")] == [[PT], [ES]]
    assert texts(xml["schedule.ES"], "sender_MarketParticipant.mRID") == [OPERATOR]


def test_entsoe_py_reads_back_europe_and_each_schedule_sums_to_its_net_position(tmp_path):
    auction = ClearedAuction(*european_hour())
    auction.write_entsoe(tmp_path)
    prices, positions, eics = auction.prices, auction.net_positions, {z.id: z.eic for z in load_settings().zones}
    for zone in prices:
        assert same(parsers.parse_prices((tmp_path / f"prices.{zone}.xml").read_text())["15min"], prices[zone])
        assert same(parsers.parse_netpositions((tmp_path / f"net-positions.{zone}.xml").read_text()), positions[zone])
    for (source, sink), rows in auction.exchanges.groupby(["from_id", "to_id"]):
        read = parsers.parse_crossborder_flows((tmp_path / f"exchanges.{source}.{sink}.xml").read_text())
        assert same(read, rows.groupby("start").sent_mw.sum())
    for zone in ("DE_LU", "NO2", "PT"):
        net = 0
        for series in etree.parse(tmp_path / f"schedule.{zone}.xml").iter("{*}TimeSeries"):
            sign = 1 if series.findtext("{*}out_Domain.mRID") == eics[zone] else -1
            net += sign * parsers.parse_crossborder_flows(etree.tostring(series).decode())
        assert same(net.round(1), positions[zone])


def test_the_long_day_has_its_hundred_points(tmp_path):
    auction = cleared(autumn_case())
    auction.write_entsoe(tmp_path)
    assert same(parsers.parse_prices((tmp_path / "prices.FR.xml").read_text())["15min"], auction.prices["FR"])


def test_a_zone_needs_an_eic_and_its_id_stays_inside_the_folder(tmp_path):
    auction, folder = cleared(iberian_case(pt="../p.t")), tmp_path / "out"
    with pytest.raises(InputError, match=r"MISSING_EIC: '\.\./p\.t'"):
        auction.write_entsoe(folder)
    with pytest.raises(InputError, match="INVALID_EIC: field receiver"):
        auction.write_entsoe(folder, eics={"../p.t": PT}, receiver="<REE>")
    assert not folder.exists()
    assert set(auction.write_entsoe(folder, eics={"../p.t": PT})) == set(folder.iterdir())
    assert set(cleared(iberian_case()).write_entsoe(folder)) == set(folder.glob("*.xml"))


async def test_the_publisher_offers_them_to_tsos(location, tmp_path):
    case = iberian_case()
    async with market(location, settings_file(tmp_path, f'operator_eic = "{OPERATOR}"' + WITH_EICS)) as m:
        await m.open()
        await m.submit("North", *case.orders())
        await m.network(lines=[Line(id="L", from_zone="ES", to_zone="PT", forward_mw=[30] * 24)])
        await m.close()
        async with AsyncTsoClient(m.addresses["tso"]) as tso:
            documents = await tso.documents(m.auction.id, "PT")
            with pytest.raises(ServiceError, match="the market has no zone 'FR'"):
                await tso.documents(m.auction.id, "FR")
        with TsoClient(m.addresses["tso"]) as tso:
            assert await asyncio.to_thread(tso.documents, m.auction.id, "PT") == documents
    assert list(documents) == ["prices.PT.xml", "net-positions.PT.xml", "exchanges.PT.ES.xml", "schedule.PT.xml"]
    prices = parsers.parse_prices(documents["prices.PT.xml"].decode())["60min"]
    assert (len(prices), prices.iloc[0], prices.index[0]) == (24, 60, m.auction.start)
    assert texts(documents["schedule.PT.xml"], "sender_MarketParticipant.mRID") == [OPERATOR]


@pytest.mark.parametrize(
    ("phase", "local_of", "faults"),
    [(PHASE_FINAL, "", [[], ["MISSING_EIC"]]), (PHASE_FAILED, "", []), (PHASE_FINAL, "b", [])],
)
def test_only_a_final_coupled_result_gets_documents_also_across_a_restart(phase, local_of, faults):
    zone = {"price_cents": [1], "net_position_tenths": [0]}
    result = {
        "auction_id": "a",
        "local_of": local_of,
        "period_minutes": 60,
        "periods": 1,
        "zones": {"ES": zone, "X": zone},
    }
    before, after = DocumentWriter(load_settings()), DocumentWriter(load_settings())
    assert not list(before.apply(AuctionEvent(result=result), 0))
    after.restore(before.snapshot())
    outputs = after.apply(AuctionEvent(status={"definition": {"id": "a", "auction": "SDAC"}, "phase": phase}), 0)
    assert [[fault.code for fault in message.faults] for _, message in outputs] == faults
    assert after.snapshot() == b""
