"""Creating topics, and checking those that exist.

Kafka creates a topic for any consumer that asks for it, with the cluster's defaults: as a rule one replica, seven
days' retention and the writer's timestamps. So a topic is checked before it is written. One that has never held a
record is repaired, if the user may. Any other is refused, since its records may already have come to harm, and
somebody has to know.
"""

import asyncio
import json
import logging
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

from aiokafka.errors import (
    InvalidReplicationFactorError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest, CreateTopicsRequest, DescribeConfigsRequest

from tieline_runtime.log.interface import LogError
from tieline_runtime.log.kafka.cluster import BROKER_TIMEOUT_MS, Cluster
from tieline_runtime.log.kafka.protocol import TOPIC_RESOURCE, OutageError, change_settings_request, raise_for
from tieline_runtime.log.kafka.reading import END, find_offset
from tieline_runtime.log.kafka.topic_settings import (
    IN_SYNC_REPLICAS,
    REPLICAS,
    WrongSetting,
    replicas_wanted,
    topic_configs,
    wrong_settings,
)
from tieline_runtime.topics import HEALTH, carries_queries

SPREAD_S = 1.0
"""A change that another service has just made reaches every broker within this time."""
FORBIDDEN = TopicAuthorizationFailedError.errno

logger = logging.getLogger(__name__)


class _Faults(NamedTuple):
    settings: list[WrongSetting]
    replicas: list[int]
    """The brokers that should hold the topic, if too few do."""
    partitions: int
    """How many it has, if more than one."""

    @property
    def found(self) -> bool:
        return any(self)


class TopicAdmin:
    """Its methods take the names on Kafka, which begin with `prefix`."""

    def __init__(self, cluster: Cluster, prefix: str) -> None:
        self.in_sync_needed: dict[str, int] = {}
        """For each topic that has been checked, how many replicas must be in sync for a write."""
        self.unchecked: set[str] = set()
        """The topics whose settings this user may not see."""
        self._cluster = cluster
        self._prefix = prefix
        self._lock = asyncio.Lock()

    async def make_exist(self, names: Collection[str]) -> None:
        """Locate the topics, and create those that are missing."""

        async def attempt() -> None:
            unplaced = [name for name in names if name not in self._cluster.placements]
            codes = await self._cluster.locate(unplaced) if unplaced else {}
            if missing := [name for name, code in codes.items() if code]:
                await self._create([name for name in missing if name not in asked])
                asked.update(missing)
                if any((await self._cluster.locate(missing)).values()):
                    raise OutageError("the brokers have not yet learnt of a new topic")

        asked: set[str] = set()
        await self._cluster.persistently(attempt)

    async def check(self, names: Collection[str]) -> None:
        """Raise `LogError` unless these topics, which have been located, keep the guarantees or can be repaired."""
        async with self._lock:
            names = sorted(name for name in names if name not in self.in_sync_needed)
            settings = await self._settings(names)
            self.unchecked.update(name for name in names if not settings[name])
            refusals = []
            for name in names:
                if self._faults(name, settings[name]).found and (refusal := await self._repair(name)):
                    refusals.append(refusal)
                else:
                    default = min(IN_SYNC_REPLICAS, len(self._cluster.placements[name].replicas))
                    self.in_sync_needed[name] = int(settings[name].get("min.insync.replicas", default))
            if refusals:
                raise LogError("\n".join(refusals))

    async def _create(self, names: list[str], replicas: int = REPLICAS) -> None:
        """Asks for fewer replicas only once Kafka has refused more: its list of brokers lacks those that are away."""
        if not names:
            return
        in_sync = {"min.insync.replicas": str(min(IN_SYNC_REPLICAS, replicas))}
        configs = {name: topic_configs(name.removeprefix(self._prefix)) | in_sync for name in names}
        new_topics: list[Any] = [(name, 1, replicas, [], list(configs[name].items())) for name in names]
        answer = await self._cluster.ask_any(CreateTopicsRequest(new_topics, BROKER_TIMEOUT_MS, False))
        too_many = []
        for name, code, detail in sorted(answer.topic_errors):
            if code == FORBIDDEN:
                raise LogError(f"this Kafka user has no right to {name}, or it does not exist; see `tieline acls`")
            if code == InvalidReplicationFactorError.errno and replicas > 1:
                too_many.append(name)
            elif code != TopicAlreadyExistsError.errno:
                try:
                    raise_for(code)
                except KafkaError as error:
                    raise LogError(f"Kafka refused to create {name}: {type(error).__name__} {detail}") from None
        await self._create(too_many, replicas - 1)

    async def _settings(self, names: list[str]) -> dict[str, dict[str, str]]:
        """Empty for a topic whose settings this user may not see."""

        async def attempt() -> dict[str, dict[str, str]]:
            answer = await self._cluster.ask_any(DescribeConfigsRequest([(TOPIC_RESOURCE, n, None) for n in names]))
            for code, *_ in answer.resources:
                raise_for(0 if code == FORBIDDEN else code)
            return {name: {key: value for key, value, *_ in found if value} for *_, name, found in answer.resources}

        return await self._cluster.persistently(attempt) if names else {}

    def _faults(self, name: str, settings: dict[str, str]) -> _Faults:
        if name == self._prefix + HEALTH:  # no guarantee rests on heartbeats
            return _Faults([], [], 0)
        placement = self._cluster.placements[name]
        replicas = replicas_wanted(placement, list(self._cluster.brokers))
        permanent = not carries_queries(name.removeprefix(self._prefix))
        return _Faults(
            settings=list(wrong_settings(settings, len(replicas), permanent=permanent)),
            replicas=replicas if replicas != placement.replicas else [],
            partitions=placement.partitions if placement.partitions > 1 else 0,
        )

    async def _current_faults(self, name: str) -> _Faults:
        await self._cluster.persistently(partial(self._cluster.locate, [name]))
        return self._faults(name, (await self._settings([name]))[name])

    async def _repair(self, name: str) -> str:
        """Gives why the topic cannot be used, or nothing once it can."""
        is_empty = await find_offset(self._cluster, name, END) == 0
        faults = await self._current_faults(name)
        obstacle = "It holds records, which may have come to harm" if not is_empty else ""
        if faults.found and is_empty and not faults.partitions:
            try:
                await self._cluster.persistently(partial(self._change, name))
            except KafkaError as error:
                obstacle = f"Kafka does not let this user repair it ({type(error).__name__})"
            else:
                logger.warning("repaired the empty topic %s: %s", name, "; ".join(_harms(faults)))
                return ""
        await asyncio.sleep(SPREAD_S)
        faults = await self._current_faults(name)
        if not faults.found:
            return ""
        sentences = [f"the topic {name} breaks a guarantee: {'; '.join(_harms(faults))}", obstacle, _mend(name, faults)]
        return ". ".join(filter(None, sentences))

    async def _change(self, name: str) -> None:
        """Raises `OutageError` until the topic is as it should be. Replicas come first, as writes will need them."""
        faults = await self._current_faults(name)
        if faults.replicas:
            moves: list[Any] = [(name, [(0, faults.replicas, {})], {})]
            answer = await self._cluster.ask_any(AlterPartitionReassignmentsRequest(BROKER_TIMEOUT_MS, moves, {}))
            raise_for(answer.error_code or answer.responses[0][1][0][1])
        elif faults.settings:
            needed = {wrong.name: wrong.needed for wrong in faults.settings}
            answer = await self._cluster.ask_any(change_settings_request(name, needed))
            raise_for(answer.resources[0][0])
        else:
            return
        raise OutageError(f"the repair of {name} has not yet taken effect")


def _harms(faults: _Faults) -> list[str]:
    harms = [str(wrong) for wrong in faults.settings]
    if faults.replicas:
        harms.append(
            f"it has fewer than {len(faults.replicas)} replicas, so the loss of a broker would stop or lose it"
        )
    if faults.partitions:
        harms.append(f"it has {faults.partitions} partitions, so its records have no one order")
    return harms


def _mend(name: str, faults: _Faults) -> str:
    if faults.partitions:
        return f"Kafka cannot remove a partition: use another --topic-prefix, or delete {name} if it is empty"
    steps = []
    if faults.replicas:
        plan = json.dumps({"version": 1, "partitions": [{"topic": name, "partition": 0, "replicas": faults.replicas}]})
        command = "kafka-reassign-partitions.sh --bootstrap-server HOST:PORT --execute --reassignment-json-file FILE"
        steps.append(f"`{command}` on a file with {plan}")
    if faults.settings:
        needed = ",".join(f"{wrong.name}={wrong.needed}" for wrong in faults.settings)
        steps.append(f"`kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {name} --add-config {needed}`")
    return f"To mend it, run {', and then '.join(steps)}"
