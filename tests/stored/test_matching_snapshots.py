"""Snapshots of `matching` in each of its formats. If one fails to open, it needs a migration: never store it again."""

import lzma
from pathlib import Path

import msgspec

from tests.machines.test_stream_guards import Market
from tieline_machines.matching.machine import FORMAT_VERSION, MatchingMachine
from tieline_proto.common.v1.storage_pb2 import Snapshot
from tieline_runtime import topics
from tieline_runtime.log.embedded import FILE_NAME
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

RECONNECTED = Path(__file__).with_name("matching-v4.snapshot")
"""The machine of `reconnected_market`, in format 4."""


def reconnected_market():
    """Ann has one order from before her second stream opened, and one from after."""
    market = Market()
    market.tell("old", 30, opens=True)
    market.enter("before")
    market.tell("new", 30, at_s=2, opens=True)
    market.enter("after", at_s=2)
    return market


def format_of(state):
    return msgspec.msgpack.decode(state)["format_version"]


def test_format_4_opens_with_its_orders_guards_and_deadlines():
    market = reconnected_market()
    market.machine = MatchingMachine()
    market.machine.restore(RECONNECTED.read_bytes())
    assert market.live(at_s=3) == ["before", "after"]
    assert (market.tell("old", 0, at_s=20), market.live(at_s=31), market.live(at_s=32)) == ("", ["after"], [])


async def test_every_format_is_stored(tmp_path):
    """`test_recorded_days` starts the market from the snapshots in these days."""
    formats = {RECONNECTED.name: format_of(RECONNECTED.read_bytes())}
    for packed in Path(__file__).parent.glob("day-v*.sqlite.xz"):
        folder = tmp_path / packed.name
        folder.mkdir()
        (folder / FILE_NAME).write_bytes(lzma.decompress(packed.read_bytes()))
        async with open_log(LogLocation(data_dir=folder)) as log:
            async for entry in history(log, topics.snapshots("matching")):
                formats[packed.name] = format_of(Snapshot.FromString(entry.value).state)
    assert set(formats.values()) == set(range(1, FORMAT_VERSION + 1)), formats
