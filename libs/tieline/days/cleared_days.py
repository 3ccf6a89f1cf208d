"""The Python face of a run of many days: frames indexed by time."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieline.days.folder import DAYS_TABLE, TABLE_NAMES, RunFolder
from tieline.days.records import DayOutcome, days_table
from tieline.errors import InputError, NoValidResultError, Refusal
from tieline.outputs.long_tables import long_frame

if TYPE_CHECKING:
    import pandas as pd


class ClearedDays:
    """What `clear_days` gives. Each frame is read from the run's folder when you ask for it, with published values.

    A day that failed has no rows in any frame but `days`.
    """

    def __init__(
        self, folder: RunFolder, keys: list[str], outcomes: list[DayOutcome], files: list[Path], timezone: str
    ) -> None:
        self._folder = folder
        self._keys = keys
        self._timezone = timezone
        self.outcomes = outcomes
        """The rows of `days`, for a program that has no pandas."""
        self.files = files
        """The tables that were written."""

    def __repr__(self) -> str:
        return f"<ClearedDays: {len(self._keys)} cleared, {len(self.outcomes) - len(self._keys)} failed>"

    @property
    def failures(self) -> dict[str, str]:
        """Why each day that has no result failed, by its date or the name of its file."""
        reasons: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            if outcome.reason is not None:
                reasons.setdefault(outcome.name, []).append(outcome.reason)
        return {name: "\n".join(own) for name, own in reasons.items()}

    @property
    def prices(self) -> "pd.DataFrame":
        """EUR/MWh, with a row per period and a column per zone."""
        return self._wide("prices", "zone", "price_eur_per_mwh")

    @property
    def net_positions(self) -> "pd.DataFrame":
        """Sales less purchases in MW, with a row per period and a column per zone."""
        return self._wide("net_positions", "zone", "net_position_mw")

    @property
    def flows(self) -> "pd.DataFrame":
        """A row per period and line or flow-based border, with its capacity and congestion income."""
        return self.table("flows")

    @property
    def storage(self) -> "pd.DataFrame":
        """A row per period and storage order, with what it buys, sells, holds and earns."""
        return self.table("storage")

    @property
    def days(self) -> "pd.DataFrame":
        """A row per day, with its status, surplus and gap, or the reason why it failed."""
        return self.table(DAYS_TABLE)

    def table(self, name: str) -> "pd.DataFrame":
        """Any table of the run, indexed by `start`."""
        if name not in TABLE_NAMES:
            raise InputError([Refusal("UNKNOWN_TABLE", name, "", f"the tables are {', '.join(TABLE_NAMES)}")])
        if name == DAYS_TABLE:
            return long_frame([days_table(self.outcomes)], self._timezone)
        if not self._keys:
            first = self.outcomes[0]
            raise NoValidResultError(f"no day was cleared; the first to fail was {first.name}: {first.reason}")
        return long_frame(self._folder.parts(name, self._keys), self._timezone)

    def raw_rows(self, name: str) -> Iterator[dict[str, Any]]:
        """One table of the cleared days without pandas, in the units of `Table`: cents, tenths of a MW and UTC ms."""
        for part in self._folder.parts(name, self._keys):
            yield from (dict(zip(part.columns, row, strict=True)) for row in part.rows)

    def _wide(self, table: str, by: str, values: str) -> "pd.DataFrame":
        frame = self.table(table)
        return frame.pivot(columns=by, values=values)[list(frame[by].unique())]
