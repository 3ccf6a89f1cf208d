"""One run of `make chaos`, in a process of its own."""

import asyncio
import logging
import os
import shutil
import signal
import tempfile
import time
import traceback
from pathlib import Path

from tests.chaos.run import Outcome, run


def say(text):
    print(f"{time.strftime('%T')} {text}", flush=True)


def run_and_report(options):
    """Its folder is kept if anything went wrong."""

    def report(text):
        say(f"{options.variant} {options.seed}: {text}")

    async def run_until_signal():
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, asyncio.current_task().cancel)
        return await run(options, folder, report)

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp(prefix="tieline-chaos-"))
    report(f"the log and the services' output are in {folder}")
    try:
        outcome = asyncio.run(run_until_signal())
    except asyncio.CancelledError:
        os._exit(1)  # which breaks the pool, so that no further run starts
    except Exception:
        outcome = Outcome(violations=[f"the run broke off:\n{traceback.format_exc()}"])
    for line in [outcome.summary, *outcome.violations, f"{len(outcome.violations)} violations"]:
        report(line)
    for kind, times_s in sorted(outcome.recoveries_s.items()):
        report(f"{len(times_s)} x {kind}, the worst recovered in {max(times_s):.1f} s")
    if not outcome.violations:
        shutil.rmtree(folder)
    outcome.record = None  # it is large, and has been judged
    return outcome
