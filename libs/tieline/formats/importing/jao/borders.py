"""JAO's pages with a figure for each border.

Capacities, long-term allocations and nominations, maximum and scheduled exchanges all have the same columns, and a
reply does not say which page it is. The borders and the figures rule some pages out. The rest the user must name, with
an option or in the file's name.
"""

import os
import re
from fnmatch import fnmatch

from tieline.formats.importing.borders import border_ends
from tieline.formats.importing.draft import CaseDraft, Direction
from tieline.formats.importing.options import JaoPage, count
from tieline.formats.importing.plain.wide_capacities import WideCapacities
from tieline.formats.importing.source import Coverage, Reading
from tieline.formats.importing.zones import ZoneNames, flow_based_regions
from tieline.text.files import FileError

BORDER = re.compile(r"border[_ ](.+_.+)", re.IGNORECASE)
PAGE_IN_NAME: dict[JaoPage, re.Pattern[str]] = {
    "lta": re.compile(r"(?<![a-z])lta(?![a-z])|long.?term.?alloc"),
    "atc": re.compile(r"(?<![a-z])(atc|ntc)s?(?![a-z])|capacit"),
}
OTHER_PAGE_IN_NAME = re.compile(r"(?<![a-z])ltn(?![a-z])|nominat|schedul|max.?(bex|exch)|ref.?prog|spread|congestion")


class JaoBorders(WideCapacities):
    """Capacities or long-term allocations, in columns like border_DE_DK1."""

    KIND = "JAO's border capacities"
    page: JaoPage

    @classmethod
    def is_border(cls, name: str) -> bool:
        return BORDER.fullmatch(name) is not None

    def ends(self, name: str, zones: ZoneNames) -> Direction | None:
        return border_ends(name[len("border_") :], zones)

    def check_is_input(self, reading: Reading) -> None:
        path = os.fspath(self.path)
        name = os.path.basename(path)
        stated = [
            page
            for pattern, page in reading.options.jao_pages.items()
            if pattern in (path, name) or fnmatch(path, pattern) or fnmatch(name, pattern)
        ]
        self.page = stated[0] if stated else self._recognise_page(name.lower(), reading)

    def coverage(self, zones: ZoneNames) -> Coverage:
        days = self.timing.rows_by_day.keys()
        return {"JAO's long-term allocations" if self.page == "lta" else self.KIND: days}

    def add_to(self, draft: CaseDraft) -> str:
        if self.page == "atc":
            return super().add_to(draft)
        for (from_zone, to_zone), quarters, figure in self.figures(draft):
            draft.add_allocation(from_zone, to_zone, quarters, figure)
        return f"JAO's long-term allocations: {count(len(self.directions), 'direction')}"

    def _recognise_page(self, file_name: str, reading: Reading) -> JaoPage:
        if distant := self.distant_zones(reading):
            raise self._refuse(f"{' and '.join(distant[0])} share no border, so these look like maximum exchanges")
        if other := OTHER_PAGE_IN_NAME.search(file_name):
            raise self._refuse(f"{other[0]!r} in its name speaks of a page that is no input to an auction")
        named = [page for page, pattern in PAGE_IN_NAME.items() if pattern.search(file_name)]
        if named:
            return named[0]
        if self.looks_like_flows():
            raise self._refuse("no border has a figure both ways at once, so these look like scheduled exchanges")
        regions = flow_based_regions(reading.options.settings)
        if inner := next((ends for ends in self.directions.values() if any(set(ends) <= own for own in regions)), None):
            raise self._refuse(
                f"the border from {inner[0]} to {inner[1]} lies in a flow-based region, where JAO's capacities, "
                "long-term allocations and nominations all look alike"
            )
        return "atc"

    def _refuse(self, doubt: str) -> FileError:
        name = os.path.basename(self.path)
        hint = f"--jao-page {name}=atc reads it as capacities, and {name}=lta as long-term allocations"
        return self.table.refuse("UNKNOWN_PAGE", "", f"{doubt}; {hint}")
