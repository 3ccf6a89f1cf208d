"""Making a Kafka cluster's topics and ACLs match `topic_rights`."""

import asyncio
from collections.abc import Iterable
from typing import Any, NamedTuple

from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaError, for_code
from aiokafka.protocol.admin import CreateAclsRequest_v1, DeleteAclsRequest_v1, DescribeAclsRequest_v1
from aiokafka.protocol.api import Request

from tieline.settings.file import Settings
from tieline_runtime.identity.names import Role
from tieline_runtime.identity.topic_rights import Acl, acls, all_topics
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.kafka import DEADLINE_S
from tieline_runtime.log.location import LogLocation, connect_kafka

# The numbers of Kafka's protocol.
RESOURCES = {"topic": 2, "group": 3, "cluster": 4}
PATTERNS = {"literal": 3, "prefix": 4}
OPERATIONS = {"Read": 3, "Write": 4, "Delete": 6, "DescribeConfigs": 10, "IdempotentWrite": 12}
ANY = 1
ALLOW = 3
OUR_USERS = tuple(f"User:CN={role}." for role in Role)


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
    """Gives the number of ACLs added and removed. It removes only those of Tieline's users under the log's prefix."""
    wanted = set(map(_binding, acls(settings, location.topic_prefix)))
    log = await connect_kafka(location)
    try:
        await log.create(*all_topics(settings))
    finally:
        await log.close()
    client = AIOKafkaClient(bootstrap_servers=log.address, **log.security)
    try:
        async with asyncio.timeout(DEADLINE_S):
            await client.bootstrap()
            found = await _bindings(client)
            # Not the bare prefix, which may begin that of another log.
            starts = tuple(f"{log.prefix}.{name.partition('.')[0]}" for name in (*all_topics(settings), *Role))
            stale = {
                each
                for each in found - wanted
                if each.name.startswith(starts) and each.principal.startswith(OUR_USERS) and each.permission == ALLOW
            }
            if missing := wanted - found:
                answer = await _ask(client, CreateAclsRequest_v1, sorted(missing))
                _check(code for code, _ in answer.creation_responses)
            if stale:
                answer = await _ask(client, DeleteAclsRequest_v1, sorted(stale))
                _check(code for code, *_ in answer.filter_responses)
            # Brokers learn of a change a moment after the controller has taken it.
            while not wanted <= (found := await _bindings(client)) or stale & found:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
    except (KafkaError, TimeoutError) as error:
        raise LogError(f"cannot set the ACLs on Kafka at {log.address}: {error!r}") from error
    finally:
        await client.close()
    return len(missing), len(stale)


def _binding(acl: Acl) -> Binding:
    principal = f"User:CN={acl.user}"
    return Binding(
        RESOURCES[acl.resource], acl.name, PATTERNS[acl.pattern], principal, "*", OPERATIONS[acl.operation], ALLOW
    )


async def _bindings(client: AIOKafkaClient) -> set[Binding]:
    answer = await _ask(client, DescribeAclsRequest_v1, ANY, None, ANY, None, None, ANY, ANY)
    _check([answer.error_code])
    return {
        Binding(kind, name, pattern, *entry) for kind, name, pattern, entries in answer.resources for entry in entries
    }


async def _ask(client: AIOKafkaClient, struct: Any, *fields: Any) -> Any:
    """aiokafka's admin client has no ACL calls, and its ACL requests carry only one binding each."""

    class Fixed(Request[struct]):  # type: ignore[misc]
        API_KEY = struct.API_KEY

        def build(self, request_struct_class: Any) -> Any:
            return struct(*fields)

    return await client.send(client.get_random_node(), Fixed())


def _check(codes: Iterable[int]) -> None:
    for code in filter(None, codes):
        raise for_code(code)
