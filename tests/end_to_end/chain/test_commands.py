"""The command line, as a user starts it."""

import asyncio
import re
import signal
import socket
import subprocess

from tests.support import auction_clients as clients
from tests.support.chain import TIELINE, market, run
from tieline_runtime.log.broker import free_port, local_broker


async def test_up_serves_until_ctrl_c(location, iberia, tmp_path):
    where = ["--data-dir", location.data_dir]
    if location.kafka:
        where = ["--kafka", location.kafka, "--topic-prefix", location.topic_prefix]
    command = [*TIELINE, "up", "--simulated-clock", "--port", "0", "--settings", iberia, *where]
    up = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=tmp_path)
    try:
        addresses = {}
        while "intake South" not in addresses:
            line = (await up.stdout.readline()).decode().strip()
            assert line, await up.stderr.read()
            name, _, address = line.partition(" is ready")
            addresses[name] = address.removeprefix(" on ")
        assert (await asyncio.to_thread(run, *TIELINE, "clock", "2025-06-20T09:00+02:00", *where)).returncode == 0
        await clients.wait_until_open(addresses["tso"], "SDAC-2025-06-21")
        async with market(location, iberia, addresses=addresses) as m:
            assert (await m.close()).auction_id == "SDAC-2025-06-21"
        up.send_signal(signal.SIGINT)
        assert b"Traceback" not in await up.stderr.read()
        assert await up.wait() == 0
    finally:
        if up.returncode is None:
            up.kill()


async def test_sigterm_ends_the_services_without_a_traceback_although_the_broker_is_gone(kafka, iberia, tmp_path):
    with local_broker(tmp_path / "own-broker") as broker:
        command = [*TIELINE, "up", "--port", "0", "--settings", iberia, "--kafka", broker.address]
        up = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        assert b"is ready" in await up.stdout.readline()
        broker.process.kill()
    try:
        up.terminate()
        _, errors = await asyncio.wait_for(up.communicate(), 60)
        # A service may notice the loss before the signal arrives.
        expected = {0: "", 1: r"Error: cannot .* on Kafka at .*\n"}[up.returncode]
        assert re.fullmatch(expected, re.sub(r"(?m)^\S+ \S+ INFO tieline_\S+: .*\n", "", errors.decode()))
    finally:
        if up.returncode is None:
            up.kill()


def test_what_cannot_start_says_why_without_a_traceback(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, cause in [
            (["serve", "tso", "--port", taken.getsockname()[1]], "the port is in use"),
            (["serve", "intake", "--nemo", "Nobody"], "one of EPEX"),
            (["up", "--kafka", f"127.0.0.1:{free_port()}"], "cannot connect on Kafka"),
            (["up", "--settings", "absent.toml"], "absent.toml"),
            (["demo", "--data-dir", "tieline-data"], "runs on the wall clock"),
        ]:
            done = run(*TIELINE, *arguments, cwd=tmp_path)
            assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr, done.stderr
