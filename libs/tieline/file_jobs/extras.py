"""The tables, documents and report that are written beside a result, if asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tieline.errors import InputError, TielineError

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.outputs.day import PublishedDay

TABLE_FORMATS = ("csv", "parquet")


@dataclass(frozen=True)
class Extras:
    """The files that were asked for beside the result. It is false if there are none."""

    formats: tuple[str, ...] = ()
    report: bool = False
    eics: tuple[tuple[str, str], ...] = ()
    sender: str = ""
    receiver: str = ""

    def __bool__(self) -> bool:
        return bool(self.formats or self.report)

    def check(self, case: "Case") -> None:
        """Raises what writing would, before any time goes into the search."""
        if "entsoe" in self.formats:
            from tieline.outputs.entsoe import check_eics
            from tieline.outputs.files import known_eics

            try:
                check_eics((zone.id for zone in case.zones), known_eics(dict(self.eics)))
            except InputError as error:
                raise TielineError(f"{error}\nGive each with --eic ZONE=EIC.") from error

    def paths(self, stem: Path) -> list[Path]:
        """The files and folders that it writes. `stem` is a folder and the start of each name."""
        if not self:
            return []
        from tieline.outputs.auction_tables import TABLES

        endings = [f"{name}.{suffix}" for suffix in TABLE_FORMATS if suffix in self.formats for name in TABLES]
        endings += ["entsoe"] * ("entsoe" in self.formats) + ["report.html"] * self.report
        return [Path(f"{stem}.{ending}") for ending in endings]

    def write(self, day: "PublishedDay", stem: Path) -> list[str]:
        """Write the files. Gives what it wrote, for the user."""
        from tieline.outputs.files import write_entsoe, write_tables

        written = []
        for suffix in TABLE_FORMATS:
            if suffix in self.formats:
                count = len(write_tables(day, stem.parent, suffix, f"{stem.name}."))
                written.append(f"{stem}.*.{suffix} ({count} tables)")
        if "entsoe" in self.formats:
            count = len(write_entsoe(day, Path(f"{stem}.entsoe"), dict(self.eics), self.sender, self.receiver))
            written.append(f"{stem}.entsoe ({count} documents)")
        if self.report:
            from tieline.outputs.report import write_report

            write_report(day, f"{stem}.report.html")
            written.append(f"{stem}.report.html")
        return written
