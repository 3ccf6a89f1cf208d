"""The console's entry point."""

import asyncio
import logging
import socket

from aiohttp import web

from tieline.errors import TielineError
from tieline_console.options import Options
from tieline_console.sources.market import Market
from tieline_console.web import assets, tls
from tieline_console.web.api import Api
from tieline_console.web.guard import add_headers, guard
from tieline_console.web.login import Login
from tieline_runtime.identity.users import OneRunUsers
from tieline_runtime.listening import listening_host
from tieline_runtime.service import Context

MAX_REQUEST_BYTES = 64_000
GRACE_S = 2.0

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    """Serve the control room over HTTP until the service is stopped."""
    # Without options nobody knows a password, and the page can only be seen to be there.
    options = context.options if isinstance(context.options, Options) else Options(OneRunUsers())
    host = listening_host(context.host, tls=context.tls is not None)
    secure = tls.server_context(context.tls) if context.tls else None
    with _listener(host, context.port, any_port=options.any_port) as listener:
        port = listener.getsockname()[1]
        async with asyncio.TaskGroup() as tasks:
            market = Market(context.log, context.settings, tasks)
            login = Login(options.users, port, tls=bool(secure))
            await market.start()
            names = tls.host_names(context.tls) if context.tls else []
            app = web.Application(middlewares=[guard(names)], client_max_size=MAX_REQUEST_BYTES)
            app.on_response_prepare.append(add_headers)
            app.add_routes([*assets.routes(), *login.routes(), *Api(market, login).routes()])
            runner = web.AppRunner(app, access_log=None, shutdown_timeout=GRACE_S)
            await runner.setup()
            try:
                await web.SockSite(runner, listener, ssl_context=secure).start()
                context.ready(f"{host}:{port}")
                await asyncio.Event().wait()
            finally:
                await runner.cleanup()


def _listener(host: str, port: int, *, any_port: bool) -> socket.socket:
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), port), family=family)
    except OSError:
        if not (any_port and port):
            raise TielineError(f"cannot listen on {host}:{port}: the port is in use or not allowed") from None
    logger.warning("port %d is in use or not allowed, so the console takes a free one", port)
    return _listener(host, 0, any_port=False)
