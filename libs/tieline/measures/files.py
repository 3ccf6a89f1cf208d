"""A measure's file."""

from tieline.measures.checks import check_measure
from tieline.measures.measure import Measure
from tieline.text.files import FileError, FilePath
from tieline.text.toml_documents import read_toml


def read_measure(path: FilePath) -> Measure:
    """Read and check a corrective measure's TOML file."""
    measure = read_toml(path, Measure, "INVALID_MEASURE")
    if refusals := check_measure(measure):
        raise FileError(path, refusals)
    return measure
