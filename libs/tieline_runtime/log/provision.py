"""Making a Kafka cluster's topics and ACLs match `topic_rights`."""

import asyncio
from typing import NamedTuple

from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import CreateAclsRequest_v1, DeleteAclsRequest_v1, DescribeAclsRequest_v1

from tieline.settings.file import Settings
from tieline_runtime.identity.names import Role
from tieline_runtime.identity.topic_rights import Acl, acls, all_topics
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.kafka import DEADLINE_S, KafkaLog
from tieline_runtime.log.kafka.protocol import OutageError, Pinned, raise_for
from tieline_runtime.log.location import LogLocation, connect_kafka

# The numbers of Kafka's protocol.
RESOURCES = {"topic": 2, "group": 3, "cluster": 4}
PATTERNS = {"literal": 3, "prefix": 4}
OPERATIONS = {"Read": 3, "Write": 4, "Delete": 6, "DescribeConfigs": 10, "IdempotentWrite": 12}
ANY = 1
ALLOW = 3


class Binding(NamedTuple):
    """One ACL, in the numbers of Kafka's protocol."""

    resource: int
    name: str
    pattern: int
    principal: str
    host: str
    operation: int
    permission: int


async def provision(location: LogLocation, settings: Settings) -> tuple[int, int]:
    """Make a cluster's topics and ACLs match the settings.

    Gives the number of ACLs added and removed. It removes only those of Tieline's users under the log's prefix.
    """
    log = await connect_kafka(location)
    try:
        await log.create(*all_topics(settings))
        async with asyncio.timeout(DEADLINE_S):
            return await _set_acls(log, settings)
    except (KafkaError, OutageError, TimeoutError) as error:
        raise LogError(f"cannot set the ACLs on Kafka at {log.address}: {error!r}") from error
    finally:
        await log.close()


async def _set_acls(log: KafkaLog, settings: Settings) -> tuple[int, int]:
    # Kafka knows a user by its login, or else by its certificate's subject.
    principal_start = "User:" if log.login else "User:CN="
    wanted = {_binding(acl, principal_start) for acl in acls(settings, log.prefix)}
    found = await _bindings(log)
    our_users = tuple(f"{principal_start}{role}." for role in Role)
    # Not the bare prefix, which may begin that of another log.
    our_names = tuple(f"{log.prefix}.{name.partition('.')[0]}" for name in (*all_topics(settings), *Role))
    stale = {
        each
        for each in found - wanted
        if each.name.startswith(our_names) and each.principal.startswith(our_users) and each.permission == ALLOW
    }
    # Pinned, since aiokafka's own ACL requests carry only one binding each.
    if missing := wanted - found:
        answer = await log.cluster.ask_any(Pinned(CreateAclsRequest_v1(sorted(missing))))
        for code, _ in answer.creation_responses:
            raise_for(code)
    if stale:
        answer = await log.cluster.ask_any(Pinned(DeleteAclsRequest_v1(sorted(stale))))
        for code, *_ in answer.filter_responses:
            raise_for(code)
    # Brokers learn of a change a moment after the controller has taken it.
    while not wanted <= (found := await _bindings(log)) or stale & found:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    return len(missing), len(stale)


def _binding(acl: Acl, principal_start: str) -> Binding:
    principal = principal_start + acl.user
    return Binding(
        RESOURCES[acl.resource], acl.name, PATTERNS[acl.pattern], principal, "*", OPERATIONS[acl.operation], ALLOW
    )


async def _bindings(log: KafkaLog) -> set[Binding]:
    answer = await log.cluster.ask_any(Pinned(DescribeAclsRequest_v1(ANY, None, ANY, None, None, ANY, ANY)))
    raise_for(answer.error_code)
    return {
        Binding(kind, name, pattern, *entry) for kind, name, pattern, entries in answer.resources for entry in entries
    }
