"""Past a limit comes a quick refusal, within a memory that could not hold what was refused."""

import gzip
import os
import subprocess
import sys
import time
import zipfile
from datetime import date

import msgspec
import pytest
from google.protobuf.internal.encoder import _VarintBytes

from tests.support.cases import block
from tests.support.chain import TIELINE, settings_file
from tests.support.market_files import workbook
from tests.support.secure_market import channel, outcome
from tieline.auction.orders import Curve
from tieline.definitions.auction import define_auction
from tieline.lifecycle import sizes
from tieline.lifecycle.book import Book, Submission
from tieline_proto.auction.v1.intake_pb2 import SubmitOrdersRequest
from tieline_proto.auction.v1.network_pb2 import Network
from tieline_proto.auction.v1.orders_pb2 import ComplexOrder, Order
from tieline_proto.auction.v1.tso_pb2 import SubmitNetworkRequest
from tieline_proto.continuous.v1.trading_pb2 import TradeRequest
from tieline_runtime.serving import request_sizes
from tieline_runtime.serving.request_sizes import CallRefusedError, check_size

SUBMIT = "/tieline_proto.auction.v1.IntakeService/SubmitOrders"
TRADE = "/tieline_proto.continuous.v1.TradingService/Trade"
CAP_BYTES = 768 * 2**20
QUICK_S = 30
"""With room for a busy machine."""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's data")


def capped(*command, **options):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    cap = ["sh", "-c", f'ulimit -d {CAP_BYTES // 1024} && exec "$@"', "sh"]
    return subprocess.Popen([*cap, *command], stdout=subprocess.PIPE, text=True, env=environment, **options)


def field(message_type, name, content):
    """One length-delimited field, as it is on the wire."""
    return bytes([message_type.DESCRIPTOR.fields_by_name[name].number << 3 | 2]) + _VarintBytes(len(content)) + content


@linux_only
async def test_an_intake_outlives_requests_that_would_fill_its_memory(tmp_path):
    order, step = field(SubmitOrdersRequest, "orders", b""), field(ComplexOrder, "steps", b"")
    many_steps = field(SubmitOrdersRequest, "orders", field(Order, "complex_order", step * 190_000))
    options = ["--nemo", "North", "--settings", settings_file(tmp_path), "--data-dir", tmp_path / "log"]
    with capped(*TIELINE, "serve", "intake", *options) as intake:
        try:
            async with channel(intake.stdout.readline().split()[-1]) as opened:
                for method, request, cause in [
                    (SUBMIT, bytes(64 * 2**20 + 1), "larger than max"),
                    (SUBMIT, order * 30_000_000, "orders may have 200,000 entries"),
                    (SUBMIT, many_steps * 150, "1,000,000 messages"),
                    (TRADE, field(TradeRequest, "instructions", b"") * 30_000_000, "instructions may have 200,000"),
                ]:
                    began = time.monotonic()
                    status, text = await outcome(opened, method, request)
                    assert status == "RESOURCE_EXHAUSTED" and cause in text
                    assert time.monotonic() - began < QUICK_S
                assert (await outcome(opened, "/grpc.health.v1.Health/Check"))[0] == "OK"
        finally:
            intake.kill()


def test_a_list_may_reach_its_limit_and_is_counted_across_repeats_of_its_parent(monkeypatch):
    check_size(field(SubmitOrdersRequest, "orders", b"") * 200_000, SubmitOrdersRequest.DESCRIPTOR)
    half = field(SubmitNetworkRequest, "network", field(Network, "lines", b"") * 100_001)
    with pytest.raises(CallRefusedError, match="lines may have 200,000 entries"):
        check_size(half * 2, SubmitNetworkRequest.DESCRIPTOR)
    monkeypatch.setattr(request_sizes, "MAX_FIELDS", 10)
    with pytest.raises(CallRefusedError, match="10 fields"):
        check_size(field(SubmitOrdersRequest, "request_id", b"") * 11, SubmitOrdersRequest.DESCRIPTOR)


