import asyncio
import csv
import gzip
from datetime import date

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.continuous.test_recovery import announcement, play, record_of, records
from tests.support.continuous import NOW, Q
from tieline import continuous as c
from tieline.auction.result import Statistics
from tieline.continuous.contracts import day_span_ms
from tieline.formats.auction_files import read_result
from tieline.formats.scenario_files import read_scenario
from tieline.formats.scenario_writing import write_scenario
from tieline_cli.main import main
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1.updates_pb2 import PublicTrades
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import send

NAMES = ("North", "South", "Trader", "resting", "wish", "A sell")


def tieline(*arguments, status=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def test_an_auction_comes_anonymous_and_clears_to_its_result(folder, tmp_path):
    case, logged, again = tmp_path / "case.json", tmp_path / "logged.json", tmp_path / "out"
    said = tieline("export", "--data-dir", folder, "--auction", "IDA1-2025-06-21", "-o", case, "--result", logged)
    assert not any(name in case.read_text() + logged.read_text() for name in NAMES)
    tieline("verify", case, logged)
    tieline("clear", case, "--out-dir", again, *said.split()[-2:])
    (found,) = again.glob("*result.json")
    assert replace(read_result(found), statistics=Statistics()) == replace(read_result(logged), statistics=Statistics())


def test_a_day_comes_anonymous_and_plays_to_its_trades(folder, tmp_path):
    scenario = tmp_path / "day.jsonl"
    assert "the 2 trades" in tieline("export", "--data-dir", folder, "--day", "2025-06-21", "-o", scenario)
    assert not any(name in scenario.read_text() for name in NAMES)
    assert "refused" not in tieline("match", scenario, "--out-dir", tmp_path)
    with (tmp_path / "day.trades.csv").open(encoding="utf-8-sig") as file:
        assert [(float(row["mw"]), float(row["price"])) for row in csv.DictReader(file)] == [(10, 30), (7, 35)]


def exported_trades(folder, inputs, day):
    async def write():
        async with open_log(LogLocation(data_dir=folder), simulated_clock=True) as log:
            ticked = [each for message, at in inputs for each in (Tick(time=timestamp(c.from_ms(at))), message)]
            await send(log, topics.CONTINUOUS_COMMANDS, *ticked)

    asyncio.run(write())
    said = tieline("export", "--data-dir", folder, "--day", day, "-o", folder / "day.jsonl.gz")
    return said, [event for _, event in read_scenario(folder / "day.jsonl.gz").play() if isinstance(event, c.Trade)]


@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_command_survives_the_export(tmp_path, seed):
    def terms(trade):
        return trade.at_ms, trade.start_ms, trade.quantity_tenths, trade.price_cents, trade.buy_area, trade.sell_area

    outputs = play(MatchingMachine(), records(seed))
    made = [terms(trade) for _, each in outputs if isinstance(each, PublicTrades) for trade in each.trades]
    assert len(made) > 5
    assert list(map(terms, exported_trades(tmp_path, records(seed), "2026-03-11")[1])) == made


def test_a_ramp_over_midnight_brings_the_next_day_along(tmp_path):
    shape, day = c.Grid((c.Area("A"), c.Area("B")), (c.Border("A", "B", ramp_tenths=50),)), date(2026, 3, 11)
    midnight = day_span_ms(day, shape.timezone)[1]
    commands = [c.SetCapacity(*ends, midnight - 4 * Q, midnight + 4 * Q, 900) for ends in ("AB", "BA")]
    for start, seller, buyer, tenths in ((midnight, "B", "A", 30), (midnight - Q, "A", "B", 200)):
        commands += [
            c.Order(f"{side}{start}", area, side, start, start + Q, tenths, 100, nemo="x")
            for area, side in ((seller, "sell"), (buyer, "buy"))
        ]
    inputs = announcement(shape) + announcement(shape, date(2026, 3, 12))
    inputs += [(record_of(command, str(number)), NOW) for number, command in enumerate(commands)]
    said, trades = exported_trades(tmp_path, inputs, day)
    assert ("1 more day(s)" in said, [trade.quantity_tenths for trade in trades]) == (True, [30, 20])


def test_participants_get_aliases_and_their_controls_play_as_they_did(tmp_path):
    def order(name, side, participant):
        return c.Order(name, "A", side, NOW + 96 * Q, NOW + 97 * Q, 10, 100, nemo="x", participant=participant)

    guards = c.SetParticipantLimits("Ann", 77, prevent_self_trades=True, nemo="x"), c.CancelAllAfter("Bob", 1, "x")
    commands = [*guards, order("lapses", "sell", "Bob"), order("s", "sell", "Ann")]
    inputs = announcement(c.Grid((c.Area("A"),))) + [(record_of(each, str(each)), NOW) for each in commands]
    inputs += [(record_of(order(name, "buy", name), name), NOW + 2_000) for name in ("Ann", "Cy")]
    _, (trade,) = exported_trades(tmp_path, inputs, "2026-03-11")
    assert trade.buy_participant != trade.sell_participant
    text = gzip.decompress((tmp_path / "day.jsonl.gz").read_bytes()).decode()
    assert not any(word in text for word in ("Ann", "Bob", "Cy", "max_order"))


def test_limits_controls_and_another_time_zone_are_written_and_read(tmp_path):
    shape = c.Grid((c.Area("A"),), timezone="Europe/Lisbon")
    steps = [(NOW, c.WidenPriceLimits(NOW + 4 * Q, max_price_cents=1_049_901)), (NOW + 1, c.CancelAll("A", "x"))]
    span = NOW + 4 * Q, NOW + 8 * Q
    limits = c.SetNetPositionLimit("A", *span, -15), c.SetLineSetLimit("s", *span, None, 0, ("A-B",), ("B-C",))
    more = *limits, c.ReturnCapacity("IDA", (), limits), c.SetRamp("A", "B", *span, 25), c.CancelAllAfter("p", 0, "x")
    steps += [(NOW + 1, each) for each in (*more, c.SetParticipantLimits("p", 1, 2, -3, 4, True), c.ContinueBatch())]
    write_scenario(shape, steps, tmp_path / "s.jsonl", gated=False)
    scenario = read_scenario(tmp_path / "s.jsonl")
    assert (scenario.grid.timezone, [(s.at_ms, s.command) for s in scenario.steps]) == ("Europe/Lisbon", steps)


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["--auction", "SDAC-2025-06-12"], 1, "the latest are SDAC-2025-06-21, IDA1-2025-06-21"),
        (["--auction", "SDAC-2025-06-21", "--attempt", 2], 1, "has no attempt 2"),
        (["--day", "2025-01-01"], 1, "was never announced"),
        ([], 2, "either --auction or --day"),
    ],
)
def test_what_cannot_be_exported_says_why_and_writes_nothing(folder, tmp_path, options, status, cause):
    assert cause in tieline("export", "--data-dir", folder, "-o", tmp_path / "out", *options, status=status)
    assert not (tmp_path / "out").exists()


def test_an_export_never_overwrites_the_log(folder):
    said = tieline("export", "--data-dir", folder, "--day", "2025-06-21", "-o", folder / "log.sqlite", status=2)
    assert "the log's own files" in said
