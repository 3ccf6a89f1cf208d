"""The page's own files, and plotly.js from the installed Python package."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

from tieline.errors import TielineError

STATIC = Path(__file__).parents[1] / "static"
# Not left to the machine's own table: a browser refuses a module of the wrong type.
TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def routes() -> list[web.RouteDef]:
    """A route for each of the page's files."""
    files = {f"/{path.relative_to(STATIC).as_posix()}": path for path in STATIC.rglob("*") if path.suffix in TYPES}
    files |= {"/": files.pop("/index.html"), "/plotly.js": _plotly()}

    async def send(request: web.Request) -> web.FileResponse:
        path = files[request.path]
        headers = {"Content-Type": f"{TYPES[path.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
        return web.FileResponse(path, headers=headers)

    return [web.get(address, send) for address in files]


@cache
def unwanted_styles() -> list[str]:
    """The ids of the style sheets that plotly.js adds unless the page has such an element. They are for its maps, and
    the page's policy would refuse them.
    """
    return [each.decode() for each in re.findall(rb'getElementById\("([0-9a-f]{64})"\)', _plotly().read_bytes())]


def _plotly() -> Path:
    package = find_spec("plotly")  # without importing it
    if package is None or package.origin is None:
        raise TielineError("the console needs the package plotly")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
