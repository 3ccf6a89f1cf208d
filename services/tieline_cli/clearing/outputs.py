"""Which result file each case gets, and keeping an earlier run's file from passing for this run's."""

import os
from collections.abc import Sequence
from pathlib import Path

from tieline_cli.clearing.job import Failed, Job, Options
from tieline_cli.terminal import printable


def result_name(case_path: Path) -> str:
    name = case_path.name
    for suffix in (".gz", ".json"):
        if name.lower().endswith(suffix):
            name = name[: -len(suffix)]
    return f"{name}.result.json"


def plan_jobs(case_paths: Sequence[Path], out_dir: Path, options: Options) -> tuple[list[Job], list[Failed]]:
    """The jobs to run, and those refused because their result would overwrite another file of this run."""
    inputs = {os.path.realpath(path) for path in case_paths}
    jobs: dict[str, Job] = {}
    refused = []
    for case_path in case_paths:
        job = Job(case_path, out_dir / result_name(case_path), options)
        target, shown = os.path.realpath(job.result_path), printable(str(job.result_path))
        if target in inputs:
            refused.append(Failed(job, f"its result would overwrite the input {shown}; choose another --out-dir"))
            continue
        first = jobs.setdefault(target, job)
        if os.path.realpath(first.case_path) != os.path.realpath(case_path):
            other = printable(str(first.case_path))
            refused.append(Failed(job, f"{shown} is already the result of {other}; rename one of the two"))
    return list(jobs.values()), refused


class EarlierResults:
    """The result files that were there when the run began."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._stamps = {job: _stamp(job.result_path) for job in jobs}

    def set_aside(self, job: Job) -> str | None:
        """For a job that failed. Returns what to tell the user about its result file, if there is one."""
        stamp, shown = _stamp(job.result_path), printable(str(job.result_path))
        if stamp is None:
            return None
        if stamp != self._stamps[job]:
            return f"{shown} holds the best result found before that"
        try:
            job.result_path.replace(f"{job.result_path}.stale")
        except OSError as error:
            return f"{shown} is from an earlier run and could not be renamed: {error.strerror}"
        return f"the result of an earlier run is now {shown}.stale"


def _stamp(path: Path) -> tuple[int, int] | None:
    if not os.path.isfile(path):
        return None
    status = path.stat()
    return status.st_ino, status.st_mtime_ns
