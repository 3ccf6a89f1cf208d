"""Fills in the parts of a page that are generated from the code.

A page asks for one with a comment that names a generator and its arguments. The paragraph after the comment tells a
reader of the repository where to look, and the site has the generated text in its place:

    <!-- generated: fields tieline.Case -->
    *The site lists the fields here, from case.py.*
"""

import re
from collections.abc import Callable

from . import commands, contracts, fields, python_api, registries

GENERATORS: dict[str, Callable[..., str]] = {
    "commands": commands.reference,
    "contracts": contracts.reference,
    "fields": fields.reference,
    "python": python_api.reference,
    "codes": registries.codes,
    "indicators": registries.indicators,
}
"""Each takes the level of its headings, and then the comment's arguments."""
REQUEST = re.compile(r"(?m)^<!-- generated: (.+) -->\n(?:.+\n)*")


def expand(page: str) -> str:
    """The page with all that it asks for. Generated headings come one level below the last written one."""

    def generate(request: re.Match[str]) -> str:
        name, *arguments = request[1].split()
        level = len(re.findall(r"(?m)^(#+) ", page[: request.start()])[-1]) + 1
        return GENERATORS[name](level, *arguments) + "\n"

    return REQUEST.sub(generate, page)
