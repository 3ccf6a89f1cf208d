"""Which result file each case gets, and keeping an earlier run's file from passing for this run's."""

import os
from collections.abc import Sequence
from pathlib import Path

from tieline.file_jobs.job import Failed, Job, Options
from tieline.text.plain import printable


def result_name(case_path: Path) -> str:
    """The name of a case's result file: a.result.json for a.json or a.json.gz."""
    name = case_path.name
    for suffix in (".gz", ".json"):
        if name.lower().endswith(suffix):
            name = name[: -len(suffix)]
    return f"{name}.result.json"


def plan_jobs(case_paths: Sequence[Path], out_dir: Path, options: Options) -> tuple[list[Job], list[Failed]]:
    """The jobs to run, and those refused because their result would overwrite another file of this run."""
    inputs = {_identity(path) for path in case_paths}
    jobs: dict[str, Job] = {}
    refused = []
    for case_path in case_paths:
        job = Job(case_path, out_dir / result_name(case_path), options)
        shown = printable(str(job.result_path))
        if hit := next((path for path in (job.result_path, *job.extra_paths) if _identity(path) in inputs), None):
            reason = f"its result would overwrite the input {printable(str(hit))}; choose another --out-dir"
            refused.append(Failed(job, reason))
            continue
        first = jobs.setdefault(_identity(job.result_path), job)
        if _identity(first.case_path) != _identity(case_path):
            other = printable(str(first.case_path))
            refused.append(Failed(job, f"{shown} is already the result of {other}; rename one of the two"))
    return list(jobs.values()), refused


class EarlierResults:
    """The result files, tables, documents and reports that were there when the run began."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._stamps = {path: _stamp(path) for job in jobs for path in (job.result_path, *_extra_files(job))}

    def set_aside(self, failure: Failed) -> str:
        """Rename an earlier run's files of a job that has failed.

        Returns what to tell the user about the job's files, if there are any.
        """
        job = failure.job
        notes = [None if failure.cleared else self._set_result_aside(job.result_path)]
        earlier = [path for path in _extra_files(job) if _stamp(path) and _stamp(path) == self._stamps.get(path)]
        faults = [fault for path in earlier if (fault := _rename(path))]
        if len(earlier) > len(faults):
            notes.append("the tables, documents or report of an earlier run now end in .stale")
        return "\n".join(filter(None, notes + faults))

    def _set_result_aside(self, path: Path) -> str | None:
        stamp = _stamp(path)
        shown = printable(str(path))
        if stamp is None:
            return None
        if stamp != self._stamps[path]:
            return f"{shown} holds the best result found before that"
        return _rename(path) or f"the result of an earlier run is now {shown}.stale"


def _identity(path: Path) -> str:
    """The same for every name of one file. On Windows, capitals make no difference."""
    return os.path.normcase(os.path.realpath(path))


def _extra_files(job: Job) -> list[Path]:
    return [file for path in job.extra_paths for file in (path.glob("*.xml") if path.is_dir() else [path])]


def _rename(path: Path) -> str | None:
    """Says why, if it could not."""
    try:
        path.replace(f"{path}.stale")
    except OSError as error:
        return f"{printable(str(path))} is from an earlier run and could not be renamed: {error.strerror}"
    return None


def _stamp(path: Path) -> tuple[int, int] | None:
    if not os.path.isfile(path):
        return None
    status = path.stat()
    return status.st_ino, status.st_mtime_ns
