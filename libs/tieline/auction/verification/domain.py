"""A region's flow-based constraints as arrays."""

from typing import NamedTuple

import numpy as np

from tieline.auction.network import Region
from tieline.auction.verification.audit import Floats, Indices, joined


class Domain(NamedTuple):
    """The flow-based domain of a region. Arrays are by constraint."""

    period: Indices
    ram_mw: Floats
    ptdf: Floats
    """By member and constraint."""

    @classmethod
    def of(cls, region: Region) -> "Domain":
        """The domain of a region, with its constraints in the case's order."""
        constraints = region.constraints
        return cls(
            np.array([constraint.period for constraint in constraints], np.intp),
            np.array([constraint.ram_mw for constraint in constraints], float),
            joined(constraint.ptdf for constraint in constraints).reshape(-1, len(region.zones)).T,
        )

    def loads_mw(self, exports_mw: Floats) -> Floats:
        """Each constraint's flow, from exports by member and period."""
        loads_mw: Floats = (self.ptdf * exports_mw[:, self.period]).sum(axis=0)
        return loads_mw
