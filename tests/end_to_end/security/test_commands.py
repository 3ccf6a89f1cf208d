"""`tieline certs`, the TLS options, and what a service writes to its log."""

import asyncio
import json
import logging
import shutil
import subprocess
import sys
from datetime import date

import grpc
import pytest
from cryptography import x509

from tests.support.cases import make_case, sell, zone
from tests.support.chain import TIELINE, settings_file
from tests.support.market_day import MINUTE, ROW, lines
from tests.support.market_files import run
from tests.support.secure_market import PARTIES
from tieline.definitions.auction import define_auction
from tieline.errors import InputError, Refusal, SolverError, TielineError
from tieline.formats.auction_files import write_case
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import tls_credentials
from tieline_runtime.hosting.clock import reach
from tieline_runtime.listening import listening_host
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.observability.discreet_logging import DiscreetFormatter

BEYOND_LOOPBACK = ["0.0.0.0", "::", "[::]", "192.0.2.1", "::ffff:192.0.2.1"]
NO_ADDRESSES = ["", "0", "example.invalid", "127.0.0.1.invalid", "127.0.0.1:80", "unix:/tmp/x"]


def test_without_tls_only_loopback_is_taken():
    taken = [listening_host(host, tls=False) for host in ("127.0.0.2", "localhost", "::1", "[::1]")]
    assert taken == ["127.0.0.2", "127.0.0.1", "[::1]", "[::1]"]
    assert [listening_host(host, tls=True) for host in ("0.0.0.0", "::")] == ["0.0.0.0", "[::]"]
    for host in BEYOND_LOOPBACK + NO_ADDRESSES:
        with pytest.raises(TielineError, match="loopback only" if host in BEYOND_LOOPBACK else "an IP address"):
            listening_host(host, tls=False)


async def test_the_refusal_comes_before_any_server_or_log_exists(keys, embedded_location, tmp_path, monkeypatch):
    # Should the check ever fail, this test still opens no port.
    monkeypatch.setattr(grpc.aio, "server", lambda **_: pytest.fail("a server was made"))
    for command in (["up"], ["serve", "tso"]):
        output = run(*command, "--host", "0.0.0.0", "--data-dir", tmp_path / "unused", status=1)
        assert "without TLS a service listens on loopback only" in output
    assert not (tmp_path / "unused").exists()
    async with open_log(embedded_location) as log:
        with pytest.raises(TielineError, match="loopback only"):
            async with running(log, keys.settings, [Instance("tso")], host="0.0.0.0"):
                pass


def test_certs_makes_a_folder_for_everybody_and_keeps_what_exists(tmp_path):
    folder = tmp_path / "certs"
    run("certs", folder, "--host", "market.example")

    def names(user):
        certificate = x509.load_pem_x509_certificate((folder / user / "tls.crt").read_bytes())
        assert certificate.subject.rfc4514_string() == f"CN={user}"
        return [
            str(each.value)
            for each in certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        ]

    assert names("tso.tennet-nl") == ["tieline://tso/TenneT_NL"]
    assert names("service.intake.epex") == [
        "tieline://service/intake.EPEX",
        "localhost",
        "127.0.0.1",
        "::1",
        "market.example",
    ]
    assert {path.stat().st_mode & 0o777 for path in folder.rglob("*.key")} == {0o600}
    users = {json.loads(line)["user"] for line in run("acls").splitlines()}
    assert {path.name for path in folder.iterdir() if path.is_dir()} - users == {"service.admin", "service.kafka"}
    before = {path: path.read_bytes() for path in folder.rglob("*.key")}
    assert "Made 0 " in run("certs", folder)
    assert all(path.read_bytes() == key for path, key in before.items())
    run("certs", folder, "--renew")
    assert [path.name for path, key in before.items() if path.read_bytes() == key] == ["ca.key"]
    assert "neither a host name" in run("certs", folder, "--host", "two words", status=1)
    (folder / "ca.key").unlink()
    assert "no whole authority" in run("certs", folder, status=1)