def with_sheet(path, rows, repeats=1):
    """A workbook whose one sheet has this XML."""
    with (
        zipfile.ZipFile(workbook(path.with_name("plain.xlsx"), prices=[["day"]])) as plain,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
    ):
        for name in plain.namelist():
            head, end, tail = plain.read(name).partition(b"</sheetData>")
            with packed.open(name, "w") as member:
                for part in (head, *[rows] * repeats * bool(end), end, tail):
                    member.write(part)


@linux_only
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("plain", "more than 1,073,741,824 bytes"),
        ("gzip", "more than 1,073,741,824 bytes"),
        ("packed workbook", "more than 1,073,741,824 bytes"),
        ("long workbook", "1,048,576 rows"),
        ("wide workbook", "50,000,000 cells"),
    ],
)
def test_a_file_that_unpacks_too_far_is_refused(tmp_path, kind, cause):
    path = tmp_path / "prices"
    if kind == "plain":
        with path.open("wb") as file:
            file.truncate(2**30 + 1)
    elif kind == "gzip":
        path.write_bytes(gzip.compress(bytes(2**24)) * 1_000)
    elif kind == "packed workbook":
        with_sheet(path, b" " * 2**24, 64)
    elif kind == "long workbook":
        with_sheet(path, b'<row r="2000000000"><c><v>1</v></c></row>')
    else:
        with_sheet(path, b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(2, 50_000)))
    with capped(*TIELINE, "limits", path, "--min", "-500", "--max", "4000", stderr=subprocess.STDOUT) as command:
        try:
            output = command.communicate(timeout=QUICK_S)[0]
        finally:
            command.kill()
    assert command.returncode == 1 and f"{path}: UNREADABLE_FILE" in output and cause in output


@pytest.fixture
def enter(keys):
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 21))

    def into(book, *orders, replace=False):
        decision = book.enter(auction, [Submission(order) for order in orders], 0, replace=replace)
        return [(refusal.code, refusal.subject) for refusal in decision.refusals]

    return into


def curve(name, count):
    return Curve(id=name, zone="A", side="sell", mw=[0.1] * count, price=[1.0] * count)


def test_segments_are_limited_in_an_order_and_in_a_book(enter, monkeypatch):
    book = Book("North")
    assert enter(book, curve("full", 100_000), curve("over", 100_001)) == [("ORDER_TOO_LARGE", "over")]
    monkeypatch.setattr(sizes, "MAX_BOOK_SEGMENTS", 100_010)
    assert enter(book, curve("a", 6), curve("b", 5), curve("c", 4)) == [("BOOK_FULL", "b")]
    assert enter(book, curve("a", 7), curve("c", 1), replace=True) == [("BOOK_FULL", "a")]
    book.withdraw(["a"])
    assert book.segment_count == 100_001
    earlier = msgspec.convert({"nemo": "North", "orders": msgspec.to_builtins(book.orders)}, Book)
    assert enter(earlier, curve("d", 9), curve("e", 1)) == [("BOOK_FULL", "e")]


def chain(name, length):
    return [block(f"{name}{n}", [1.0], 5, parent=f"{name}{n - 1}" if n else None) for n in range(length)]


def test_a_family_is_limited_in_depth_however_it_is_built(enter):
    book = Book("North")
    assert enter(book, *chain("a", 5_000)) == [("FAMILY_TOO_DEEP", f"a{n}") for n in range(100, 5_000)]
    assert enter(book, *chain("b", 60)) == []
    assert enter(book, block("b0", [1.0], 5, parent="a40"), replace=True) == [("FAMILY_TOO_DEEP", "b0")]
    assert enter(book, block("b0", [1.0], 5, parent="a39"), replace=True) == []
    assert enter(book, block("c", [1.0], 5, parents=["a0", "b59"])) == [("FAMILY_TOO_DEEP", "c")]
