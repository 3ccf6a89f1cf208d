"""What the page asks for. These routes are the page's alone, and change with it."""

import asyncio
from collections.abc import Awaitable, Callable

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from tieline.continuous.contracts import MAX_BLOCK_MS
from tieline.continuous.validation import check_span
from tieline.lifecycle.phases import WITH_RESULT
from tieline.lifecycle.status import Status
from tieline_console.actions.plan import AnyWish, Name
from tieline_console.actions.planner import ActionPlanner
from tieline_console.panels.continuous import continuous
from tieline_console.panels.curves import curves
from tieline_console.panels.incidents import incidents
from tieline_console.panels.layout import layout
from tieline_console.panels.limits import limits
from tieline_console.panels.result import result
from tieline_console.panels.today import today
from tieline_console.sources.market import Market
from tieline_console.web.assets import unwanted_styles
from tieline_console.web.guard import HttpError, answer, body_of
from tieline_console.web.login import Login
from tieline_console.words import Json


class Confirmation(msgspec.Struct):
    """The body of a request that confirms a plan."""

    ticket: Name


WISH: msgspec.json.Decoder[AnyWish] = msgspec.json.Decoder(AnyWish)
CONFIRMATION = msgspec.json.Decoder(Confirmation)


class Api:
    """The handlers of the page's requests."""

    def __init__(self, market: Market, login: Login) -> None:
        self._market = market
        self._login = login
        self._planner = ActionPlanner(market)
        self._facts: Json = {}

    def routes(self) -> list[web.RouteDef]:
        """The routes under /api, but for logging in and out."""
        views: dict[str, Callable[[web.Request], Awaitable[Json]]] = {
            "market": self._describe,
            "today": lambda request: today(self._market),
            "result": self._result,
            "curves": self._curves,
            "continuous": self._continuous,
            "limits": lambda request: limits(self._market),
            "incidents": lambda request: incidents(self._market),
        }
        return [
            *(web.get(f"/api/{name}", self._for_viewers(view)) for name, view in views.items()),
            web.post("/api/plan", self._plan),
            web.post("/api/confirm", self._confirm),
        ]

    def _for_viewers(self, view: Callable[[web.Request], Awaitable[Json]]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            self._login.viewer(request)
            return answer(await view(request))

        return handle

    async def _describe(self, request: web.Request) -> Json:
        session = self._login.viewer(request)
        settings = self._market.settings
        if not self._facts:
            ends = {border.id: (border.from_zone, border.to_zone) for border in settings.borders}
            self._facts = {
                "timezone": settings.timezone,
                "simulated_clock": self._market.log.simulated_clock,
                "places": await asyncio.to_thread(layout, [zone.id for zone in settings.zones], list(ends.values())),
                "borders": [
                    {"id": each.id, "from": each.from_zone, "to": each.to_zone, "flow_based": bool(each.region)}
                    for each in settings.borders
                ],
                "areas": settings.area_zones,
                "unwanted_styles": await asyncio.to_thread(unwanted_styles),
            }
        return self._facts | {"user": session.name, "role": session.user.role}

    async def _result(self, request: web.Request) -> Json:
        status = await self._status(request)
        cleared = await self._market.archive.cleared(status)
        return {"result": cleared and await asyncio.to_thread(result, status, cleared)}

    async def _curves(self, request: web.Request) -> Json:
        status = await self._status(request)
        zone = request.query.get("zone", "")
        period = _number(request, "period")
        if zone not in {each.id for each in status.definition.zones} or period >= status.definition.periods:
            raise HttpError(404, f"{status.definition.id} has no such zone or period")
        cleared, book = await self._market.archive.cleared(status), await self._market.archive.book(status)
        shown = await asyncio.to_thread(curves, status, book, cleared, zone, period) if book else None
        return {"curves": shown, "awaits_result": status.phase in WITH_RESULT and cleared is None}

    async def _continuous(self, request: web.Request) -> Json:
        area = request.query.get("area", "")
        start_ms = _number(request, "start")
        end_ms = _number(request, "end")
        if area not in self._market.settings.area_zones:
            raise HttpError(404, "there is no such scheduling area")
        check_span("", start_ms, end_ms, await self._market.now_ms(), MAX_BLOCK_MS)
        return await continuous(self._market, area, start_ms, end_ms)

    async def _plan(self, request: web.Request) -> web.Response:
        ticket = await self._planner.plan(self._login.operator(request).name, await body_of(request, WISH))
        return answer({"ticket": ticket.id, "title": ticket.plan.title, "consequences": ticket.plan.consequences})

    async def _confirm(self, request: web.Request) -> web.Response:
        await self._planner.confirm(self._login.operator(request).name, (await body_of(request, CONFIRMATION)).ticket)
        return answer({})

    async def _status(self, request: web.Request) -> Status:
        overview = await self._market.overview.get()
        if status := overview.statuses.get(request.query.get("auction", "")) if overview else None:
            return status
        raise HttpError(404, "there is no such auction")


def _number(request: web.Request, name: str) -> int:
    text = request.query.get(name, "")
    if not (text.isascii() and text.isdigit() and len(text) <= 14):
        raise HttpError(400, f"{name} must be a whole number from 0")
    return int(text)
