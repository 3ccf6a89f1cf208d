"""Logging in and out, and finding a request's session."""

import asyncio
import logging
import math
from typing import Annotated

import msgspec
from aiohttp import web

from tieline_console.access.sessions import LIFETIME_S, Session, Sessions
from tieline_console.access.throttle import Throttle, browser_mark, is_marked
from tieline_console.web.guard import HttpError, answer, body_of
from tieline_runtime.identity import passwords
from tieline_runtime.identity.users import Users

TOKEN_HEADER = "X-Tieline-Token"
MAX_WAITING_LOGINS = 20

logger = logging.getLogger(__name__)


class Credentials(msgspec.Struct):
    """The body of a request to log in."""

    name: Annotated[str, msgspec.Meta(max_length=64)]
    password: Annotated[str, msgspec.Meta(max_length=passwords.LONGEST)]
    mark: Annotated[str, msgspec.Meta(max_length=64)] = ""


CREDENTIALS = msgspec.json.Decoder(Credentials)


class Login:
    """Logs people in and out, and says who is behind a request."""

    def __init__(self, users: Users, port: int, *, tls: bool) -> None:
        self._users = users
        self._tls = tls
        self._sessions = Sessions(users)
        self._throttle = Throttle()
        # A browser shares cookies among a host's ports, and two markets may run side by side.
        self._cookie = f"{'__Host-' * tls}tieline-{port}"
        self._hashing = asyncio.Lock()
        self._waiting = 0

    def routes(self) -> list[web.RouteDef]:
        """The routes for logging in and out."""
        return [web.post("/api/login", self._log_in), web.post("/api/logout", self._log_out)]

    def viewer(self, request: web.Request) -> Session:
        """The request's session. Without one, the request ends with 401."""
        session = self._sessions.find(request.cookies.get(self._cookie, ""), request.headers.get(TOKEN_HEADER, ""))
        if session is None:
            raise HttpError(401, "log in first")
        return session

    def operator(self, request: web.Request) -> Session:
        """The request's session. Unless it is an operator's, the request ends with 403."""
        session = self.viewer(request)
        if session.user.role != "operator":
            raise HttpError(403, f"{session.name} may only view")
        return session

    async def _log_in(self, request: web.Request) -> web.Response:
        given = await body_of(request, CREDENTIALS)
        address = request.remote or ""
        user = self._users.find(given.name)
        known = is_marked(user, given.mark)
        source = f"a browser of {given.name}" if known else address
        if self._waiting >= MAX_WAITING_LOGINS and not known:
            raise HttpError(429, "too many logins at once; try again")
        if wait_s := self._throttle.admit(source, given.name):
            raise HttpError(429, f"too many failed logins; try again in {math.ceil(wait_s)} s")
        self._waiting += 1
        try:
            # One at a time, since each takes 32 MB and a core that the market may need.
            async with self._hashing:
                accepted = await asyncio.to_thread(self._users.accepts, user, given.password)
        finally:
            self._waiting -= 1
        if not (user and accepted):
            # What was typed as an unknown name may be a password.
            logger.warning("a login as %s from %s failed", given.name if user else "an unknown user", address)
            raise HttpError(401, "the name or the password is wrong")
        self._throttle.succeeded(source, given.name)
        session = self._sessions.open(given.name, user)
        logger.info("a login as %s from %s succeeded, with the role %s", given.name, address, user.role)
        response = answer({"token": session.token, "mark": browser_mark(user)})
        response.set_cookie(
            self._cookie, session.cookie, max_age=LIFETIME_S, httponly=True, secure=self._tls, samesite="Strict"
        )
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        self._sessions.close(self.viewer(request))
        response = answer({})
        response.del_cookie(self._cookie, httponly=True, secure=self._tls, samesite="Strict")
        return response
