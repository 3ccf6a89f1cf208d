"""Which of Kafka's errors pass by themselves, and the two requests that aiokafka lacks."""

from typing import Any

from aiokafka.errors import for_code
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v5
from aiokafka.protocol.types import Array, Boolean, Int8, Int16, Int32, Schema, String

PASSING_ERRORS = {
    -1: "the broker has failed",
    3: "the broker does not know the topic",
    5: "the topic has no leader",
    6: "the topic's leader has changed",
    7: "the replicas did not answer in time",
    8: "the broker is not available",
    9: "the replica is not available",
    13: "the broker's network has failed",
    14: "the coordinator is starting",
    15: "there is no coordinator",
    16: "the coordinator has changed",
    19: "too few replicas are in sync",
    20: "too few replicas are in sync",
    41: "the controller has changed",
    56: "the broker's disk has failed",
    74: "the topic's leader has changed",
    75: "the topic's leader has changed",
    78: "the topic's new leader is catching up",
    89: "the broker is throttling this user",
}
"""By their codes in Kafka's protocol."""
TEXT = String("utf-8")


class OutageError(Exception):
    """A request has failed for a reason that may pass, so it is worth sending again."""


def raise_for(code: int) -> None:
    """Raise `OutageError` for an error that may pass, and aiokafka's exception for any other. Code 0 is success."""
    if code in PASSING_ERRORS:
        raise OutageError(PASSING_ERRORS[code])
    if code:
        error = for_code(code)
        raise error() if error.errno == code else error(f"Kafka's error code {code}")


class Pinned:
    """A request in one version of the protocol, so that its answer has one shape."""

    def __init__(self, request: Any) -> None:
        self._request = request

    def prepare(self, versions: object) -> Any:
        """What aiokafka's connection calls to choose a version."""
        return self._request


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 7
    _PARTITIONS = Array(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", Array(Int32)),
        ("in_sync", Array(Int32)),
        ("offline", Array(Int32)),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("id", Int32), ("host", TEXT), ("port", Int32), ("rack", TEXT))),
        ("cluster_id", TEXT),
        ("controller_id", Int32),
        ("topics", Array(("error_code", Int16), ("name", TEXT), ("internal", Boolean), ("partitions", _PARTITIONS))),
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 7
    RESPONSE_TYPE = _MetadataResponse
    SCHEMA = MetadataRequest_v5.SCHEMA


def metadata_request(topics: list[str] | None) -> Pinned:
    """Ask for the topics' leaders with their epochs, creating no topic. None asks for all that the user may see."""
    return Pinned(_MetadataRequest(topics=topics, allow_auto_topic_creation=False))


class _ChangeSettingsResponse(Response):  # type: ignore[misc]
    API_KEY = 44
    API_VERSION = 0
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("resources", Array(("error_code", Int16), ("error_message", TEXT), ("type", Int8), ("name", TEXT))),
    )


class _ChangeSettingsRequest(RequestStruct):  # type: ignore[misc]
    API_KEY = 44
    API_VERSION = 0
    RESPONSE_TYPE = _ChangeSettingsResponse
    _CHANGES = Array(("name", TEXT), ("operation", Int8), ("value", TEXT))
    SCHEMA = Schema(
        ("resources", Array(("type", Int8), ("name", TEXT), ("changes", _CHANGES))),
        ("validate_only", Boolean),
    )


TOPIC_RESOURCE = 2
SET_OPERATION = 0


def change_settings_request(topic: str, settings: dict[str, str]) -> Pinned:
    """IncrementalAlterConfigs. aiokafka has only the older request, which resets every setting that it omits."""
    changes = [(name, SET_OPERATION, value) for name, value in settings.items()]
    return Pinned(_ChangeSettingsRequest([(TOPIC_RESOURCE, topic, changes)], False))
