"""OMIE's aggregate curves: `curva_pbc`, and the hourly `INT_CURVA_ACUM_UO_MIB`.

A file lists every step that was offered, and again those that were matched, so only one of the two is read. The offered
steps lack their orders' conditions, and so clear below the official price. The matched ones include the exchanges.
"""

from collections import defaultdict
from datetime import date

from tieline.auction.orders import Curve, Side
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.omie.bids import FIRST_QUARTER_HOURLY_DAY, MOST_HOURS
from tieline.formats.importing.omie.prices import EUR_PER_MWH_IN_A_CENT_PER_KWH
from tieline.formats.importing.omie.table import PERIOD, OmieTable
from tieline.formats.importing.options import OmieCurves, count
from tieline.formats.importing.source import Coverage
from tieline.formats.importing.timing.columns import DAY
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Row
from tieline.text.spellings import fold

SIDES: dict[str, Side] = {"c": "buy", "v": "sell"}
STATES: dict[str, OmieCurves] = {"o": "offered", "c": "matched"}
ZONES = {"mi": "ES", "es": "ES", "pt": "PT"}
"""MI is the whole Iberian market, in periods in which it did not split."""
CAP_IN_CENTS = 18.03
"""While prices were in cents per kWh, which the files do not say, purchases at any price stood at this cap."""
NO_MORE_CENTS = date(2011, 1, 1)


class OmieAggregateCurves(OmieTable):
    """A row for each step."""

    KIND = "OMIE's aggregate curves"
    HOLDS_ORDERS = True
    REQUIRED = (
        PERIOD,
        DAY,
        Column("Pais"),
        Column("Tipo Oferta"),
        Column("Energía Compra/Venta", ("Potencia Compra/Venta",), POWER_UNITS),
        Column("Precio Compra/Venta", units=PRICE_UNITS),
        Column("Ofertada (O)/Casada", ("Ofertada/Casada",)),
    )

    def coverage(self, zones: ZoneNames) -> Coverage:
        return {"OMIE's book": self.timing.rows_by_day.keys()}

    def add_to(self, draft: CaseDraft) -> str:
        wanted = draft.options.omie_curves
        rows = self.timing.rows_on(draft.day)
        self.timing.check_day_length(draft.day)
        steps: dict[tuple[str, Side, range], list[Row]] = defaultdict(list)
        for row, quarters, _ in self.timing.spans(draft, self._minutes(draft)):
            if row.choice("Ofertada (O)/Casada", STATES) == wanted:
                steps[row.choice("Pais", ZONES), row.choice("Tipo Oferta", SIDES), quarters].append(row)
        if not steps:
            raise self.table.refuse("EMPTY_TABLE", "", f"it has no {wanted} steps; --omie-curves chooses the others")
        factor = self._price_factor(rows, draft)
        is_energy = fold(self.table.heading("Energía Compra/Venta")).startswith("energia")
        for (zone, side, quarters), own in steps.items():
            minutes = 15 * len(quarters)
            prices = (round(row.number("Precio Compra/Venta") * factor, 6) for row in own)
            curve = Curve(
                id=f"{zone}-{side}-{quarters.start // len(quarters)}",
                zone=zone,
                side=side,
                period=quarters.start,
                length=len(quarters),
                mw=[row.number("Energía Compra/Venta") * (60 // minutes if is_energy else 1) for row in own],
                price=[draft.checked_price(price, FilePlace.of(row)) for price, row in zip(prices, own, strict=True)],
            )
            draft.add_order(curve, minutes, FilePlace.of(own[0]))
        self._note_assumptions(rows, {zone for zone, _, _ in steps}, draft)
        return f"{self.KIND}: {count(sum(map(len, steps.values())), f'{wanted} step')}"

    def _minutes(self, draft: CaseDraft) -> int:
        rows = self.timing.open_rows(draft.day)
        if any(row.whole("period") > MOST_HOURS for row in rows):
            return 15
        if fold(self.table.heading("period")) == "hora" or draft.day.date < FIRST_QUARTER_HOURLY_DAY:
            return 60
        return self.timing.shown_minutes(draft.day) or draft.options.period_minutes or 15

    def _price_factor(self, rows: list[Row], draft: CaseDraft) -> int:
        if draft.day.date >= NO_MORE_CENTS or max(row.number("Precio Compra/Venta") for row in rows) > CAP_IN_CENTS:
            return 1
        draft.note("assumed", self.path, "its prices are in cents per kWh, as OMIE's then were, and are converted")
        return EUR_PER_MWH_IN_A_CENT_PER_KWH

    def _note_assumptions(self, rows: list[Row], zones: set[str], draft: CaseDraft) -> None:
        if any(fold(row.text("Pais")) == "mi" for row in rows):
            draft.note("assumed", self.path, "the steps of the undivided Iberian market are in ES")
        if draft.options.omie_curves == "matched":
            draft.fixed_net_positions |= dict.fromkeys(zones, FilePlace(self.path))
            draft.note("dropped", self.path, "the steps that were offered but not matched")
        else:
            text = "every offered step may trade, as the curves lack the orders' conditions, which lowers prices"
            draft.note("assumed", self.path, f"{text}; --omie-curves matched reads what traded")
