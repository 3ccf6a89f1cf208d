"""The virtual hubs of JAO's flow-based domains.

Where a link ends in a flow-based region, the domain may give that end PTDFs of its own, as if it were a zone. Such a
hub has no orders. Its net position is what arrives over the link, so the link must lead to the hub and not to the zone
in which the hub lies. A link that led to the zone would load the grid as the zone's own exports do, or not at all.
"""

from typing import NamedTuple


class VirtualHub(NamedTuple):
    """One end of a link."""

    zone: str
    """The bidding zone in which it lies."""
    far_zone: str
    """The one at the link's other end."""


ALEGRO_HUBS = ("ALBE", "ALDE")
ALEGRO_MW = 1000.0
CORE_HUBS = {
    "ALBE": VirtualHub("BE", "DE_LU"),
    "ALDE": VirtualHub("DE_LU", "BE"),
    "DE_DK1_VH": VirtualHub("DE_LU", "DK1"),
    "DE_DK2_BIGHUB": VirtualHub("DE_LU", "DK2"),
    "DE_NO2_BIGHUB": VirtualHub("DE_LU", "NO2"),
    "DE_SE4_BALTIC": VirtualHub("DE_LU", "SE4"),
    "NL_DK1_COBRA": VirtualHub("NL", "DK1"),
    "NL_NO2_NORNED": VirtualHub("NL", "NO2"),
    "PL_LT_BIGHUB": VirtualHub("PL", "LT"),
    "PL_SE4_SWEPOL": VirtualHub("PL", "SE4"),
    "RO_BG_VH": VirtualHub("RO", "BG"),
}
NORDIC_HUBS = {
    "DK1_CO": VirtualHub("DK1", "NL"),
    "DK1_DE": VirtualHub("DK1", "DE_LU"),
    "DK1_KS": VirtualHub("DK1", "SE3"),
    "DK1_SB": VirtualHub("DK1", "DK2"),
    "DK1_SK": VirtualHub("DK1", "NO2"),
    "DK1_ST": VirtualHub("DK1", "DK2"),  # an earlier name of DK1_SB
    "DK2_KO": VirtualHub("DK2", "DE_LU"),
    "DK2_SB": VirtualHub("DK2", "DK1"),
    "DK2_ST": VirtualHub("DK2", "DK1"),
    "FI_EL": VirtualHub("FI", "EE"),
    "FI_FS": VirtualHub("FI", "SE3"),
    "NO2_ND": VirtualHub("NO2", "NL"),
    "NO2_NK": VirtualHub("NO2", "DE_LU"),
    "NO2_SK": VirtualHub("NO2", "DK1"),
    "SE3_FS": VirtualHub("SE3", "FI"),
    "SE3_KS": VirtualHub("SE3", "DK1"),
    "SE3_SWL": VirtualHub("SE3", "SE4"),
    "SE4_BC": VirtualHub("SE4", "DE_LU"),
    "SE4_NB": VirtualHub("SE4", "LT"),
    "SE4_SP": VirtualHub("SE4", "PL"),
    "SE4_SWL": VirtualHub("SE4", "SE3"),
}
NORDIC_ZONES = {"DK1", "DK2", "FI", "NO1", "NO2", "NO3", "NO4", "NO5", "SE1", "SE2", "SE3", "SE4"}
VIRTUAL_HUBS = CORE_HUBS | NORDIC_HUBS
ASYNCHRONOUS_ZONE = "DK1"
"""It lies in the Nordic domain, but only its DC links join it to the Nordic grid."""
