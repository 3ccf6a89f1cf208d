"""The console over plain HTTP: what it refuses, and what it costs the market."""

import asyncio

from tests.console.room import PASSWORD, SDAC, caller, control_room, password_hash, users_file
from tests.support.chain import DAY, settings_file
from tests.support.market_day import MINUTE, ROW
from tieline.continuous.units import HOUR_MS
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_console.options import Options
from tieline_console.sources import feeds, market
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_runtime import topics
from tieline_runtime.hosting import requests
from tieline_runtime.hosting.clock import reach
from tieline_runtime.identity.users import FileUsers, User, write_users
from tieline_runtime.log.interface import Record
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history, send

VIEWS = ("market", "today", "result", "curves", "continuous", "limits", "incidents")
TOKEN = "X-Tieline-Token"
JSON = {"Content-Type": "application/json"}


async def test_who_gets_in(embedded_location, tmp_path):
    async with (
        control_room(embedded_location, tmp_path) as room,
        caller(room.url, "ada") as ada,
        caller(room.url) as guest,
    ):
        for view in VIEWS:
            assert (await guest.ask(view))[0] == 401
        assert (await guest.ask("today", **{TOKEN: ada.headers[TOKEN]}))[0] == 401
        for token in (None, "wrong", "é"):
            assert (await ada.ask("today", **{TOKEN: token}))[0] == 401
        for origin in (None, "null", "http://127.0.0.1:1", room.url.replace("http", "https")):
            assert (await ada.ask("logout", {}, Origin=origin))[0] == 403
        for name, status in (("rebound.example", 421), ("127.0.0.1.example", 421), ("localhost", 200), ("[::1]", 200)):
            host = f"{name}:{room.port}"
            assert (await ada.ask("today", Host=host, Origin=f"http://{host}"))[0] == status
        for path, status in (("/", 200), ("/js/main.js", 200), ("/js/%2e%2e/%2e%2e/service.py", 404)):
            async with guest.session.get(room.url + path) as answer:
                assert answer.status == status
                policy = answer.headers["Content-Security-Policy"]
                assert "default-src 'none'" in policy and "unsafe" not in policy
        (cookie,) = ada.session.cookie_jar
        assert (cookie["httponly"], cookie["samesite"]) == (True, "Strict")

        tries = (guest.ask("login", {"name": "nobody", "password": PASSWORD}) for _ in range(7))
        assert sorted(status for status, _ in await asyncio.gather(*tries)) == [401] * 5 + [429] * 2
        assert (await guest.ask("login", {"name": "vic", "password": "wrong"}))[0] == 401
        await guest.log_in("vic")

        room.users_path.write_text("[users.ada")
        assert (await ada.ask("today"))[0] == 200
        write_users(room.users_path, {"vic": User("viewer", password_hash())})
        assert [(await each.ask("today"))[0] for each in (ada, guest)] == [401, 200]
        cookies = guest.session.cookie_jar.filter_cookies(answer.url)
        await guest.ask("logout", {})
        guest.session.cookie_jar.update_cookies(cookies)
        assert (await guest.ask("today"))[0] == 401


