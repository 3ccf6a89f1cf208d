"""A measure's file."""

from tieline.formats.text import FileError, FilePath
from tieline.formats.toml_documents import read_toml
from tieline.monitoring.measures.checks import check_measure
from tieline.monitoring.measures.measure import Measure


def read_measure(path: FilePath) -> Measure:
    measure = read_toml(path, Measure, "INVALID_MEASURE")
    if refusals := check_measure(measure):
        raise FileError(path, refusals)
    return measure
