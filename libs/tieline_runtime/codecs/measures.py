"""Corrective measures in messages and on the log."""

from tieline.errors import InputError, Refusal
from tieline.measures.measure import ListedMeasure, Measure
from tieline_proto.auction.v1 import measures_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import history


def measure_of(message: measures_pb2.Measure) -> Measure:
    """The corrective measure in a message. Raises `InputError` if a day in it is no date."""
    try:
        return from_message(message, Measure)
    except ValueError:
        reason = "first_day and last_day are written like 2026-03-11"
        raise InputError([Refusal("INVALID_TIME", message.id[:64], "first_day", reason)]) from None


async def public_list(log: Log) -> list[ListedMeasure]:
    """Every measure as it now stands, in the order of announcement."""
    listed = {}
    async for entry in history(log, topics.PUBLIC_MEASURES):
        each = from_message(measures_pb2.ListedMeasure.FromString(entry.value), ListedMeasure)
        listed[each.measure.id] = each
    return list(listed.values())
