"""Which faults a seed draws. It fixes their kinds, targets and lengths, but not what the market is doing by then.

Faults run in lanes. Each lane strikes, waits for the recovery, and goes on to its next fault, while the other lanes
do the same. Kafka has one lane, `matching` and the intakes share one, and every other service has its own.
"""

import itertools
import random
import resource
from collections import defaultdict
from typing import NamedTuple

from tests.chaos.market import is_gateway

KAFKA = "kafka"
TRADING = "trading"
LONG_FREEZE_S = (130, 130)
"""Beyond every timeout of a request, a connection, a consumer group or a broker, and beyond a command's expiry."""
LENGTHS_S = {
    "kill": (0, 1),
    "terminate": (0, 1),
    "freeze": (0.2, 3),
    "zombie": (1, 3),
    "full disk": (0.2, 3),
    "partition": (0.5, 8),
    "client partition": (0.5, 4),
    "delay": (1, 5),
    "clock step": (1, 6),
    "late delivery": (1, 2),
    "long freeze": LONG_FREEZE_S,
}
"""Of the faults that strike a service."""
NEEDS_KAFKA = ("partition", "delay", "late delivery", "clock step", "long freeze")
"""The embedded log has no network and one clock, and a frozen writer may hold its lock."""
KAFKA_FAULTS = (
    ("kill", "broker", (0, 5)),
    ("partition", "broker", (15, 25)),
    ("restart", "cluster", (5, 45)),
    ("freeze", "broker", (12, 20)),
    ("delay", "broker", (3, 8)),
    ("kill", "controller", (0, 5)),
    ("long freeze", "broker", LONG_FREEZE_S),
    ("terminate", "broker", (0, 5)),
    ("freeze", "controller", (3, 15)),
    ("freeze", "broker", (0.5, 4)),
    ("partition", "broker", (1, 8)),
)
"""Each seed goes on where the one before it ends, so that a few seeds in a row draw them all alike."""
KINDS = sorted({*LENGTHS_S, "restart", "lose"})
KAFKA_SHARE = 0.04
TRADING_SHARE = 0.14
FAULTS_PER_LONG_FREEZE = 80
FAULTS_BEFORE_LOSS = 5
"""A run with so many faults on Kafka ends with the loss of a broker."""


class Fault(NamedTuple):
    kind: str
    target: str
    """A service's name, or `broker`, `controller` or `cluster`."""
    length_s: float
    seed: float
    """For the details."""


def lane_of(service):
    return TRADING if service.split()[0] in ("matching", "intake") else service


def plan(seed, count, services, brokers, kinds=()):
    """The faults of each lane. `kinds` allows only those."""
    chance = random.Random(seed)
    allowed = set(kinds or KINDS)
    on_services = _service_kinds(allowed, brokers)
    on_kafka = _kafka_faults(seed, round(count * KAFKA_SHARE) if on_services else count, brokers, allowed)
    if not on_services and len(on_kafka) < count:
        raise ValueError(f"this variant has no fault of the kinds {', '.join(kinds)}")
    lanes = defaultdict(list)
    for kind, target, lengths_s in on_kafka:
        lanes[KAFKA].append(Fault(kind, target, chance.uniform(*lengths_s), chance.random()))
    trading = _dealt(chance, [name for name in services if lane_of(name) == TRADING])
    others = _dealt(chance, [name for name in services if lane_of(name) != TRADING])
    short_kinds = _dealt(chance, [kind for kind in on_services if kind != "long freeze"] or on_services)
    for number in range(count - len(on_kafka)):
        target = next(trading if chance.random() < TRADING_SHARE else others)
        # Early in its lane, so that the run need not wait for it at the end.
        if "long freeze" in on_services and number < count // FAULTS_PER_LONG_FREEZE:
            kind = "long freeze"
            target = next(trading if number == 0 and seed % 2 else others)
        elif (kind := next(short_kinds)) == "client partition" and not is_gateway(target):
            target = chance.choice(list(filter(is_gateway, services)))
        lanes[lane_of(target)].append(Fault(kind, target, chance.uniform(*LENGTHS_S[kind]), chance.random()))
    return lanes


def _dealt(chance, cards):
    """Like cards, so that even a short run spreads over them."""
    return itertools.chain.from_iterable(chance.sample(cards, len(cards)) for _ in itertools.count())


def _service_kinds(allowed, brokers):
    impossible = ["full disk"] if brokers or not hasattr(resource, "prlimit") else []
    impossible += [] if brokers else NEEDS_KAFKA
    return [kind for kind in LENGTHS_S if kind in allowed and kind not in impossible]


def _kafka_faults(seed, count, brokers, allowed):
    """To strike the only broker is to strike the cluster."""
    possible = [each for each in KAFKA_FAULTS if each[0] in allowed and (brokers > 1 or each[1] != "broker")]
    if not (brokers and possible):
        return []
    loss = [("lose", "broker", (0, 0))] * (brokers > 1 and count >= FAULTS_BEFORE_LOSS and "lose" in allowed)
    count -= len(loss)
    return [possible[(seed * count + number) % len(possible)] for number in range(count)] + loss
