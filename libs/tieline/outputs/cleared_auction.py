"""The Python face of a result: data frames, plots and files."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.auction.validation import check_case
from tieline.auction.verification import verify
from tieline.errors import InputError, Refusal
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.market.eic import EIC, eic_mistake
from tieline.outputs import files
from tieline.outputs.auction_tables import TABLES
from tieline.outputs.curves import Curves
from tieline.outputs.day import PublishedDay
from tieline.outputs.table import check_timezone
from tieline.text.files import FilePath

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


class ClearedAuction:
    """A case and its result, with values as they are published: on the ticks, and in exact balance.

    A result that is not valid for the case raises `InputError`. Frames and plots show times in `timezone`.
    """

    def __init__(self, case: Case, result: Result, *, timezone: str = MARKET_TIMEZONE) -> None:
        check_timezone(timezone)
        refusals = check_case(case) or [Refusal("INVALID_RESULT", "", "", str(each)) for each in verify(case, result)]
        if refusals:
            raise InputError(refusals)
        self._day = PublishedDay(case, result, timezone=timezone)

    def __repr__(self) -> str:
        case = self._day.case
        result = self._day.result
        return (
            f"<ClearedAuction {case.auction} {self._day.instants[0]:%Y-%m-%d}: {len(case.zones)} zones, "
            f"{case.periods} periods, surplus {result.surplus:,.2f} EUR, {result.status}>"
        )

    @property
    def prices(self) -> "pd.DataFrame":
        """EUR/MWh, with a row per period and a column per zone."""
        return self._by_zone("prices", "price_eur_per_mwh")

    @property
    def net_positions(self) -> "pd.DataFrame":
        """Sales less purchases in MW, with a row per period and a column per zone."""
        return self._by_zone("net_positions", "net_position_mw")

    @property
    def flows(self) -> "pd.DataFrame":
        """A row per period and line or flow-based border, with its capacity and congestion income."""
        return self.table("flows")

    @property
    def exchanges(self) -> "pd.DataFrame":
        """Scheduled exchanges between bidding zones, with a row per period and direction."""
        frame = self.table("exchanges")
        return frame[frame["level"] == "zone"].drop(columns="level").reset_index(drop=True)

    @property
    def orders(self) -> "pd.DataFrame":
        """Each order's outcome, by id."""
        return self.table("orders").set_index("order")

    @property
    def storage(self) -> "pd.DataFrame":
        """A row per period and storage order, with what it buys, sells, holds and earns."""
        return self.table("storage")

    def table(self, name: str) -> "pd.DataFrame":
        """Any table that `write_csv` writes, with the same rows and columns."""
        if name not in TABLES:
            raise InputError([Refusal("UNKNOWN_TABLE", name, "", f"the tables are {', '.join(TABLES)}")])
        return TABLES[name](self._day).frame(self._day.timezone)

    def plot_prices(self, zones: Sequence[str] | None = None) -> "Figure":
        """The prices of these zones, or of all, through the day."""
        from tieline.outputs.plots import plot_prices

        return plot_prices(self._day, zones)

    def plot_flows(self, borders: Sequence[str] | None = None) -> "Figure":
        """A line goes by its id, and a flow-based border by FROM-TO."""
        from tieline.outputs.plots import plot_flows

        return plot_flows(self._day, borders)

    def plot_curves(self, zone: str, period: int) -> "Figure":
        """Supply and demand, with the clearing point."""
        from tieline.outputs.plots import plot_curves

        return plot_curves(self._day, self._curves, zone, period)

    def write_csv(self, folder: FilePath) -> list[Path]:
        """Writes every table into the folder as CSV, and returns the files."""
        return files.write_tables(self._day, Path(folder), "csv")

    def write_parquet(self, folder: FilePath) -> list[Path]:
        """Writes every table into the folder as Parquet, and returns the files."""
        return files.write_tables(self._day, Path(folder), "parquet")

    def write_entsoe(
        self, folder: FilePath, *, eics: Mapping[str, str] | None = None, sender: str = "", receiver: str = ""
    ) -> list[Path]:
        """Write the ENTSO-E documents.

        `eics` adds to the EICs of the European zones. `sender` and `receiver` are the parties' EICs. A code whose
        check character shows a mistake is written as it is, with a `UserWarning`.
        """
        for code in dict.fromkeys([*(eics or {}).values(), sender, receiver]):
            if EIC.fullmatch(code) and (mistake := eic_mistake(code)):
                warnings.warn(mistake, stacklevel=2)
        return files.write_entsoe(self._day, Path(folder), eics or {}, sender, receiver)

    def write_report(self, path: FilePath) -> None:
        """One HTML page that needs no other file and no network."""
        from tieline.outputs.report import write_report

        write_report(self._day, path)

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._day)

    def _by_zone(self, table: str, column: str) -> "pd.DataFrame":
        frame = self.table(table).pivot(index="start", columns="zone", values=column)
        return frame[[zone.id for zone in self._day.case.zones]]
