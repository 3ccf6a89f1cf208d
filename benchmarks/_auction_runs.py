"""Making, clearing and judging cases, each in a process of its own so that none inflates another's memory."""

import json
import os
import subprocess
import sys
import time
import venv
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
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, cwd=cwd, check=False)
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


def judge(case: Path, run: Run) -> None:
    """Raises if the result has a fault: by the referee where there is one, else by `tieline verify`."""
    checker = [sys.executable, REFEREE / "check.py"] if REFEREE.is_dir() else [*TIELINE, "verify"]
    output_of(*checker, case, run.result_path)


def clear_with_assume(case: Path) -> tuple[float, float]:
    """ASSUME's seconds and surplus. It is installed on first use."""
    home, requirements = CHECKOUT / ".cache" / "assume", Path(__file__).with_name("assume-requirements.txt")
    python, stamp = home / "bin" / "python", home / "installed.txt"
    if not stamp.is_file() or stamp.read_text() != requirements.read_text():
        print(f"Installing ASSUME into {home}", flush=True)
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        output_of(python, "-m", "pip", "install", "--quiet", "--requirement", requirements)
        stamp.write_text(requirements.read_text())
    # ASSUME writes a log file where it runs.
    printed = output_of(python, Path(__file__).resolve().with_name("_assume.py"), case, cwd=case.parent)
    figures = json.loads(printed.splitlines()[-1])
    return figures["seconds"], figures["surplus"]
