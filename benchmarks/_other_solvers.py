"""Clearing a case with the two solvers that Tieline is compared with, each in a process of its own."""

import json
import sys
import venv
from pathlib import Path
from typing import Any

from _auction_runs import CHECKOUT, judge, output_of


def clear_with_milp(case: Path, time_limit_s: float) -> tuple[float, dict[str, Any] | None]:
    """The primal-dual MILP's seconds, and its result if it has one. That is judged as Tieline's are."""
    result_path = case.with_suffix(".milp.json")
    seconds = float(
        output_of(sys.executable, Path(__file__).with_name("_primal_dual.py"), case, result_path, time_limit_s)
    )
    if not result_path.is_file():
        return seconds, None
    judge(case, result_path)
    return seconds, json.loads(result_path.read_bytes())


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
