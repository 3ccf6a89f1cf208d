"""Exchanges as arrays, and ways to split them that lose no tick."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tieline.exchanges.schedule import Exchange, Level
from tieline.optimisation.arrays import Ints


@dataclass(frozen=True)
class Transfer:
    """One direction of a border, in tenths of a MW per period."""

    from_id: str
    to_id: str
    sent: Ints
    received: Ints
    line: str | None = None


def both_ways(from_id: str, to_id: str, net: Ints) -> list[Transfer]:
    """A lossless net flow as one transfer in each direction."""
    forward, backward = net.clip(min=0), (-net).clip(min=0)
    return [Transfer(from_id, to_id, forward, forward), Transfer(to_id, from_id, backward, backward)]


def apportion(totals: Ints, shares: ArrayLike) -> Ints:
    """Whole numbers near `shares` that sum to `totals`, by largest remainder. A row per part, a column per total."""
    exact = np.round(np.asarray(shares, float), 6)
    parts = np.floor(exact).astype(np.int64)
    rank = np.argsort(np.argsort(parts - exact, axis=0, kind="stable"), axis=0)
    each, extra = np.divmod(totals - parts.sum(axis=0), len(parts))
    return np.asarray(parts + each + (rank < extra))


def split(transfer: Transfer, ends: list[tuple[str, str]], shares: ArrayLike) -> list[Transfer]:
    """The transfer in parts that send about `shares`. Each bears its own part of the losses."""
    sent = apportion(transfer.sent, shares)
    received = apportion(transfer.received, sent * transfer.received / np.maximum(transfer.sent, 1))
    return [Transfer(*pair, sent[k], received[k], transfer.line) for k, pair in enumerate(ends)]


def unrouted(net_positions: Mapping[str, Ints], transfers: Iterable[Transfer]) -> dict[str, Ints]:
    """What is left of each net position after these transfers."""
    rest = {name: position.copy() for name, position in net_positions.items()}
    for transfer in transfers:
        rest[transfer.from_id] -= transfer.sent
        rest[transfer.to_id] += transfer.received
    return rest


def as_level(net_positions: Mapping[str, Ints], transfers: Iterable[Transfer]) -> Level:
    """Net positions and transfers in the form in which they are published."""
    return Level(
        net_positions_tenths={name: position.tolist() for name, position in net_positions.items()},
        exchanges=[
            Exchange(
                from_id=transfer.from_id,
                to_id=transfer.to_id,
                line=transfer.line,
                sent_tenths=transfer.sent.tolist(),
                received_tenths=transfer.received.tolist(),
            )
            for transfer in transfers
        ],
    )
