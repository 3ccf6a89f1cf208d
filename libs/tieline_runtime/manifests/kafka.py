"""Strimzi's topics and users."""

from collections import defaultdict
from collections.abc import Iterator

from tieline.errors import TielineError
from tieline.settings.file import Settings
from tieline_runtime.identity.names import WHOLE_MARKET
from tieline_runtime.identity.topic_rights import acls, all_topics
from tieline_runtime.log.kafka import topic_configs
from tieline_runtime.log.location import LogLocation
from tieline_runtime.manifests.objects import Line, Object, named

CLUSTER = "tieline"
"""The name of the base's Kafka."""
API = "kafka.strimzi.io/v1"
LABELS = {"strimzi.io/cluster": CLUSTER}
PREFIX = LogLocation.topic_prefix


def kafka_topics(settings: Settings) -> Iterator[Object]:
    """A KafkaTopic for each topic of the market.

    Replicas and those that must be in sync are left to the brokers' defaults, which each overlay sets.
    """
    taken: dict[str, str] = {}
    for topic in all_topics(settings):
        name = ".".join(part.strip("-") for part in topic.lower().replace("_", "-").split("."))
        if (other := taken.setdefault(name, topic)) != topic:
            raise TielineError(f"the topics {other} and {topic} would both be the KafkaTopic {name}; rename an area")
        spec = Line(topicName=f"{PREFIX}.{topic}", partitions=1, config=topic_configs(topic))
        yield named(API, "KafkaTopic", name, spec, LABELS)


def kafka_users(settings: Settings) -> Iterator[Object]:
    """A KafkaUser with its rights for each party and service.

    `tls-external` makes the user `CN=<name>`, and leaves its certificate to others.
    """
    operations: defaultdict[str, defaultdict[tuple[str, str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for acl in acls(settings, PREFIX):
        if acl.user != WHOLE_MARKET.user:
            operations[acl.user][acl.resource, acl.name, acl.pattern].append(acl.operation)
    for user, allowed in operations.items():
        rules = [Line(resource=_resource(*resource), operations=each) for resource, each in allowed.items()]
        spec = {"authentication": {"type": "tls-external"}, "authorization": {"type": "simple", "acls": rules}}
        yield named(API, "KafkaUser", user, spec, LABELS)


def _resource(kind: str, name: str, pattern: str) -> Object:
    if kind == "cluster":
        return {"type": kind}
    return {"type": kind, "name": name} | ({} if pattern == "literal" else {"patternType": pattern})
