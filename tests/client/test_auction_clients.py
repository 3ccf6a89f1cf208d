"""The clients against the real services, over connections that break."""

import asyncio
import shutil
import socket
import ssl
import subprocess

import grpc
import pytest

from tests.support.cases import block, buy, make_case, sell
from tests.support.chain import market, settings_file
from tests.support.relay import relay
from tieline.auction.network import Line
from tieline.auction.orders import Curve
from tieline.errors import InputError
from tieline.lifecycle.book import Submission
from tieline_client import AsyncNemoClient, AsyncTsoClient, NemoClient, ServiceError, TsoClient, encoding
from tieline_runtime.hosting.clock import set_clock

pytestmark = pytest.mark.timeout(120)

AUCTION = "SDAC-2025-06-21"
LINE = Line(id="ES-PT", from_zone="ES", to_zone="PT", forward_mw=[30] * 24, backward_mw=[30] * 24)


def codes(refusals):
    return [(refusal.code, refusal.subject) for refusal in refusals]


async def test_a_day_from_orders_to_explanations(connect, embedded_location, tmp_path):
    async with market(embedded_location, settings_file(tmp_path)) as m:
        await m.open()
        nemo, tso = connect("nemo", m.addresses["intake North"]), connect("tso", m.addresses["tso"])
        assert (await nemo.wait_until_open(AUCTION)).definition == m.auction
        assert (await tso.auction(AUCTION)) in await nemo.auctions()

        await tso.submit_network(AUCTION, make_case(LINE), tso="REE")
        with pytest.raises(InputError, match="UNKNOWN_ID: 'none'"):
            await tso.submit_network(AUCTION, make_case(), tso="REE", removed_lines=["none"])
        assert (await tso.network(AUCTION)).lines == [LINE]

        city = Submission(buy("city", 50, 90, "PT"), "PT", "Lisboa")
        orders = [sell("sun", 80, 5, "ES"), sell("gas", 80, 70, "PT"), city, sell("slip", 1, 1, "ES")]
        decision = await nemo.submit(AUCTION, [*orders, sell("dear", 1, 1e5, "ES")])
        assert decision.accepted_ids == ["sun", "gas", "city", "slip"]
        with pytest.raises(InputError, match="PRICE_OUTSIDE_LIMITS: 'dear'"):
            decision.check()
        assert (await nemo.replace(AUCTION, [sell("sun", 80, 10, "ES")])).check().accepted_ids == ["sun"]
        assert (await nemo.withdraw(AUCTION, "slip")).accepted_ids == ["slip"]
        assert (await nemo.orders(AUCTION))[0] == city
        with pytest.raises(InputError, match="UNKNOWN_AUCTION"):
            await nemo.orders("SDAC-1999-01-01")
        with pytest.raises(ServiceError, match=r"did not come in 0\.1 s"):
            await nemo.result(AUCTION, timeout_s=0.1)

        await set_clock(m.log, m.auction.closes)
        mine, theirs = await nemo.result(AUCTION), await tso.result(AUCTION)
        assert {zone: values.price_cents[0] for zone, values in mine.zones.items()} == {"ES": 1000, "PT": 7000}
        assert {e.order_id: e.volume_tenths for e in mine.executions} == {"city": [500], "gas": [200], "sun": [300]}
        assert (theirs.status, theirs.lines["ES-PT"].forward_tenths[0], theirs.executions) == ("optimal", 300, [])
        assert "70.00" in await nemo.explain(AUCTION, "gas")


async def test_a_failed_auction_raises_its_faults(embedded_location, tmp_path):
    forced = Line(id="ES-PT", from_zone="ES", to_zone="PT", forward_mw=[30] * 24, backward_mw=[-10] * 24)
    async with (
        market(embedded_location, settings_file(tmp_path)) as m,
        AsyncTsoClient(m.addresses["tso"]) as tso,
        AsyncNemoClient(m.addresses["intake North"]) as nemo,
    ):
        await m.open()
        await tso.submit_network(AUCTION, make_case(forced), tso="REE")
        await set_clock(m.log, m.auction.closes)
        for waiting in (nemo.result(AUCTION), tso.documents(AUCTION, "ES")):
            with pytest.raises(InputError, match="INFEASIBLE"):
                await waiting