async def test_bad_requests_name_their_cause_and_change_nothing(embedded_location, tmp_path):
    async with control_room(embedded_location, tmp_path) as room, caller(room.url, "ada") as ada:
        await room.day.open_day_ahead(declaring=[])
        await room.parties.at(room.day.sdac.closes)
        await ada.until("today", lambda today: today["verdict"]["headline"].endswith("books of North and South"))
        start, ida1 = room.day.span_ms[0], room.day.intraday[0].id
        halt = {"action": "halt", "border": "A-B", "start_ms": start, "end_ms": start + HOUR_MS}
        for wish, status, cause in [
            ({"action": "cancel", "auction": SDAC, "reason": " "}, 409, "give a reason"),
            ({"action": "cancel", "auction": SDAC, "reason": "x" * 2_001}, 400, "reason"),
            ({"action": "cancel", "auction": SDAC, "operator": "somebody else"}, 400, "operator"),
            ({"action": "cancel", "auction": "SDAC"}, 409, "no auction 'SDAC'"),
            ({"action": "explode"}, 400, "action"),
            ({"action": "rerun", "auction": SDAC}, 409, "is delayed"),
            ({"action": "postpone", "auction": ida1, "minutes": 0}, 400, "minutes"),
            ({"action": "postpone", "auction": ida1, "minutes": 600}, 409, "before 22:30"),
            ({"action": "decouple", "auction": SDAC}, 409, "choose"),
            ({"action": "decouple", "auction": SDAC, "hubs": ["East"], "borders": ["A-C"]}, 409, "East and A-C"),
            ({"action": "decouple", "auction": SDAC, "hubs": ["North", "South"]}, 409, "no hub would stay"),
            (halt | {"border": "A-C"}, 409, "no border"),
            (halt | {"end_ms": start}, 409, "must end after"),
            (halt | {"start_ms": start + 1}, 409, "quarter-hour"),
            ({"action": "resume", "halt": "none"}, 409, "no halt"),
        ]:
            answer = await ada.ask("plan", {"reason": "a drill"} | wish)
            assert answer[0] == status and cause in answer[1]["error"], (wish, answer)
        for body, status in (
            (b"{", 400),
            (b'{"ticket": "\xff"}', 400),
            (b'{"ticket": "\\ud800"}', 400),
            (b" " * 99_999, 413),
        ):
            assert (await ada.ask("confirm", body, **JSON))[0] == status
        assert (await ada.ask("confirm", b"{}"))[0] == 415
        assert (await ada.ask("confirm", {"ticket": "made up"}))[0] == 409
        for path, status in [
            ("result?auction=none", 404),
            (f"curves?auction={SDAC}&zone=D&period=0", 404),
            (f"curves?auction={SDAC}&zone=A&period=96", 404),
            (f"curves?auction={SDAC}&zone=A&period=-1", 400),
            (f"continuous?area=D&start={start}&end={start + HOUR_MS}", 404),
            (f"continuous?area=A&start={start}&end={'9' * 14}", 409),
        ]:
            assert (await ada.ask(path))[0] == status, path
        assert await room.actions() == []

        wish = {"action": "postpone", "auction": room.day.intraday[1].id, "minutes": 5, "reason": "a drill"}
        assert (await ada.ask("plan", wish))[1]["consequences"][3].startswith("Cancellation stays at 22:30")
        wish = halt | {"start_ms": start - HOUR_MS, "reason": "a drill"}
        assert "from 23:00 today to 01:00 on 21 Jun" in (await ada.ask("plan", wish))[1]["consequences"][0]

        ticket = await ada.plan("decouple", auction=SDAC, borders=["B-C"])
        assert [status for status, _ in await asyncio.gather(*(ada.ask("confirm", ticket) for _ in range(5)))] == [
            200
        ] * 5
        assert await room.actions() == [("OPERATOR_DECOUPLE", "operator ada", "a drill")]
        await room.parties.declare(SDAC, ["North", "South"])
        result = (await ada.until(f"result?auction={SDAC}", lambda answer: answer["result"]))["result"]
        shown = [
            (each["id"], each["flow_tenths"][0], each["congested"][0], each["decoupled"]) for each in result["borders"]
        ]
        assert shown == [("A-B", 600, False, False), ("B-C", 0, False, True)]


async def test_no_book_is_shown_before_its_gate_closes(embedded_location, tmp_path):
    text = ROW.replace("await_network = true", "await_network = true, trial_minutes = 15")
    async with control_room(embedded_location, tmp_path, text=text) as room, caller(room.url, "vic") as vic:
        await room.day.open_day_ahead()
        await room.parties.at(room.day.sdac.closes - MINUTE)
        await vic.until(
            "today", lambda today: any(each["search"] and each["search"]["finished"] for each in today["auctions"])
        )
        path = f"curves?auction={SDAC}&zone=A&period=0"
        assert (await vic.ask(path))[1]["curves"] is None
        await room.parties.at(room.day.sdac.closes)
        curves = (await vic.until(path, lambda answer: answer["curves"] and answer["curves"]["price"]))["curves"]
        assert curves["supply"] == {"mw": [0, 500], "price": [10, 10], "given_mw": 0}


