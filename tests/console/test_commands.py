"""The console as `tieline up`, `tieline serve` and `tieline demo --serve` start it."""

import asyncio
import io
import re
import signal
import socket
import ssl
import subprocess
import time
from contextlib import asynccontextmanager

import pytest
from click.testing import CliRunner
from rich.console import Console

from tests.console.room import PATIENCE_S, caller, control_room, users_file
from tests.support.chain import DAY, TIELINE, settings_file
from tests.support.market_day import MINUTE
from tests.support.secure_market import Keys
from tieline.errors import TielineError
from tieline.settings.file import load_settings
from tieline_cli import launch
from tieline_cli.control_room import ControlRoom
from tieline_cli.main import main
from tieline_demo.day import DayScript
from tieline_demo.live import LivePlay
from tieline_demo.timeline import Timeline
from tieline_runtime import topics
from tieline_runtime.identity.names import service
from tieline_runtime.log.location import open_log


@asynccontextmanager
async def started(folder, *arguments, until):
    """Gives what it has printed by then. It must end well on Ctrl-C."""
    with (folder / "stderr").open("w") as errors:
        child = await asyncio.create_subprocess_exec(
            *TIELINE, *map(str, arguments), stdout=subprocess.PIPE, stderr=errors, cwd=folder
        )
    try:
        printed = ""
        while until not in printed:
            line = await asyncio.wait_for(child.stdout.readline(), PATIENCE_S)
            assert line, (folder / "stderr").read_text()
            printed += line.decode()
        yield printed
        child.send_signal(signal.SIGINT)
        assert await asyncio.wait_for(child.wait(), PATIENCE_S) == 0
        assert "Traceback" not in (folder / "stderr").read_text()
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()


def printed_login(printed, name):
    return re.search(r"Open (\S+)/\n", printed)[1], name, re.search(rf"as {name} with the password (\S+)", printed)[1]


@pytest.mark.parametrize(
    ("arguments", "port", "any_port"),
    [
        ("", 7399, True),
        ("--port 7400", 7399, True),
        ("--port 7415", 0, True),
        ("--port 0", 0, True),
        ("--port 7415 --console-port 7399", 7399, False),
    ],
)
def test_the_console_leaves_the_ports_of_a_second_market_alone(arguments, port, any_port, monkeypatch):
    asked = []
    monkeypatch.setattr(
        launch, "serve_until_signal", lambda log, settings, instances, *_, **__: asked.extend(instances)
    )
    assert CliRunner().invoke(main, ["up", *arguments.split()]).exit_code == 0
    assert [(each.port, each.options.any_port) for each in asked if each.service == "console"] == [(port, any_port)]


