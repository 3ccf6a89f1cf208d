"""The market's own files, recognised by content: merged into a case, or set against a result."""

from tieline.formats.importing.assembly import Imported, import_case
from tieline.formats.importing.comparison import Comparison, PricePair, compare_prices
from tieline.formats.importing.options import ImportOptions, Note

__all__ = ["Comparison", "ImportOptions", "Imported", "Note", "PricePair", "compare_prices", "import_case"]
