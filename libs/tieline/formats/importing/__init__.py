"""The market's own files and users' tables, recognised by content: merged into cases, or set against a result.

An import has three steps. `recognition` reads each input once and makes it a `Source`. For each day, the sources add
what they hold to a `CaseDraft`, in quarter-hours. `assembly` then puts the draft on one grid of periods as a case.
Throughout, whatever could change the answer is understood or refused, and all that is assumed is noted.

A new format is a `Source` in its publisher's folder, and an entry in `recognition`.
"""

from tieline.formats.importing.comparison import Comparison, PricePair, compare_prices
from tieline.formats.importing.days import Imported, ImportedDay, import_case, import_days
from tieline.formats.importing.options import ImportOptions, Note

__all__ = [
    "Comparison",
    "ImportOptions",
    "Imported",
    "ImportedDay",
    "Note",
    "PricePair",
    "compare_prices",
    "import_case",
    "import_days",
]
