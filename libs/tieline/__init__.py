"""An open implementation of Europe's electricity market coupling.

Names load on first use, so that importing the package costs next to nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.auction.clearing import Progress, clear
    from tieline.auction.result import Result
    from tieline.auction.verification import verify
    from tieline.errors import InputError, TielineError
    from tieline.formats.auction_files import read_case, read_result, write_case, write_result

__all__ = [
    "Case",
    "InputError",
    "Progress",
    "Result",
    "TielineError",
    "clear",
    "read_case",
    "read_result",
    "verify",
    "write_case",
    "write_result",
]

_HOMES = {
    "auction.case": ["Case"],
    "auction.clearing": ["Progress", "clear"],
    "auction.result": ["Result"],
    "auction.verification": ["verify"],
    "errors": ["InputError", "TielineError"],
    "formats.auction_files": ["read_case", "read_result", "write_case", "write_result"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
