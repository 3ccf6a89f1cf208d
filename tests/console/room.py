"""A small market with its console, and two ways in: a real browser, and plain HTTP."""

import asyncio
import re
from contextlib import AsyncExitStack, asynccontextmanager
from functools import cache

import aiohttp
from playwright.async_api import async_playwright, expect

from tests.support.chain import DAY, settings_file
from tests.support.chromium import chromium_program
from tests.support.market_day import ROW, Day
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, all_instances, running
from tieline_console.options import Options
from tieline_demo.parties import connected
from tieline_runtime.identity import passwords
from tieline_runtime.identity.users import FileUsers, User, write_users
from tieline_runtime.log.location import open_log

PASSWORD = "correct hörse battery"
PATIENCE_S = 120
SDAC = f"SDAC-{DAY}"
HOSTILE = '<img src=x onerror="alert(1)"><b>bold</b> <a href="javascript:alert(2)">%{x}</a> &lt;'
POLL_SOONER = """const wait = setTimeout;
window.setTimeout = (call, ms, ...rest) => wait(call, call.name === "poll" ? 300 : ms, ...rest);"""
WIDTHS = (1280, 1400, 1920)
CUT_OFF = """() => [...document.querySelectorAll(".scroll, .map, td, th, button, .state, h2, .note")].filter((each) => {
  if (!each.checkVisibility()) return false;
  const frame = (each.closest(".card") ?? document.documentElement).getBoundingClientRect();
  return each.scrollWidth > each.clientWidth + 1 || each.getBoundingClientRect().right > frame.right + 1;
}).map((each) => each.textContent.slice(0, 80))"""

expect.set_options(timeout=PATIENCE_S * 1_000)


@cache
def password_hash():
    return passwords.hashed(PASSWORD)


def users_file(folder):
    path = folder / "users.toml"
    write_users(path, {"ada": User("operator", password_hash()), "vic": User("viewer", password_hash())})
    return path


class Room:
    def __init__(self, log, settings, parties, users_path):
        self.log, self.settings, self.parties, self.users_path = log, settings, parties, users_path
        self.day = Day(parties, settings, DAY)
        self._console, self.port = AsyncExitStack(), 0

    async def start_console(self):
        console = Instance("console", port=self.port, options=Options(FileUsers(self.users_path)))
        addresses = await self._console.enter_async_context(running(self.log, self.settings, [console]))
        self.url, self.port = f"http://{addresses['console']}", int(addresses["console"].partition(":")[2])

    async def stop_console(self):
        await self._console.aclose()

    async def status(self, auction_id=SDAC):
        return next(
            each for each in (await self.parties.operator.overview()).auctions if each.definition.id == auction_id
        )

    async def actions(self):
        """What the log says that operators did."""
        incidents = await self.parties.operator.incidents()
        return [(each.code, each.who, each.why) for each in incidents if each.code.startswith("OPERATOR_")]


@asynccontextmanager
async def control_room(location, folder, *, text=ROW, without=("monitor",)):
    settings = load_settings(settings_file(folder, text))
    instances = [each for each in all_instances(settings) if each.service not in without]
    async with (
        open_log(location, simulated_clock=True) as log,
        running(log, settings, instances) as addresses,
        connected(log, addresses, "Eve") as parties,
    ):
        room = Room(log, settings, parties, users_file(folder))
        room.addresses = addresses
        await room.start_console()
        try:
            yield room
        finally:
            await room.stop_console()


class Caller:
    """Makes the requests that the page would."""

    def __init__(self, session, url):
        self.session, self.url, self.headers = session, url, {"Origin": url}

    async def ask(self, path, body=None, **headers):
        """Gives the status and the answer. A header that is None is left out."""
        sent = {name: value for name, value in (self.headers | headers).items() if value is not None}
        content = {} if body is None else {"data": body} if isinstance(body, bytes) else {"json": body}
        async with self.session.request(
            "POST" if content else "GET", f"{self.url}/api/{path}", headers=sent, **content
        ) as answer:
            return answer.status, await answer.json()

    async def log_in(self, name, password=PASSWORD):
        status, answer = await self.ask("login", {"name": name, "password": password})
        assert status == 200, answer
        self.headers["X-Tieline-Token"] = answer["token"]

    async def until(self, path, holds):
        async with asyncio.timeout(PATIENCE_S):
            while not ((answer := await self.ask(path))[0] == 200 and holds(answer[1])):  # noqa: ASYNC110
                await asyncio.sleep(0.2)
        return answer[1]

    async def plan(self, action, **fields):
        status, answer = await self.ask("plan", {"action": action, "reason": "a drill", **fields})
        assert status == 200, answer
        return {"ticket": answer["ticket"]}


@asynccontextmanager
async def caller(url, name=None, password=PASSWORD, ssl=True):
    async with aiohttp.ClientSession(
        cookie_jar=aiohttp.CookieJar(unsafe=True), connector=aiohttp.TCPConnector(ssl=ssl)
    ) as session:
        opened = Caller(session, url)
        if name:
            await opened.log_in(name, password)
        yield opened


@asynccontextmanager
async def browser_page(url, name, *, refusals=""):
    """Logged in. A script's error, an alert, a complaint of the browser or a request to another origin fails the test.

    `refusals` is a pattern for the failed requests that the test brings about.
    """
    program = chromium_program()
    troubles = []

    def note(message):
        if message.type == "error" and not (
            refusals and re.match(f"Failed to load resource.*({refusals})", message.text)
        ):
            troubles.append(message.text)

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program)
        # Far from the market, whose times the page must show.
        context = await browser.new_context(viewport={"width": 1440, "height": 900}, timezone_id="Asia/Tokyo")
        context.set_default_timeout(PATIENCE_S * 1_000)
        await context.add_init_script(POLL_SOONER)
        page = await context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog))
        page.on("console", note)
        page.on("request", lambda request: request.url.startswith(f"{url}/") or troubles.append(request.url))
        await page.goto(url)
        await log_in(page, name)
        try:
            yield page
            assert not re.search(r"undefined|NaN|\bnull\b|\[object", await page.locator("body").text_content())
        finally:
            await browser.close()
            assert not troubles


async def log_in(page, name):
    await page.get_by_label("Name").fill(name)
    await page.get_by_label("Password").fill(PASSWORD)
    await page.keyboard.press("Enter")
    await expect(page.locator("#room")).to_be_visible()


async def open_view(page, name):
    await page.locator(f"nav a[href='#{name}']").click()
    await expect(page.locator(f"#view-{name}")).to_be_visible()


async def expect_nothing_cut_off(page, *views):
    """At each width, no table needs scrolling sideways, and no cell, button or label sticks out or is clipped."""
    for view in views:
        await open_view(page, view)
        for width in WIDTHS:
            await page.set_viewport_size({"width": width, "height": 900})
            assert await page.evaluate(CUT_OFF) == [], f"{view} at {width} pixels"
    await page.set_viewport_size({"width": 1440, "height": 900})


async def expect_rows(page, where, *rows):
    await expect(page.locator(f"{where} tbody td")).to_have_text([cell for row in rows for cell in row])


async def expect_verdict(page, headline, deadline=None, left=None):
    await expect(page.locator("#verdict h2")).to_have_text(headline)
    if deadline:
        await expect(page.locator("#countdown > *")).to_have_text([deadline, left])
