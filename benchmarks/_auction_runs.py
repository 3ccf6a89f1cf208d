"""Making, clearing and judging cases, each in a process of its own so that none inflates another's memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
REFEREE = SHARED / "referee"
TIELINE = [sys.executable, "-m", "tieline_cli"]
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


class BenchmarkError(Exception):
    """A step failed, so its row has no figures."""


@dataclass(frozen=True)
class Run:
    wall_s: float
    peak_gib: float
    result_path: Path
    result: dict[str, Any]

    @property
    def gap_eur(self) -> float:
        return float(self.result["surplus_bound"] - self.result["surplus"])

    @property
    def first_result_s(self) -> float:
        return float(self.result["statistics"]["first_result_s"])


def output_of(*command: object, cwd: Path | None = None) -> str:
    # The referee runs the `tieline` that it finds first, which must be that of this Python.
    env = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd, env=env, check=False)
    if done.returncode:
        raise BenchmarkError((done.stdout + done.stderr).strip()[-600:] or f"exit status {done.returncode}")
    return done.stdout


def make_case(path: Path, own: bool, seed: int, *options: object, hourly: bool = False) -> Path:
    if own:
        output_of(*TIELINE, "generate", path, "--seed", seed, *options, "--period-minutes", 60 if hourly else 15)
    else:
        maker = [sys.executable, REFEREE / "make_europe.py"]
        output_of(*maker, path, "--seed", seed, *options, "--periods", 24 if hourly else 96)
    return path


def clear(cases: Sequence[Path], out_dir: Path, *options: object) -> Run:
    """One `tieline clear`, timed from outside. The result is the first case's."""
    command = [str(part) for part in (*TIELINE, "clear", *cases, "--out-dir", out_dir, *options)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        messages = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started
    if status:
        raise BenchmarkError(f"after {wall_s:.1f} s: {messages.strip()[-600:] or f'wait status {status}'}")
    path = out_dir / f"{cases[0].name.removesuffix('.gz').removesuffix('.json')}.result.json"
    return Run(wall_s, usage.ru_maxrss * RSS_BYTES / 2**30, path, json.loads(path.read_bytes()))


def judge(case: Path, result_path: Path) -> None:
    """Raises if the result has a fault: by the referee where there is one, else by `tieline verify`."""
    checker = [sys.executable, REFEREE / "check.py"] if REFEREE.is_dir() else [*TIELINE, "verify"]
    output_of(*checker, case, result_path)


def clear_reference_set(name: str, folder: Path, time_limit_s: float) -> tuple[dict[str, bool], str]:
    """Has the referee clear and judge one of its sets. Gives whether each case was proved optimal, and any complaint.

    A result that is valid but not proved is no cause for complaint.
    """
    options = ["--keep", folder, "--time-limit", time_limit_s, "--unproved", sys.maxsize]
    complaint = ""
    try:
        output_of(sys.executable, REFEREE / "run.py", name, *options)
    except BenchmarkError as error:
        complaint = str(error)
    results = {path.name.removesuffix(".result.json"): path for path in folder.glob("*.result.json")}
    return {case: json.loads(path.read_bytes())["status"] == "optimal" for case, path in results.items()}, complaint
