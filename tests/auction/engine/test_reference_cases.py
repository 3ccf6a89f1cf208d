"""The referee's sets, through the real command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.shared import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize(("name", "count"), [("examples", 16), ("rules", 10), ("small", 200), ("real", 22)])
def test_every_case_passes(name, count):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, SHARED / "referee" / "run.py", name]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path}, check=False)
    assert f"{count} of {count} pass" in run.stdout, run.stdout + run.stderr
    assert run.returncode == 0 and "skipped" not in run.stderr
