"""One module for each kind of `tieline report`, named after it. Each has:

async def build(source: Source) -> Report
                raises NoDataError if it has nothing to report on
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline.monitoring.reruns import Reruns
    from tieline.monitoring.span import Span
    from tieline.settings.file import Settings
    from tieline_runtime.log.interface import Log


@dataclass(frozen=True)
class Source:
    """What a report is built from: a log, the settings and a span of days."""

    log: "Log"
    settings: "Settings"
    span: "Span"
    reruns: "Reruns | None" = None
    recorded: bool = False
    """Take the indicators that the service recorded, and work none out."""
