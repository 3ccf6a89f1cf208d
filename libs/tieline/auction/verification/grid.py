"""What the network's checks share. Each rule checks the result, and says how flows could change within it."""

from collections.abc import Sequence

import numpy as np

from tieline.auction.verification.audit import MW_TOLERANCE, Audit, Floats, Indices
from tieline.auction.verification.program import Program

Terms = Sequence[tuple[Indices, float]]
"""The change in a flow, per period or time unit, as a sum of columns with factors."""


class NetworkAudit:
    """The flows of a result, and a program whose columns change them to earn more congestion rent."""

    def __init__(self, audit: Audit) -> None:
        self.audit = audit
        self.net_position_mw = audit.sold_mw - audit.bought_mw
        self.unrouted_mw = self.net_position_mw.copy()
        """What is left of each net position once the lines and regions checked so far have carried their part."""
        self.program = Program()
        self.balance = self.program.rows(0, np.zeros_like(audit.price))
        """By zone and period: the change in exports, less that in the net position, is 0."""
        self.shielded = np.zeros(len(audit.case.zones), bool)
        """Zones whose time unit or own limits let their price differ from the one that the grid sees."""

    def limit(self, code: str, kind: str, name: str, what: str, mw: Floats, low: Floats, high: Floats) -> None:
        """Check that `mw` lies within its limits in each period."""

        def predicate(t: int) -> str:
            return f"has {what} of {mw[t]:.3f} MW, outside {low[t] + 0:g} to {high[t] + 0:g},"

        self.audit.report_first(code, kind, name, (mw < low - MW_TOLERANCE) | (mw > high + MW_TOLERANCE), predicate)

    def confine(self, terms: Terms, mw: Floats, low: Floats, high: Floats) -> Indices:
        """Keep the changed `mw` within its limits, or no further outside them than it is."""
        rows = self.program.rows(np.minimum(low - mw, 0), np.maximum(high - mw, 0))
        for columns, factor in terms:
            self.program.entries(rows, columns, factor)
        return rows
