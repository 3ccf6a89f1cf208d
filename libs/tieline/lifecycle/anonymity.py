"""The book as the solver sees it: no NEMO or participant shows in an id, a group's name or the orders' sequence."""

import re
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.orders import Block, Order
from tieline.lifecycle.book import Book, BookedOrder

OrderKey = tuple[str, str]
"""A NEMO and its own name for an order, an exclusive group or a loop."""

ALIAS = re.compile(r"\b(?:order|group|loop)-\d{7,}\b")
ORDER_NUMBER = re.compile(r"\border-(\d{7,})\b")


def anonymous_sequence(books: Mapping[str, Book]) -> list[OrderKey]:
    """The order in which the solver gets the orders.

    Sorted by content. Arrival only separates orders that are alike, so the earlier of identical blocks wins.
    """
    keys = [(nemo, order_id) for nemo, book in books.items() for order_id in book.orders]
    return sorted(keys, key=lambda key: _rank(books[key[0]].orders[key[1]]))


def _rank(booked: BookedOrder) -> tuple[Any, ...]:
    order = booked.order
    if isinstance(order, Block):
        content: Any = (order.price, order.period, order.mw, order.min_ratio)
    else:
        content = msgspec.msgpack.encode(replace(order, id=""))
    return booked.kind, order.zone, order.sides, content, booked.arrival


class Aliases:
    """The anonymous names of a frozen book's orders, exclusive groups and loops."""

    def __init__(self, books: Mapping[str, Book], sequence: list[OrderKey]) -> None:
        self._books = books
        self._sequence = sequence
        self._disguised: list[Order] | None = None
        self.orders = {key: f"order-{number:07}" for number, key in enumerate(sequence, 1)}
        self._groups: dict[OrderKey, str] = {}
        self._loops: dict[OrderKey, str] = {}
        for nemo, order_id in sequence:
            order = books[nemo].orders[order_id].order
            if isinstance(order, Block) and order.exclusive_group:
                self._groups.setdefault((nemo, order.exclusive_group), f"group-{len(self._groups) + 1:07}")
            if isinstance(order, Block) and order.loop:
                self._loops.setdefault((nemo, order.loop), f"loop-{len(self._loops) + 1:07}")

    def fill(self, grid: Case) -> Case:
        """The case with all the orders, under their aliases."""
        if self._disguised is None:  # every explanation and every change of phase needs them
            self._disguised = [self._disguise(nemo, self._books[nemo].orders[name].order) for nemo, name in self.orders]
        return grid.with_only_orders(self._disguised)

    def reveal(self, text: str, nemo: str) -> str:
        """Put the NEMO's own names back into a text. Other NEMOs' orders keep their aliases."""
        numbers = (int(number) for number in ORDER_NUMBER.findall(text))
        mentioned = [self._sequence[number - 1] for number in numbers if 0 < number <= len(self._sequence)]
        pairs = (*((key, self.orders[key]) for key in mentioned), *self._groups.items(), *self._loops.items())
        own = {alias: name for (owner, name), alias in pairs if owner == nemo}
        return ALIAS.sub(lambda match: own.get(match[0], match[0]), text)

    def _disguise(self, nemo: str, order: Order) -> Order:
        alias = self.orders[nemo, order.id]
        if not isinstance(order, Block):
            return replace(order, id=alias)
        # One spelling for the parents, since a NEMO's habit would give it away.
        parents = sorted(self.orders[nemo, parent] for parent in order.parent_ids)
        group = self._groups[nemo, order.exclusive_group] if order.exclusive_group else None
        loop = self._loops[nemo, order.loop] if order.loop else None
        parent = next(iter(parents), None)
        return replace(order, id=alias, parent=parent, parents=parents[1:], exclusive_group=group, loop=loop)