def test_every_european_border_has_a_tso_at_each_end():
    settings = load_settings()
    owned = [b.id for each in settings.parties if each.role == "tso" for b in each.own_borders(settings.borders)]
    for border in settings.borders:
        inland = any({border.from_zone, border.to_zone} <= set(p.zones) for p in settings.parties if p.role == "tso")
        assert owned.count(border.id) >= (1 if inland else 2), border.id


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('id = "East"', 'id = "West"', "two parties have this id"),
        ('id = "East"', 'id = "WEST"', "would both be the Kafka user tso.west"),
        ('zones = ["C"]', 'zones = ["D"]', "there is no zone 'D'"),
        ('zones = ["C"]', 'borders = ["A-C"]', "there is no border 'A-C'"),
        ('"participant"', '"participant", zones = ["A"]', "only TSOs and calculators"),
    ],
)
def test_unsound_parties_are_refused(tmp_path, old, new, cause):
    path = settings_file(tmp_path, ROW + PARTIES.replace(old, new))
    assert cause in run("certs", tmp_path / "certs", "--settings", path, status=1)
    assert not (tmp_path / "certs").exists()


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("tls.key", "tso.east/tls.key", "its own"),
        ("ca.crt", "tso.east/tls.key", "no readable"),
        ("tls.crt", "", "has no"),
    ],
)
def test_a_faulty_folder_is_named(keys, tmp_path, name, source, cause):
    folder = shutil.copytree(keys["tso.west"], tmp_path / "copy")
    (folder / name).unlink()
    if source:
        shutil.copy(keys[source], folder / name)
    with pytest.raises(TielineError, match=cause):
        tls_credentials(folder)


async def test_the_commands_work_over_tls_and_the_log_holds_no_order_or_key(keys, embedded_location, tmp_path):
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 21))
    orders = [sell("private-1", 4321.5, 1234.56), sell("refused-2", 1, 98765.43)]
    case = make_case(
        zone("A", max_price=100_000), *orders, lines(auction)[0], periods=96, period_minutes=15, start=auction.start
    )
    write_case(case, tmp_path / "case.json")
    options = ["--settings", keys.settings_path, "--data-dir", embedded_location.data_dir, "--simulated-clock"]
    command = [*TIELINE, "up", "--port", "0", "--tls", keys["service.all"], *options]
    market = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        addresses = {}
        while "intake South" not in addresses:
            line = (await market.stdout.readline()).decode()
            assert line, await market.stderr.read()
            addresses[line.partition(" is ready")[0]] = line.split()[-1]
        async with open_log(embedded_location) as log:
            await reach(log, auction.network_closes - MINUTE)
        submit = ["submit", tmp_path / "case.json", "--intake", addresses["intake North"], "--retry-s", 0, "--tls"]
        assert "not the intake of South" in await asyncio.to_thread(run, *submit, keys["nemo.south"], status=1)
        network = ["--tso", addresses["tso"], "--tso-name", "West", "--tso-tls", keys["tso.west"]]
        output = await asyncio.to_thread(run, *submit, keys["nemo.north"], *network, status=1)
        assert "took the network: 1 line" in output and "took 1 of 2 orders" in output
        cancel = ["operator", "cancel", auction.id, "--operator", "Ada", "--reason", "a drill"]
        cancel += ["--address", addresses["tso"], "--tls"]
        assert "may not call Intervene" in await asyncio.to_thread(run, *cancel, keys["regulator.agency"], status=1)
        assert "is cancelled" in await asyncio.to_thread(run, *cancel, keys["operator.ada"])
    finally:
        if market.returncode is None:
            market.terminate()
        written = b"".join(await market.communicate()).decode()
    assert "Intervene to regulator Agency: PERMISSION_DENIED" in written
    assert "refused-2" in written  # its id alone, so that the NEMO's question can be answered
    key_line = (keys["service.all"] / "tls.key").read_text().splitlines()[1]
    assert [secret for secret in ("private", "4321", "1234.56", "98765", key_line) if secret in written] == []


def test_errors_are_logged_without_their_text():
    secret = "order-17 at 61.5"

    def line(*arguments, name="service", exc_info=None):
        record = logging.LogRecord(name, logging.ERROR, "", 0, arguments[0], arguments[1:], exc_info)
        logging.Formatter().format(record)
        return DiscreetFormatter().format(record)

    assert line("%s", InputError([Refusal("OFF_TICK", secret, "price", secret)])) == "InputError (OFF_TICK)"
    assert (
        line("%s and %s", SolverError(secret), LogError("the disk is full"))
        == "SolverError and LogError: the disk is full"
    )
    assert line(f"A task failed\nfuture: <Task exception=ValueError({secret!r})>", name="asyncio") == "A task failed"
    try:
        try:
            raise ExceptionGroup(secret, [KeyError(secret)])
        except Exception as error:
            raise ValueError(secret) from error
    except ValueError:
        text = line("failed", exc_info=sys.exc_info())
    assert secret not in text
    assert all(part in text for part in ("ValueError\n", "KeyError", "test_errors_are_logged_without_their_text"))
