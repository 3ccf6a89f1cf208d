"""Quiet streams, behind a load balancer that drops idle flows."""

import asyncio
from contextlib import asynccontextmanager

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.chain import settings_file
from tests.support.relay import relay
from tests.support.scrapes import until
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import transport
from tieline_runtime.log.location import open_log
from tieline_runtime.serving import grpc_server

PING_FRAME = bytes.fromhex("000008 06 00 00000000")
PING_ANSWER = bytes.fromhex("000008 06 01 00000000")
IDLE_FLOW_DROPPED_AFTER_MS = 350_000


@asynccontextmanager
async def quiet_stream(location, folder, client_options):
    """Gives the relay that it passes."""
    async with (
        open_log(location) as log,
        running(log, load_settings(settings_file(folder)), [Instance("tso")]) as addresses,
        relay(addresses["tso"]) as link,
        grpc.aio.insecure_channel(link.address, [("grpc.enable_http_proxy", 0), *client_options]) as channel,
    ):
        stream = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        await stream.read()
        await asyncio.sleep(0.5)  # the first pings measure the bandwidth
        link.answers.clear()
        yield link, stream


def test_both_sides_ping_long_before_a_flow_is_dropped():
    for options in (transport.OPTIONS, grpc_server.OPTIONS):
        assert (
            grpc_server.SHORTEST_PING_INTERVAL_MS
            < dict(options)["grpc.keepalive_time_ms"]
            < IDLE_FLOW_DROPPED_AFTER_MS / 2
        )


@pytest.mark.parametrize("pinging", ["client", "server"])
async def test_pings_go_on_while_a_stream_is_quiet(embedded_location, tmp_path, monkeypatch, pinging):
    """By default gRPC stops after two pings without data, and a server cuts a client off at its fourth."""
    often = {"grpc.keepalive_time_ms": 1_200}
    if pinging == "server":
        monkeypatch.setattr(grpc_server, "OPTIONS", list((dict(grpc_server.OPTIONS) | often).items()))
    client_options = (dict(transport.OPTIONS) | often).items() if pinging == "client" else []
    async with quiet_stream(embedded_location, tmp_path, client_options) as (link, stream):
        frame = PING_ANSWER if pinging == "client" else PING_FRAME
        await until(lambda: link.answers.count(frame) >= 5 or stream.done())
        assert not stream.done() and b"too_many_pings" not in link.answers