async def test_a_lost_answer_is_fetched_again_and_a_stream_goes_on(connect, kafka_location, tmp_path):
    async with market(kafka_location, settings_file(tmp_path)) as m, relay(m.addresses["intake North"]) as link:
        await m.open()
        nemo = connect("nemo", link.address)
        events = nemo.events(AUCTION)
        seen = [await anext(events), await anext(events)]

        link.loses_answers = True
        submitting = asyncio.ensure_future(nemo.submit(AUCTION, [sell("sun", 80, 5, "ES")]))
        while not await m.orders("North"):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await m.close()
        assert not submitting.done()
        link.cut()

        # Under a new id the second try would have been late.
        assert (await submitting).check().accepted_ids == ["sun"]
        seen += [await anext(events) for _ in range(3)]
        phases = [event.status.phase if event.status else "result" for event in seen]
        assert phases == ["announced", "open", "closed", "result", "final"]


async def test_a_large_book_goes_in_batches_and_can_be_sent_again(embedded_location, tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "BATCH_BYTES", 100)
    curves = [sell(f"curve {number}", 1, 1, "ES") for number in range(20)]
    orders = [block("child", [1], 1, zone="ES", parent="parent"), *curves, block("parent", [1], 1, zone="ES")]
    assert len(encoding.order_batches(orders)) > 3
    async with market(embedded_location, settings_file(tmp_path)) as m:
        await m.open()
        async with AsyncNemoClient(m.addresses["intake North"]) as nemo:
            first = (await nemo.submit(AUCTION, orders, request_id="book")).check()
            assert sorted(first.accepted_ids) == sorted(order.id for order in orders)
            assert await nemo.submit(AUCTION, orders, request_id="book") == first
            assert codes((await nemo.submit(AUCTION, curves[:1])).refusals) == [("DUPLICATE_ID", "curve 0")]

            for bad in (Curve(id="odd", zone="ES", side="bid"), sell("odd", "1", 1), LINE):
                with pytest.raises(InputError, match=f"INVALID_VALUE: '{bad.id}'"):
                    await nemo.submit(AUCTION, [*(sell(f"new {n}", 1, 1, "ES") for n in range(20)), bad])
            assert len(await nemo.orders(AUCTION)) == len(orders)

        async with AsyncNemoClient(m.addresses["tso"]) as lost:
            with pytest.raises(ServiceError, match="NEMOs connect to their intake"):
                await lost.auctions()


async def test_giving_up_names_the_address_and_the_request_id(connect):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        nemo = connect("nemo", address, retry_s=0.2)
        with pytest.raises(ServiceError, match=f"{address} gave no answer.*request id mine") as caught:
            await nemo.submit(AUCTION, [], request_id="mine")
        assert (caught.value.code, caught.value.request_id) == ("UNAVAILABLE", "mine")
        with pytest.raises(ServiceError, match="gave no answer"):
            await nemo.result(AUCTION)
        await nemo.close()
        with pytest.raises(ServiceError, match="is closed"):
            await nemo.auctions()


@pytest.mark.skipif(not shutil.which("openssl"), reason="making a certificate needs openssl")
async def test_credentials_secure_the_channel(connect, embedded_location, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    await asyncio.to_thread(subprocess.run, [*command.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    context.set_alpn_protocols(["h2"])
    async with market(embedded_location, settings_file(tmp_path)) as m, relay(m.addresses["tso"], context) as link:
        await m.open()
        tso = connect("tso", link.address, credentials=grpc.ssl_channel_credentials(certificate.read_bytes()))
        assert (await tso.auction(AUCTION)).phase == "open"
        with pytest.raises(ServiceError):
            await connect("tso", link.address, retry_s=0).auction(AUCTION)


@pytest.mark.parametrize(("one", "other"), [(NemoClient, AsyncNemoClient), (TsoClient, AsyncTsoClient)])
def test_both_flavours_have_the_same_methods(one, other):
    assert [name for name in dir(one) if name[0] != "_"] == [name for name in dir(other) if name[0] != "_"]
