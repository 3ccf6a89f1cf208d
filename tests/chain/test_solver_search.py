from multiprocessing import Pipe

from tests.support.cases import buy, make_case, sell
from tieline.errors import SolverError
from tieline_proto.auction.v1.case_pb2 import Case
from tieline_proto.auction.v1.chain_pb2 import FrozenBook
from tieline_runtime.wire import to_message
from tieline_solver import search


def test_a_day_ahead_result_that_cannot_be_published_fails_its_attempt(monkeypatch):
    def unbalanced(case, result):
        raise SolverError("no rounding of the volumes balances")

    book = FrozenBook(attempt=1, case=to_message(make_case(sell("s", 30, 1), buy("b", 30, 9)), Case), time_limit_s=5)
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        assert search._clear(book, 1, sender).HasField("result")
        monkeypatch.setattr(search, "round_result", unbalanced)
        finished = search._clear(book, 1, sender)
    assert not finished.HasField("result")
    assert [(each.code, each.reason) for each in finished.faults] == [
        ("SOLVER_FAILED", "no rounding of the volumes balances")
    ]
