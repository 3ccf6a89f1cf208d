"""Backup and restore of Kafka, on one node that is both broker and controller."""

import os
import signal
import subprocess
from contextlib import contextmanager

import pytest

from tests.end_to_end.operating.restoring import check_restore
from tieline_runtime.log.broker import local_broker, missing_tools
from tieline_runtime.log.location import LogLocation


@contextmanager
def kafka_node(folder):
    def back_up(target):
        """As a snapshot of its volume would: all files as they are at one moment, with no clean shutdown."""
        broker.process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(broker.process.pid, os.WUNTRACED)
            subprocess.run(["cp", "-a", folder, target], check=True)  # unlike shutil, it keeps the indexes sparse
        finally:
            broker.process.send_signal(signal.SIGCONT)

    with local_broker(folder) as broker:
        try:
            yield LogLocation(kafka=broker.address), back_up
        finally:
            broker.process.kill()  # nothing reads its files again


async def test_a_restored_market_has_all_from_before_the_backup_goes_on_and_passes_its_audit(tmp_path):
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    await check_restore(kafka_node, tmp_path)