async def test_only_a_port_that_nobody_asked_for_gives_way(embedded_location, tmp_path):
    settings = load_settings(settings_file(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        async with open_log(embedded_location) as log:
            async with launch.running(log, settings, [ControlRoom(port, None, any_port=True).instance]) as addresses:
                assert addresses["console"] != f"127.0.0.1:{port}"
            with pytest.raises(TielineError, match=f"{port}: the port is in use"):
                async with launch.running(log, settings, [ControlRoom(port, None).instance]):
                    pass


async def test_up_has_a_console_at_once(tmp_path):
    async with (
        started(tmp_path, "up", "--settings", settings_file(tmp_path), "--port", 0, until="as viewer") as printed,
        caller(*printed_login(printed, "operator")) as user,
    ):
        before_ms = time.time() * 1_000
        today = await user.until("today", lambda t: t["auctions"] and {s["state"] for s in t["services"]} == {"ready"})
        assert before_ms - 1 <= today["now_ms"] <= time.time() * 1_000
        assert (await user.ask("market"))[1]["role"] == "operator"


async def test_on_tls_the_market_starts_without_a_console_that_has_no_users(tmp_path):
    keys = Keys(tmp_path)
    arguments = "up", "--settings", keys.settings_path, "--port", 0, "--tls", keys["service.all"]
    async with started(tmp_path, *arguments, until="The console is left out") as printed:
        assert "intake South is ready" in printed and "password" not in printed and "console is ready" not in printed


async def test_https_needs_no_client_certificate_and_answers_to_its_certificates_names(tmp_path):
    keys = Keys(tmp_path)
    folder = keys.authority.issue(service("console"), hosts=["console.example"])
    arguments = (
        "serve",
        "console",
        "--settings",
        keys.settings_path,
        "--tls",
        folder,
        "--console-users",
        users_file(tmp_path),
    )
    trust = ssl.create_default_context(cafile=folder / "ca.crt")
    async with started(tmp_path, *arguments, until="Open https://") as printed:
        async with caller(re.search(r"Open (\S+)/", printed)[1], "vic", ssl=trust) as vic:
            (cookie,) = vic.session.cookie_jar
            assert cookie["secure"] and cookie.key.startswith("__Host-")
            names = ("console.example", "other.example")
            assert [(await vic.ask("market", Host=name, Origin=f"https://{name}"))[0] for name in names] == [200, 421]
        assert "password" not in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("serve console --host 0.0.0.0", "loopback only"),
        ("serve console --tls .", "needs --console-users"),
        ("up --tls . --console-port 0", "needs --console-users"),
        ("up --console-users absent.toml", "absent.toml"),
        ("up --console-port 7401", "an intake listens there"),
        ("demo --speed 5", "need --serve"),
    ],
)
def test_what_cannot_work_is_refused_before_the_log_is_touched(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused = CliRunner().invoke(main, arguments.split())
    assert refused.exit_code in (1, 2) and cause in refused.output
    assert not list(tmp_path.iterdir())


async def test_the_demo_serves_europe_until_ctrl_c(tmp_path):
    arguments = "demo", "--serve", "--speed", 200, "--console-port", 0, "--date", "2026-03-11"
    async with (
        started(tmp_path, *arguments, until="as viewer") as printed,
        caller(*printed_login(printed, "viewer")) as user,
    ):
        today = await user.until(
            "today", lambda today: any(book["state"] == "in" for each in today["auctions"] for book in each["books"])
        )
        sdac = today["auctions"][0]
        assert (sdac["id"], len(sdac["borders"]), sdac["missing_borders"]) == ("SDAC-2026-03-11", 65, [])


async def test_the_live_demo_goes_on_whatever_an_operator_does(embedded_location, tmp_path):
    async with control_room(embedded_location, tmp_path) as room:
        parties, printed = room.parties, io.StringIO()
        timeline = Timeline(Console(file=printed), room.settings.timezone, None)
        day = DayScript(parties, room.settings, timeline, DAY, "normal")
        (sdac, ida1, ida2, ida3), operator = day.auctions.values(), parties.operator
        meddling = [
            (sdac.opens, lambda: operator.cancel(sdac.id, reason="before its network")),
            (ida1.closes - 22 * MINUTE, lambda: operator.cancel(ida1.id, reason="amid its books")),
            (ida2.closes + MINUTE / 2, lambda: operator.decouple(ida2.id, hubs=["South"], reason="amid its review")),
            (ida3.closes - 22 * MINUTE, lambda: operator.postpone(ida3.id, ida3.closes + 10 * MINUTE, reason="late")),
            (ida3.closes + 11 * MINUTE, lambda: operator.rerun(ida3.id, reason="amid its review")),
        ]
        move = parties.at

        async def move_and_meddle(to):
            await move(to)
            if meddling and to >= meddling[0][0]:
                await meddling.pop(0)[1]()

        parties.at = move_and_meddle
        await LivePlay(parties, room.settings, timeline, [day]).play(100_000)
        ended = [await room.status(each.id) for each in (sdac, ida1, ida2, ida3)]
        assert [(each.phase, each.attempt) for each in ended] == [("cancelled", 0)] * 2 + [("final", 2)] * 2
        assert "DEEMED_CONFIRMED" not in printed.getvalue()
        assert await room.log.end_offset(topics.PUBLIC_CONTINUOUS) > 0
