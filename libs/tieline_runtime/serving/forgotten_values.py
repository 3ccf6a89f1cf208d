"""What a gateway answers to a request that may have forgotten a number: a warning, or if its party asks, a refusal."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from google.protobuf.message import Message

from tieline.auction.validation.fields import MAX_ID_LENGTH
from tieline.errors import Refusal
from tieline.settings.file import Settings
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.explicit_fields import Forgotten, take_forgotten

LISTED_PER_FIELD = 20
"""Counted for each field by itself, so that many orders in the first period cannot hide one without a price."""
QUICK_BYTES = 20_000
"""A larger request is read in a thread, so that the port goes on answering."""


def demanding_nemos(settings: Settings) -> set[str]:
    """The NEMOs whose settings demand explicit values."""
    return {nemo.id for nemo in settings.nemos if nemo.explicit_values}


def demanding_parties(settings: Settings) -> set[str]:
    """The other parties whose settings demand explicit values."""
    return {party.id for party in settings.parties if party.explicit_values}


@dataclass(frozen=True)
class ForgottenValues:
    """Those of one request."""

    found: list[Forgotten]
    demanded: bool
    """Whether the party's settings demand explicit values."""

    @classmethod
    async def of(cls, request: Message, *, demanded: bool) -> Self:
        """Takes every `explicit_fields` out of the request, so it comes before the request goes to the log."""
        if request.ByteSize() <= QUICK_BYTES:
            return cls(take_forgotten(request), demanded)
        return cls(await asyncio.to_thread(take_forgotten, request), demanded)

    def refusals(self) -> list[Refusal]:
        """For a request that is taken or refused as a whole."""
        return self._abridged(self.found) if self.demanded else []

    def refusals_by_subject(self) -> dict[str, Refusal]:
        """For a batch whose orders are refused one by one. Each is about the first field that its order lacks."""
        return {each.subject: self._refusal(each) for each in reversed(self.found)} if self.demanded else {}

    def warnings(self, took_effect: Callable[[Forgotten], bool]) -> list[common_pb2.Refusal]:
        """For the answer. What was refused needs none."""
        return refusal_messages(self._abridged(list(filter(took_effect, self.found))))

    def _abridged(self, found: list[Forgotten]) -> list[Refusal]:
        by_field = defaultdict(list)
        for each in found:
            by_field[each.name].append(each)
        listed: list[Refusal] = []
        for name, alike in by_field.items():
            # An overlong id would be repeated for each field.
            shown = (each._replace(subject=each.subject[:MAX_ID_LENGTH]) for each in alike[:LISTED_PER_FIELD])
            listed += map(self._refusal, shown)
            if unlisted := len(alike[LISTED_PER_FIELD:]):
                listed.append(Refusal("VALUE_NOT_GIVEN", "", name, f"it is absent from {unlisted:,} more"))
        return listed

    def _refusal(self, forgotten: Forgotten) -> Refusal:
        outcome = "the settings demand explicit values" if self.demanded else f"counts as {forgotten.counts_as}"
        reason = f"it is absent, and {outcome}. Give it, or name it in explicit_fields to mean {forgotten.counts_as}"
        return Refusal("VALUE_NOT_GIVEN", forgotten.subject, forgotten.path, reason)
