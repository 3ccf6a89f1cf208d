"""The indicators that take further clearing."""

import threading
from dataclasses import dataclass, field

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.errors import NoValidResultError
from tieline.monitoring.indicators import result_differences


@dataclass(frozen=True, kw_only=True)
class Reruns:
    """Which further runs of an auction are asked for: a repeat, or a longer search."""

    repeat: bool = False
    """Clear again, to the result's work count."""
    longer_factor: float | None = None
    """Clear to this multiple of its work count, which gives the same on any machine."""
    longer_s: float | None = None
    """Or clear for this long."""
    stop: threading.Event = field(default_factory=threading.Event, compare=False)
    """Ends a search that nobody waits for any more."""

    def indicators(self, case: Case, result: Result) -> dict[str, float]:
        """Clear the case again as asked, and give the indicators that follow.

        A run by time that gets no further than the result did is no longer run, and measures nothing.
        """
        from tieline.auction.clearing import clear  # HiGHS is slow to load

        figures: dict[str, float] = {}
        work = result.statistics.work
        if self.repeat:
            figures |= result_differences(result, clear(case, work_limit=work, stop=self.stop))
        if self.longer_factor or self.longer_s:
            work_limit = max(round(work * self.longer_factor), work + 1) if self.longer_factor else None
            try:
                longer = clear(
                    case,
                    work_limit=work_limit,
                    time_limit_s=self.longer_s,
                    extended_time_limit_s=self.longer_s,
                    stop=self.stop,
                )
            except NoValidResultError:
                return figures
            if work_limit or longer.statistics.work > work or longer.status == "optimal":
                figures["surplus_loss_eur"] = round(max(longer.surplus - result.surplus, 0.0), 6)
        return figures
