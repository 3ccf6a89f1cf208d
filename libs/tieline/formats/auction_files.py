"""Case and result files: JSON, packed with gzip if the name ends in .gz."""

from contextlib import suppress
from datetime import UTC

import msgspec

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.auction.validation import check_case
from tieline.text.files import FileError, FilePath
from tieline.text.json_documents import read_document, write_document

CASE_FORMAT_VERSION = 1
RESULT_FORMAT_VERSION = 1


def read_case(path: FilePath) -> Case:
    """Read a case file.

    Raises `InputError` for a file that is no case. The market's own rules are `check_case`'s to judge.
    """
    case = read_document(path, Case, CASE_FORMAT_VERSION)
    if case.start.utcoffset():
        with suppress(OverflowError):  # in the calendar's first or last hours, where UTC has no such date
            return msgspec.structs.replace(case, start=case.start.astimezone(UTC))
    return case


def read_valid_case(path: FilePath) -> Case:
    """Read and check a case file. Also raises `InputError`, naming the file, for whatever `check_case` refuses."""
    case = read_case(path)
    if refusals := check_case(case):
        raise FileError(path, refusals)
    return case


def read_result(path: FilePath) -> Result:
    """Read a result file. Raises `InputError` for a file that is no result."""
    return read_document(path, Result, RESULT_FORMAT_VERSION)


def write_case(case: Case, path: FilePath) -> None:
    """Write a case file, whole or not at all."""
    # A case leaves out its defaults, but a stored file always says which version it is.
    fields = {name: value for name, value in msgspec.structs.asdict(case).items() if value != []}
    write_document(fields, path)


def write_result(result: Result, path: FilePath) -> None:
    """Write a result file, whole or not at all."""
    write_document(result, path)
