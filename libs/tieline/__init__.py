"""An open implementation of Europe's electricity market coupling.

Names load on first use, so that importing the package costs next to nothing. Only the clients load gRPC.
"""

import importlib
from typing import TYPE_CHECKING, Any

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable

_HOMES = {
    "tieline.auction.case": ["Case"],
    "tieline.auction.clearing": ["Progress", "clear"],
    "tieline.auction.editing": ["replace"],
    "tieline.auction.explanation": ["explain_order", "explain_price"],
    "tieline.generator": ["generate_case"],
    "tieline.lifecycle.book": ["Submission"],
    "tieline.lifecycle.network": ["Network"],
    "tieline.auction.network": ["Border", "Constraint", "Line", "LineSet", "LongTermAllocation", "Region", "Zone"],
    "tieline.auction.orders": ["Block", "ComplexOrder", "Curve", "FlexibleOrder", "MeritOrder", "Step", "StorageOrder"],
    "tieline.auction.result": ["Result"],
    "tieline.auction.verification": ["verify"],
    "tieline.days.cleared_days": ["ClearedDays"],
    "tieline.days.progress": ["DaysProgress"],
    "tieline.days.run": ["FailedDaysWarning", "clear_days"],
    "tieline.errors": ["InputError", "NoValidResultError", "Refusal", "TielineError"],
    "tieline.formats.auction_files": ["read_case", "read_result", "write_case", "write_result"],
    "tieline.formats.pypsa_networks": ["from_pypsa"],
    "tieline.outputs.trades": ["trades_frame", "write_trades"],
    "tieline.formats.importing": ["ImportOptions", "ImportedDay", "compare_prices", "import_case", "import_days"],
    "tieline.samples": ["sample_case", "sample_month"],
    "tieline.studies.what_if": ["WhatIf", "what_if"],
    "tieline.outputs.cleared_auction": ["ClearedAuction"],
    "tieline_client": ["AsyncNemoClient", "AsyncTsoClient", "NemoClient", "ServiceError", "TsoClient"],
}

if TYPE_CHECKING:
    from tieline import continuous
    from tieline.auction.case import Case
    from tieline.auction.clearing import Progress, clear
    from tieline.auction.editing import replace
    from tieline.auction.explanation import explain_order, explain_price
    from tieline.auction.network import Border, Constraint, Line, LineSet, LongTermAllocation, Region, Zone
    from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Step, StorageOrder
    from tieline.auction.result import Result
    from tieline.auction.verification import verify
    from tieline.days.cleared_days import ClearedDays
    from tieline.days.progress import DaysProgress
    from tieline.days.run import FailedDaysWarning, clear_days
    from tieline.errors import InputError, NoValidResultError, Refusal, TielineError
    from tieline.formats.auction_files import read_case, read_result, write_case, write_result
    from tieline.formats.importing import ImportedDay, ImportOptions, compare_prices, import_case, import_days
    from tieline.formats.pypsa_networks import from_pypsa
    from tieline.generator import generate_case
    from tieline.lifecycle.book import Submission
    from tieline.lifecycle.network import Network
    from tieline.outputs.cleared_auction import ClearedAuction
    from tieline.outputs.trades import trades_frame, write_trades
    from tieline.samples import sample_case, sample_month
    from tieline.studies.what_if import WhatIf, what_if
    from tieline_client import AsyncNemoClient, AsyncTsoClient, NemoClient, ServiceError, TsoClient
else:
    # Hidden from type checkers, which would otherwise let any misspelt name pass.
    def __getattr__(name: str) -> Any:
        if name == "continuous":
            return importlib.import_module("tieline.continuous")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "AsyncNemoClient",
    "AsyncTsoClient",
    "Block",
    "Border",
    "Case",
    "ClearedAuction",
    "ClearedDays",
    "ComplexOrder",
    "Constraint",
    "Curve",
    "DaysProgress",
    "FailedDaysWarning",
    "FlexibleOrder",
    "ImportOptions",
    "ImportedDay",
    "InputError",
    "Line",
    "LineSet",
    "LongTermAllocation",
    "MeritOrder",
    "NemoClient",
    "Network",
    "NoValidResultError",
    "Progress",
    "Refusal",
    "Region",
    "Result",
    "ServiceError",
    "Step",
    "StorageOrder",
    "Submission",
    "TielineError",
    "TsoClient",
    "WhatIf",
    "Zone",
    "clear",
    "clear_days",
    "compare_prices",
    "continuous",
    "explain_order",
    "explain_price",
    "from_pypsa",
    "generate_case",
    "import_case",
    "import_days",
    "read_case",
    "read_result",
    "replace",
    "sample_case",
    "sample_month",
    "trades_frame",
    "verify",
    "what_if",
    "write_case",
    "write_result",
    "write_trades",
]


def __dir__() -> list[str]:
    return __all__
