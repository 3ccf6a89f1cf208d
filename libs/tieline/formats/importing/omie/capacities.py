"""OMIE's capacities at Spain's borders: `capacidad_inter_pbc`."""

from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.omie.table import PERIOD, OmieTable
from tieline.formats.importing.timing.columns import DAY
from tieline.formats.tables import POWER_UNITS, Column

COUPLED_BORDERS = {2: "PT", 3: "FR"}
OTHER_BORDERS = {4: "Andorra", 5: "Morocco"}


class OmieCapacities(OmieTable):
    """A row for each border and period, as seen from Spain."""

    KIND = "OMIE's capacities"
    REQUIRED = (
        PERIOD,
        DAY,
        Column("Frontera"),
        Column("Capacidad importación", units=POWER_UNITS),
        Column("Capacidad exportación", units=POWER_UNITS),
    )

    def add_to(self, draft: CaseDraft) -> str:
        says_mwh = "MWH" in f"{self.table.title} {self.table.unit('Capacidad exportación')}".upper()
        for row, quarters, minutes in self.whole_day_spans(draft):
            if minutes != 60 and says_mwh:
                text = "its values are MW, as OMIE's always are, although the heading says MWh"
                draft.note("assumed", self.path, text)
            border = row.whole("Frontera")
            if border in OTHER_BORDERS:
                draft.note("dropped", self.path, f"the border with {OTHER_BORDERS[border]}, which is not coupled")
                continue
            if border not in COUPLED_BORDERS:
                raise row.refuse("INVALID_VALUE", "Frontera", f"{border} is none of OMIE's borders, 2 to 5")
            zone = COUPLED_BORDERS[border]
            place = FilePlace.of(row)
            draft.add_capacity("ES", zone, quarters, Figure(row.number("Capacidad exportación"), minutes, place))
            # Imports are negative, as seen from Spain.
            draft.add_capacity(zone, "ES", quarters, Figure(0 - row.number("Capacidad importación"), minutes, place))
        return "OMIE capacities at Spain's borders"
