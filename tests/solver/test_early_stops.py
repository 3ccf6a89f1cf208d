"""A gap or a patience ends the search wherever an auction is cleared: services, many days and the command line."""

import gc
from multiprocessing import Pipe
from random import Random

import pytest
from click.testing import CliRunner

from tests.support.cases import buy, make_case, sell
from tests.support.chain import DAY, IBERIA, settings_file
from tests.support.market_day import whole_market
from tieline import InputError, clear, clear_days, write_case
from tieline.auction.orders import Block
from tieline.auction.search_limits import default_extended_limit_s
from tieline.settings.file import load_settings
from tieline_cli.main import main
from tieline_history.audit.review import review
from tieline_history.audit.solving import difference
from tieline_proto.auction.v1.case_pb2 import Case
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.log.messages import history
from tieline_solver import search

_draw = Random(1)
# These never balance, and no search proves that within its ten minutes, which is longer than a test may take.
BLOCKS = [
    Block(id=str(n), zone="ES", side=side, price=price, mw=[_draw.randrange(100, 999) / 10 for _ in range(24)])
    for n, (side, price) in enumerate([("sell", 10.0), ("buy", 90.0)] * 40)
]
CURVES = [
    order(f"{order.__name__} {period}", 10, price, "ES", period=period)
    for order, price in ((buy, 95), (sell, 5))
    for period in range(24)
]
HARD = make_case(*BLOCKS, *CURVES, periods=24)


def settings_with(folder, terms):
    return settings_file(folder, IBERIA.replace("time_limit_s = 60", f"time_limit_s = 600, {terms}"))


def clear_file(command, folder, *options):
    write_case(HARD, folder / "a.json")
    return CliRunner().invoke(main, [command, str(folder / "a.json"), "--out-dir", str(folder / "out"), *options])


async def test_the_settings_reach_the_solver_and_the_audit_repeats_the_run(embedded_location, tmp_path):
    settings = settings_with(tmp_path, "gap_eur = 0, gap_percent = 1e-6, patience_s = 0.2")
    async with whole_market(embedded_location, settings) as day_of:
        day = day_of(DAY)
        parties = day.parties
        await parties.at(day.sdac.opens)
        (await parties.nemos["North"].submit(day.sdac.id, [*BLOCKS, *CURVES])).check()
        await parties.at(day.sdac.closes)
        await parties.result(day.sdac.id)
        (book,) = [entry.message() for lane in topics.SOLVER_BOOKS async for entry in history(parties.log, lane)]
        commands = [entry.message() async for entry in history(parties.log, topics.AUCTION_COMMANDS)]
        report = await review(parties.log, load_settings(settings))
    (finished,) = (each for each in commands if isinstance(each, SolverFinished))
    assert (book.HasField("gap_eur"), book.gap_eur, book.gap_percent, book.patience_s) == (True, 0, 1e-6, 0.2)
    assert finished.result.surplus_bound > finished.result.surplus + 1
    assert report.findings == []
    assert await difference(book, finished.result) is None


@pytest.mark.parametrize("enough", [{"gap_eur": 1e7}, {"gap_percent": 1e5}])
async def test_the_solver_stops_at_a_gap_and_its_work_count_repeats_that(enough):
    book = FrozenBook(attempt=1, case=to_message(HARD, Case), time_limit_s=600, **enough)
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        result = search._clear(book, 1, sender).result
    assert 1 < result.surplus_bound - result.surplus <= 1e7
    assert await difference(book, result) is None


def test_a_day_that_a_gap_ended_serves_only_a_run_with_the_same_limits(tmp_path):
    def resumed(**enough):
        seen = []
        days = clear_days(HARD, tmp_path, formats="csv", workers=1, on_progress=seen.append, **enough)
        assert days.outcomes[0].status == "feasible"
        return seen[-1].resumed

    assert [resumed(gap_eur=1e7), resumed(gap_eur=1e7), resumed(patience_s=0.1)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("command", "module", "options"),
    [("clear", "tieline_cli.clearing.run", []), ("clear-days", "tieline_cli.commands.clear-days", ["--format=csv"])],
)
def test_a_long_run_mentions_them_once_unless_they_are_in_use(command, module, options, tmp_path, monkeypatch):
    monkeypatch.setattr(f"{module}.LONG_RUN_S", 0)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # the handlers would outlast the test
    for more, hints in [(["--time-limit", "0.5"], 1), (["--gap", "100000%"], 0)]:
        run = clear_file(command, tmp_path, *options, *more)
        assert (run.exit_code, run.stderr.count("give --gap or --patience")) == (0, hints), run.output
    assert gc.get_freeze_count() == 0


@pytest.mark.parametrize("name", ["gap_eur", "gap_percent", "patience_s"])
@pytest.mark.parametrize("value", ["-1", "nan"])
def test_a_value_that_means_nothing_is_refused_by_name(name, value, tmp_path):
    for call in (clear, clear_days):
        with pytest.raises(InputError, match=f"{name}.*must be 0 or more"):
            call(HARD, **{name: float(value)})
    with pytest.raises(InputError, match=name):
        load_settings(settings_with(tmp_path, f"{name} = {value}"))


def test_the_extended_limit_is_twice_the_limit_and_at_least_a_minute_more():
    assert [default_extended_limit_s(limit_s) for limit_s in (1, 60, 600)] == [61, 120, 1200]
