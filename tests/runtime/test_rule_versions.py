"""New rules take effect at a record, so that the records before it replay as they were decided."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from tests.runtime.test_host import Note, outputs
from tieline_proto.common.v1.storage_pb2 import Quarantined, Rules
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.hosting.requests import RequestMemory
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history, send, to_records

INPUT = topics.AUCTION_COMMANDS


class Witness:
    """Says under which rules it reads each note."""

    def __init__(self):
        self.requests = RequestMemory()

    def adopt_rules(self, version):
        self.version = version

    def apply(self, message, time_ms):
        if isinstance(message, Note):
            yield Output("out", Note(format_version=self.version))

    def snapshot(self):
        return b""

    def restore(self, state):
        self.version = None


@asynccontextmanager
async def hosted(log, **options):
    ready = asyncio.Event()
    async with asyncio.timeout(60), asyncio.TaskGroup() as tasks:
        task = tasks.create_task(Host(log, "auctions", INPUT, Witness(), **options).run(ready.set))
        await ready.wait()
        yield
        task.cancel()


async def versions(log, count):
    return [note.format_version for note in await outputs(log, count)]


async def test_the_backlog_keeps_its_rules_and_restarts_log_none_again(location):
    async with open_log(location) as log:
        await send(log, INPUT, Note())
        for options in ({}, {"snapshot_after_records": 1}, {}):
            async with hosted(log, **options):
                count = await send(log, INPUT, Note())
                await outputs(log, count)
                await asyncio.sleep(0.05)
        assert await versions(log, 4) == [1, 2, 2, 2]
        assert sum([isinstance(entry.message(), Rules) async for entry in history(log, INPUT)]) == 1


async def test_only_rules_and_verdicts_that_are_on_the_journal_count(embedded_location):
    async with open_log(embedded_location) as log:
        await send(log, INPUT, Rules(id="forged", version=99), Note())
        async with hosted(log):
            await send(log, INPUT, Rules(id="forged", version=1))
        await send(log, topics.QUARANTINE, Quarantined(topic=INPUT, offset=await send(log, INPUT, Note())))
        async with hosted(log):
            assert await versions(log, 2) == [1, 2]


async def test_the_verdicts_of_a_release_without_a_journal_stand(embedded_location):
    async with open_log(embedded_location) as log:
        await send(log, topics.QUARANTINE, Quarantined(topic=INPUT, offset=await send(log, INPUT, Note())))
        async with hosted(log):
            await send(log, INPUT, Note())
            assert await versions(log, 1) == [2]


async def test_a_gap_that_stopped_an_earlier_release_is_passed(embedded_location):
    async with open_log(embedded_location) as log:
        for sequence in (1, 1, 7):
            await log.append(INPUT, to_records(Note(), "intake", sequence))
        async with hosted(log):
            await send(log, INPUT, Note())
            assert await versions(log, 2) == [1, 2]
        assert [notice.offset for notice in await outputs(log, 1, topics.QUARANTINE)] == [2]


async def test_a_release_does_not_run_on_rules_that_it_lacks(embedded_location):
    async with open_log(embedded_location) as log:
        for topic in (topics.journal("auctions"), INPUT):
            await send(log, topic, Rules(id="next", version=3))
        with pytest.raises(LogError, match="the log follows rule version 3, and this release knows up to 2"):
            await Host(log, "auctions", INPUT, Witness()).run()
