"""A record that kills the process outright leaves no exception to catch."""

import asyncio
import sys

from tests.runtime.test_host import Adder, Note, outputs
from tests.runtime.test_quarantine import hosted, totals
from tests.support.chain import run
from tieline_proto.common.v1.storage_pb2 import Replaying
from tieline_runtime import topics
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history, send

DOOMED = """
import asyncio, os, pathlib, signal, sys
from tieline_proto.common.v1.storage_pb2 import Snapshot
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.log.location import LogLocation, open_log

class Doomed:
    def apply(self, message, time_ms):
        if message.state == b"fatal":
            os.kill(os.getpid(), signal.SIGKILL)
        self.total += len(message.state)
        yield Output("out", Snapshot(next_offset=self.total))
    def snapshot(self):
        return b"0"
    def restore(self, state):
        self.total = int(state)

async def main():
    async with open_log(LogLocation(data_dir=pathlib.Path(sys.argv[1]))) as log:
        await Host(log, "adder", "in", Doomed()).run(lambda: os._exit(0))

for _ in range(4):
    if not (child := os.fork()):
        asyncio.run(main())
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


async def test_it_is_quarantined_after_three_starts_and_its_neighbours_are_kept(embedded_location):
    async with open_log(embedded_location) as log:
        await send(log, "in", *[Note(state=b"x")] * 205, Note(state=b"fatal"), *[Note(state=b"x")] * 5)
        starts = await asyncio.to_thread(run, sys.executable, "-c", DOOMED, embedded_location.data_dir)
        assert starts.stdout.split() == ["-9", "-9", "-9", "0"], starts.stderr
        assert await totals(log, 210) == list(range(1, 211))
        (notice,) = [entry.message() async for entry in history(log, topics.QUARANTINE)]
        assert (notice.topic, notice.offset, notice.reason) == ("in", 205, "the process died on it in 3 starts")


async def test_deaths_that_strike_elsewhere_or_after_publication_cost_no_record(embedded_location):
    async def died(*spans):
        for start_offset, end_offset in spans:
            run_id = str(await log.end_offset(journal))
            await send(log, journal, Replaying(run_id=run_id, start_offset=start_offset, end_offset=end_offset))

    async with open_log(embedded_location) as log:
        journal = topics.journal("adder")
        await send(log, "in", *[Note(state=b"x")] * 4)
        await died((0, 4), (0, 4), (0, 4), (1, 2), (2, 3))
        async with hosted(log, Adder()):
            await outputs(log, 4)
        await died((1, 2), (1, 2))
        await send(log, "in", Note(state=b"x"))
        async with hosted(log, Adder()):
            assert await totals(log, 5) == [1, 2, 3, 4, 5]
        assert await log.end_offset(topics.QUARANTINE) == 0
