"""The settings that the log's guarantees need of a topic, and what breaks without each."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tieline_runtime.log.kafka.cluster import Placement
from tieline_runtime.topics import HEALTH, carries_queries

REPLICAS = 3
IN_SYNC_REPLICAS = 2
LARGEST_BATCH_BYTES = 1_000_000
TOPIC_CONFIGS = {
    # State is rebuilt by replay, and gates close on the broker's clock, which no writer can set.
    "retention.ms": "-1",
    "message.timestamp.type": "LogAppendTime",
}
# Kafka only drops whole segments.
HEARTBEAT_CONFIGS = {"retention.ms": "3600000", "segment.ms": "600000"}
QUERY_CONFIGS = {"retention.ms": "600000", "segment.ms": "600000"}
EXACT_SETTINGS = {
    "retention.ms": ("-1", "old records would be deleted"),
    "retention.bytes": ("-1", "old records would be deleted"),
    "cleanup.policy": ("delete", "a compacted topic takes no record without a key"),
    "message.timestamp.type": ("LogAppendTime", "a writer could set the time of its own records"),
    "unclean.leader.election.enable": ("false", "a change of leader could lose acknowledged records"),
}
"""The value that each must have, and the harm of any other."""


class WrongSetting(NamedTuple):
    """A setting of a topic that breaks a guarantee."""

    name: str
    found: str
    needed: str
    harm: str

    def __str__(self) -> str:
        return f"{self.name} is {self.found}, so {self.harm}"


def topic_configs(topic: str) -> dict[str, str]:
    """The Kafka settings of a topic, which is named without its prefix."""
    if carries_queries(topic):
        return TOPIC_CONFIGS | QUERY_CONFIGS
    return TOPIC_CONFIGS | (HEARTBEAT_CONFIGS if topic == HEALTH else {})


def wrong_settings(settings: Mapping[str, str], replicas: int, *, permanent: bool = True) -> Iterator[WrongSetting]:
    """Those that a topic with so many replicas must not have. One that the cluster does not show is left alone."""
    for name, (needed, harm) in EXACT_SETTINGS.items():
        if settings.get(name, needed) != needed and (permanent or not name.startswith("retention.")):
            yield WrongSetting(name, settings[name], needed, harm)
    if int(found := settings.get("max.message.bytes", LARGEST_BATCH_BYTES)) < LARGEST_BATCH_BYTES:
        yield WrongSetting("max.message.bytes", str(found), str(LARGEST_BATCH_BYTES), "large books would be refused")
    in_sync = min(IN_SYNC_REPLICAS, replicas)
    if int(found := settings.get("min.insync.replicas", in_sync)) < in_sync:
        harm = "an acknowledged record could be on one broker alone"
        yield WrongSetting("min.insync.replicas", str(found), str(in_sync), harm)


def replicas_wanted(placement: Placement, brokers: list[int]) -> list[int]:
    """The topic's replicas, and as many more of the live brokers as it takes to have three."""
    others = [number for number in sorted(brokers) if number not in placement.replicas]
    return [*placement.replicas, *others[: max(0, REPLICAS - len(placement.replicas))]]
