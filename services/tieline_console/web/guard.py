"""What every request must pass, and what every response carries."""

import base64
import hashlib
import ipaddress
import logging
from collections.abc import Collection
from typing import TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from tieline.errors import InputError, TielineError
from tieline_runtime.log.interface import LogError

T = TypeVar("T")

# plotly makes empty style elements, and fills them through the object model.
EMPTY_STYLE = base64.b64encode(hashlib.sha256(b"").digest()).decode()
POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{EMPTY_STYLE}'; img-src 'self';"
    " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "Tieline",
}

logger = logging.getLogger(__name__)


class HttpError(TielineError):
    """Ends a request with this status and reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def answer(content: object, status: int = 200) -> web.Response:
    """A JSON response that no cache keeps."""
    body = msgspec.json.encode(content)
    return web.Response(
        body=body, status=status, content_type="application/json", headers={"Cache-Control": "no-store"}
    )


async def body_of(request: web.Request, decoder: msgspec.json.Decoder[T]) -> T:
    """A request's JSON body. Any other body ends the request with an error."""
    # No form on another site can send this type.
    if request.content_type != "application/json":
        raise HttpError(415, "the body must be application/json")
    try:
        return decoder.decode(await request.read())
    except (msgspec.MsgspecError, UnicodeError, RecursionError, web.RequestPayloadError) as error:
        raise HttpError(400, f"the request is malformed: {error}") from None


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    """Put the security headers on a response."""
    response.headers.update(HEADERS)


def guard(host_names: Collection[str]) -> Middleware:
    """The middleware that refuses requests from other sites, and turns errors into JSON."""

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            _check_source(request, host_names)
            return await handler(request)
        except web.HTTPException as error:
            return answer({"error": error.reason}, error.status)
        except HttpError as error:
            return answer({"error": str(error)}, error.status)
        except LogError as error:
            return answer({"error": str(error)}, 503)
        except InputError as error:
            return answer({"error": "; ".join(each.reason for each in error.refusals)}, 409)
        except TielineError as error:
            return answer({"error": str(error)}, 409)
        except Exception:
            logger.exception("the console failed to answer %r", request.path)
            return answer({"error": "an internal error, which was logged"}, 500)

    return middleware


def _check_source(request: web.Request, host_names: Collection[str]) -> None:
    host = request.headers.get("Host", "").lower()
    if not _is_ours(host, host_names):
        raise HttpError(421, "the console answers to an IP address, to localhost, and to its certificate's names")
    origin = request.headers.get("Origin")
    if (origin or request.method not in ("GET", "HEAD")) and origin != f"{request.scheme}://{host}":
        raise HttpError(403, "the request does not come from the console's own page")


def _is_ours(host: str, names: Collection[str]) -> bool:
    """Another site can point its own name at this port, but never an address."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost" or name in names or f"*.{name.partition('.')[2]}" in names
    return True
