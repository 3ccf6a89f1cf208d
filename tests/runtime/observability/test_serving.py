"""`tieline serve` with a probe port and JSON logs."""

import asyncio
import json
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.support.chain import TIELINE
from tests.support.scrapes import Scrape, get
from tieline.errors import TielineError
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.identity.authority import AUTHORITY_DAYS, Authority
from tieline_runtime.identity.names import service
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import to_records
from tieline_runtime.observability.expiry import export_expiry
from tieline_runtime.observability.health import Health
from tieline_runtime.observability.probes import serve_probes


@contextmanager
def serving(*arguments):
    command = [*TIELINE, "serve", *arguments, "--probe-port", "0", "--log-format", "json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, json.loads(process.stderr.readline())["address"]
        finally:
            process.kill()


@contextmanager
def without_answer(*arguments):
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        serving(*arguments, "--kafka", f"127.0.0.1:{silent.getsockname()[1]}") as served,
        silent.accept()[0],
    ):
        yield served


def days_left(scrape):
    samples = (each for each in scrape.samples if each.name == "tieline_certificate_expiry_timestamp_seconds")
    return {(each.labels["use"], each.labels["file"]): round((each.value - time.time()) / 86_400) for each in samples}


def test_the_probe_port_answers_before_the_log_does():
    with without_answer("matching") as (process, address):
        assert get(address, "/livez") == (200, "live\n")
        assert get(address, "/readyz") == (503, "matching: starting\n")
        assert Scrape(get(address, "/metrics")[1].encode()).value("process_resident_memory_bytes") > 0
        process.terminate()
        assert process.wait(60) == 0


def test_the_expiry_is_that_of_the_certificates_in_use_and_not_of_their_renewals(tmp_path):
    authority = Authority(tmp_path)
    port, kafka = authority.issue(service("tso"), days=5), authority.issue(service("gates"), days=40)
    with without_answer("tso", "--tls", str(port), "--kafka-tls", str(kafka)) as (_, address):
        authority.issue(service("tso"), days=365)
        assert days_left(Scrape(get(address, "/metrics")[1].encode())) == {
            ("port", "tls.crt"): 5,
            ("kafka", "tls.crt"): 40,
            ("port", "ca.crt"): AUTHORITY_DAYS,
            ("kafka", "ca.crt"): AUTHORITY_DAYS,
        }


def test_a_chain_expires_with_its_first_link_and_an_unreadable_file_costs_a_warning(tmp_path, caplog):
    authority, health = Authority(tmp_path), Health()
    own, link = (authority.issue(service(name), days=days) / "tls.crt" for name, days in [("tso", 9), ("gates", 3)])
    own.write_bytes(own.read_bytes() + link.read_bytes())
    own.with_name("ca.crt").write_text("none")
    export_expiry(health.registry, {"port": own.parent, "kafka": None})
    assert days_left(Scrape(health.metrics())) == {("port", "tls.crt"): 3}
    assert "ca.crt expires" in caplog.text


def test_a_refused_start_is_logged_as_json_too(tmp_path):
    command = [*TIELINE, "serve", "tso", "--data-dir", tmp_path, "--tls", tmp_path, "--log-format", "json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "has no tls.crt" in json.loads(done.stderr)["message"]) == (1, True)


def test_a_sequence_gap_is_scraped_before_it_ends_the_service(embedded_location):
    async def damage():
        async with open_log(embedded_location) as log:
            await log.append(topics.AUCTION_EVENTS, to_records(Tick(), "auctions", 3))

    asyncio.run(damage())
    with serving("publisher", "--data-dir", str(embedded_location.data_dir)) as (process, address):
        assert "ending after the next scrape" in json.loads(process.stderr.readline())["message"]
        assert (get(address, "/readyz")[0], get(address, "/livez")[0]) == (503, 200)
        gaps = Scrape(get(address, "/metrics")[1].encode()).by("tieline_sequence_gaps_total", "topic", certain="true")
        assert gaps == {"auctions.events": 1}
        (last,) = map(json.loads, process.stderr)
        cause = "auctions.events lacks messages 1 to 2 from auctions"
        assert last["level"] == "critical"
        assert last["message"] == f"{cause}; `tieline repair gap publisher` makes them again"
        assert process.wait(60) == 1


def test_a_probe_port_that_cannot_be_opened_says_why():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for host, port, cause in [("127.0.0.1", taken.getsockname()[1], "in use"), ("a name", 0, "an IP address")]:
            with pytest.raises(TielineError, match=cause), serve_probes(Health(), host, port):
                pass
