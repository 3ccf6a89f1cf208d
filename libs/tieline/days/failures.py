"""Why one case of many was not cleared, in words for the user."""

import traceback
from pathlib import Path

from tieline.errors import InputError, TielineError
from tieline.text.files import FileError


def failure_reason(error: Exception, case_path: Path | None = None) -> str:
    """The failure is shown under the case's name, so its own path is left out."""
    if isinstance(error, FileError) and error.path == str(case_path):
        return str(InputError(error.refusals))
    if isinstance(error, TielineError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this case"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"internal error at {Path(frame.filename).name}:{frame.lineno}, please report it with this case: {error!r}"