async def test_watching_a_quiet_market_writes_next_to_nothing_and_outlives_faults(
    embedded_location, tmp_path, monkeypatch
):
    async with control_room(embedded_location, tmp_path) as room:

        async def answers():
            topic = topics.query_answers(topics.AUCTION_QUERIES, "")
            return [len(entry.value) async for entry in history(room.log, topic)]

        await room.parties.at(room.day.sdac.network_closes - 9 * MINUTE)
        async with caller(room.url, "vic") as vic:
            assert await answers() == []
            await asyncio.gather(*(vic.until("today", lambda today: today["auctions"]) for _ in range(5)))
            await asyncio.sleep(market.MAX_AGE_S)
            await vic.ask("today")
            (whole,) = await answers()
            await room.parties.at(room.day.sdac.network_closes - 8 * MINUTE)
            async with asyncio.timeout(60):
                while len(await answers()) < 2:
                    await vic.ask("today")
                    await asyncio.sleep(0.2)
            assert (await answers())[1] < 100 < whole

            await room.log.append(topics.INCIDENTS, [Record(b"\xff", {"type": Incident.DESCRIPTOR.full_name})])
            await send(room.log, topics.INCIDENTS, Incident(code="AT_NO_TIME", at={"seconds": 2**60}))
            await vic.until("today", lambda t: "AT_NO_TIME" in str(t["incidents"]) and t["verdict"]["level"] == "good")

            monkeypatch.setattr(feeds, "Heard", None)
            await send(room.log, topics.HEALTH, Heartbeat())
            today = await vic.until("today", lambda today: "internal error" in str(today["problems"]))
            assert today["verdict"]["level"] == "unknown" and (await room.status()).phase == "open"


async def test_an_action_during_an_outage_is_taken_once(embedded_location, tmp_path, monkeypatch):
    settings = load_settings(settings_file(tmp_path, ROW))
    console = Instance("console", options=Options(FileUsers(users_file(tmp_path))))
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, settings, [console, Instance("gates")]) as addresses,
        caller(f"http://{addresses['console']}", "ada") as ada,
    ):
        await reach(log, settings.auctions[0].closes.on(DAY, settings.timezone) - 60 * MINUTE)
        with monkeypatch.context() as patch:
            patch.setattr(requests, "ANSWER_DEADLINE_S", 0.5)
            today = await ada.until("today", lambda today: today["problems"])
            assert today["verdict"]["headline"] == "The state of the auctions is unknown" and today["halts"] is None
            start = (await ada.until("today", lambda today: today["now_ms"]))["day_starts_ms"][1]
            ticket = await ada.plan("halt", border="A-B", start_ms=start, end_ms=start + HOUR_MS)
            assert [(await ada.ask("confirm", ticket))[0] for _ in range(2)] == [503, 503]
        async with running(log, settings, [Instance("matching"), Instance("auctions")]):
            assert (await ada.ask("confirm", ticket))[0] == 200

            def records(today):
                return [each["who"] for each in today["incidents"] if each["code"] == "OPERATOR_HALT"]

            today = await ada.until("today", lambda today: today["halts"] and records(today) and not today["problems"])
            first, stale = [await ada.plan("resume", halt=today["halts"][0]["id"]) for _ in range(2)]
            assert (await ada.ask("confirm", first))[0] == 200
            assert (await ada.ask("confirm", stale))[1] == {
                "error": "the market refused: no halt with this id is in force"
            }
        assert [halt["borders"] for halt in today["halts"]] == [["A-B"]] and records(today) == ["Operator ada"]
