"""Running the market's state machines again on a stored log, without writing to it."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from itertools import chain

from tieline_runtime import topics
from tieline_runtime.hosting.replay import Feeder, Machine, Output, cause_of
from tieline_runtime.log.embedded import FILE_NAME
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.location import LogLocation, connect, open_log
from tieline_runtime.log.messages import Entry, stored_batches


@asynccontextmanager
async def stored_log(location: LogLocation) -> AsyncIterator[Log]:
    """Open a log that exists. A mistyped name must not make a new log, which would have nothing wrong with it."""
    if location.kafka is None and not (location.data_dir and (location.data_dir / FILE_NAME).is_file()):
        raise LogError(f"there is no log in {location.data_dir}: name its folder with --data-dir, or use --kafka")
    log = await connect(location)
    try:
        if await log.end_offset(topics.FORMAT) == 0:
            where = f"under the topic prefix {location.topic_prefix}" if location.kafka else f"in {location.data_dir}"
            raise LogError(f"no market has run {where}")
    finally:
        await log.close()
    async with open_log(location) as log:
        yield log


async def replay(log: Log, topic: str, machine: Machine) -> AsyncGenerator[tuple[Entry, list[Output]], None]:
    """Feed a state machine its whole input, from the first record. Snapshots are not trusted, and not used."""
    name = next(name for name, input_topic in topics.MACHINE_INPUTS.items() if input_topic == topic)
    feeder = Feeder(log, name, topic, machine)
    await feeder.journal.read()
    async with aclosing(stored_batches(log, topic)) as batches:
        async for batch in batches:
            await feeder.prepare(batch)
            for entry in chain.from_iterable(map(feeder.entries, batch)):
                try:
                    outputs = feeder.feed(entry)
                except LogError:
                    raise
                except Exception as error:
                    raise LogError(f"record {entry.offset} of {topic} cannot be replayed: {cause_of(error)}") from error
                yield entry, outputs
