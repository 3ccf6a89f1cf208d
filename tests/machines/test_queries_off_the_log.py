"""No replay sees a query, so none may leave a trace in what `matching` holds or says."""

import pytest

from tests.continuous.test_recovery import announcement, play, records
from tests.support.continuous import NINE, NOW, Q, grid
from tieline.continuous import Quotas, work
from tieline_machines.matching.machine import MatchingMachine
from tieline_machines.matching.queries import QUERIES
from tieline_proto.continuous.v1.matching_pb2 import Query


def every_query():
    members = [field for field in Query.DESCRIPTOR.oneofs_by_name["kind"].fields if field.name in QUERIES]
    span = {"start_ms": NINE - 4 * Q, "end_ms": NINE + 12 * Q}
    for field in members:
        if field.type == field.TYPE_BOOL:
            yield Query(nemo="x", **{field.name: True})
        elif field.type == field.TYPE_STRING:
            yield from (Query(nemo="x", **{field.name: area}) for area in "AB")
        elif field.name != "glance":
            yield Query(**{field.name: span})
    for area in "AB":
        for length in (Q, 2 * Q, 4 * Q):
            yield Query(glance={"area": area, "contract": {"start_ms": NINE, "end_ms": NINE + length}})


@pytest.mark.parametrize("seed", range(3))
def test_a_machine_that_is_asked_all_the_time_ends_as_one_that_never_is(seed):
    asked, left_alone = MatchingMachine(), MatchingMachine()
    entries_seen = 0
    for count, record in enumerate(records(seed)):
        assert play(asked, [record]) == play(left_alone, [record])
        for query in every_query():
            reply = asked.answer(query, NOW + 1_000 * count).message
            entries_seen += sum(len(view.bids) + len(view.asks) for view in reply.contracts if query.glance.area)
        assert asked.snapshot() == left_alone.snapshot()
    assert entries_seen


def test_a_nemo_s_queries_have_an_allowance_that_fills_with_the_wall_clock():
    machine = MatchingMachine()
    quotas = Quotas(nemo_burst_work=2 * work.REQUEST, party_work_per_s=work.REQUEST)
    play(machine, announcement(grid("AB", quotas=quotas)))

    def refusal(nemo, logged_ms):
        return machine.answer(Query(nemo=nemo, live_orders=True), logged_ms).message.refusal.code

    assert [refusal("x", 5_000) for _ in range(3)] == ["", "", "ALLOWANCE_USED"]
    assert (refusal("y", 5_000), refusal("x", 6_000)) == ("", "")
