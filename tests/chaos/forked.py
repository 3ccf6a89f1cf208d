"""What runs in a service's process: `tieline serve`, with a wall clock that a signal can step.

The processes are forked from one that has imported this module, since importing the product again at every restart
would take more processor time than all the rest of a run.
"""

import importlib
import os
import signal
import tempfile
import time
from pathlib import Path

import time_machine

from tieline_cli.main import main
from tieline_cli.options import SERVICES

STEP_SIGNAL = signal.SIGUSR1

for name in ["tieline_cli.launch", "tieline_gates.app", *(f"tieline_{each}.service" for each in SERVICES)]:
    importlib.import_module(name)


def serve(arguments, folder, output, environment):
    """At `STEP_SIGNAL`, its clock is set off from the machine's by the seconds in the file `output`.clock."""
    travels = []

    def step_clock(*_):
        while travels:
            travels.pop().stop()
        if offset_s := float(Path(f"{output}.clock").read_text()):
            travels.append(time_machine.travel(time.time() + offset_s, tick=True))
            travels[0].start()

    signal.signal(STEP_SIGNAL, step_clock)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # to be read from the environment again
    with open(output, "ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    main(arguments, prog_name="tieline")
