"""The requests that an intake sends for `cancel_on_disconnect`, as `matching` decides them."""

import itertools

import pytest

from tests.continuous.test_recovery import announcement, play
from tests.support.continuous import NOW, grid, sell
from tests.support.continuous_clients import instruction
from tieline.continuous import Cancel, CancelAllAfter, Quotas
from tieline_machines.matching import machine as matching
from tieline_proto.continuous.v1.matching_pb2 import NemoRequest, NemoRequests
from tieline_runtime.hosting.requests import Arrival


class Market:
    """Each record goes to a machine that was restored from the last one's snapshot."""

    def __init__(self, **quotas):
        self.machine = matching.MatchingMachine()
        play(self.machine, announcement(grid("AB", quotas=Quotas(**quotas))))
        self._ids = map(str, itertools.count())

    def send(self, *commands, at_s=1, guard=None, **record):
        """Gives the code if the request is refused as a whole."""
        snapshot = self.machine.snapshot()
        self.machine = matching.MatchingMachine()
        self.machine.restore(snapshot)
        self.machine.requests.arrival = Arrival(NOW + 1_000 * at_s, 0)
        request = NemoRequest(request_id=next(self._ids), instructions=map(instruction, commands), guard=guard)
        outputs = self.machine.apply(NemoRequests(nemo="x", requests=[request], **record), NOW + 1_000 * at_s)
        return next(iter(outputs)).message.answers[0].refusal.code

    def tell(self, stream, timeout_s, at_s=1, *, opens=False, participant="Ann"):
        return self.send(CancelAllAfter(participant, timeout_s), at_s=at_s, guard={"id": stream, "opens": opens})

    def enter(self, *names, at_s=1):
        return self.send(*(sell(name, "A", 1, 50, participant="Ann") for name in names), at_s=at_s)

    def live(self, at_s=1):
        self.send(at_s=at_s)
        return [each.id for each in self.machine.session.market.orders("x")]


def test_a_nemo_that_has_used_its_allowance_keeps_its_guard_and_its_guard_costs_it_nothing():
    market = Market(nemo_burst_work=200, party_work_per_s=1)
    assert [market.tell("s", 30, participant=str(number)) for number in range(3)] == [""] * 3
    assert [market.enter(str(number)) for number in range(5)] == [""] * 4 + ["ALLOWANCE_USED"]
    assert (market.tell("s", 0), market.live()) == ("", [])


def test_the_guards_of_a_nemo_have_a_limit_of_their_own_which_a_large_cancellation_does_not_use_up():
    market = Market(nemo_burst_work=1_000, party_work_per_s=1_000)
    for at_s in range(1, 7):
        market.enter(*(f"{at_s} {number}" for number in range(30)), at_s=at_s)
    codes = [market.tell("s", 0, at_s=9) for _ in range(25)]
    assert (codes[:15], codes[-1], market.live(at_s=9)) == ([""] * 15, "ALLOWANCE_USED", [])


@pytest.mark.parametrize(("old_word", "left"), [(30, ["before", "after"]), (None, ["before", "after"]), (0, ["after"])])
def test_an_old_stream_neither_moves_nor_lifts_the_deadline_of_its_successor(old_word, left):
    market = Market()
    market.tell("old", 30, opens=True)
    market.enter("before")
    market.tell("new", 30, at_s=2, opens=True)
    market.enter("after", at_s=2)
    market.tell("new", 30, at_s=7)
    market.tell("old", old_word, at_s=20)
    assert (market.live(at_s=36), market.live(at_s=37)) == (left, [])


@pytest.mark.parametrize("ends_in_order", [True, False])
def test_an_older_stream_guards_again_once_the_newer_has_ended_or_died(ends_in_order):
    market = Market()
    market.tell("old", 30, opens=True)
    market.tell("new", 30, opens=True)
    if ends_in_order:
        market.tell("new", None)
    at_s = 2 if ends_in_order else 31
    market.enter("later", at_s=at_s)
    assert market.live(at_s) == ["later"]
    market.tell("old", 0, at_s)
    assert market.live(at_s) == []


def test_streams_that_never_end_are_forgotten_beyond_the_quota():
    market = Market(participants=2)
    for name in "abc":
        market.tell(name, None, opens=True, participant=name)
    assert list(market.machine._guards.by_nemo["x"]) == ["b", "c"]


def test_a_record_of_an_earlier_intake_is_still_refused_at_a_full_share(monkeypatch):
    monkeypatch.setattr(matching, "PARTY_BYTES", 1)
    market = Market()
    market.enter("s")
    assert market.send(Cancel("s")) == "TOO_MANY_REQUESTS"
    assert (market.send(Cancel("s"), may_always_cancel=True), market.live()) == ("", [])
