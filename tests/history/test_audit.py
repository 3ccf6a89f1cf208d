import json
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from tieline_cli.main import main
from tieline_proto.auction.v1.chain_pb2 import Command, SolverFinished
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_proto.continuous.v1.matching_pb2 import NemoRequests
from tieline_proto.continuous.v1.updates_pb2 import PublicTrades
from tieline_runtime import topics


def audit(folder, *options):
    options = options or ("--settings", folder / "market.toml")
    return CliRunner().invoke(main, ["audit", "--data-dir", str(folder), *map(str, options)], catch_exceptions=False)


def execute(folder, statement, *values):
    with closing(sqlite3.connect(folder / "log.sqlite", isolation_level=None)) as database:
        return database.execute(statement, values).fetchall()


def alter(folder, topic, kind, change):
    """The first message that `change` makes different."""
    for position, headers, value in execute(
        folder, "SELECT position, headers, value FROM records WHERE topic = ?", topic
    ):
        if json.loads(headers)["type"] == kind.DESCRIPTOR.full_name:
            change(message := kind.FromString(value))
            if message != kind.FromString(value):
                statement = "UPDATE records SET value = ? WHERE topic = ? AND position = ?"
                return execute(folder, statement, message.SerializeToString(), topic, position)
    raise AssertionError("nothing was altered")


def append_copy(folder, topic, headers="headers"):
    end = "(SELECT max(position) + 1 FROM records WHERE topic = ?1)"
    copy = f"SELECT topic, {end}, time_ms, {headers}, value FROM records WHERE topic = ?1 AND position = 0"
    execute(folder, f"INSERT INTO records {copy}", topic)


def test_a_true_log_passes_and_is_left_as_it_was(folder):
    append_copy(folder, topics.PUBLIC_CONTINUOUS)  # as a second copy of the service would
    before = execute(folder, "SELECT * FROM records")
    done = audit(folder)
    assert done.exit_code == 0, done.output
    assert "Passed: 2 auction results, 2 trades" in done.output
    assert execute(folder, "SELECT * FROM records") == before


def dearer_trade(message):
    message.trades[0].price_cents += 1


def dearer_zone(event):
    if event.HasField("result"):
        event.result.zones["B"].price_cents[3] += 1


def dearer_auction_order(command):
    for order in command.submit_orders.orders[:1]:
        order.curve.price[0] += 1


def cheaper_continuous_order(message):
    message.requests[0].instructions[0].order.price_cents -= 1


def other_bound(finished):
    finished.result.surplus_bound += 1e-4  # too little for the verifier to mind


@pytest.mark.parametrize(
    ("topic", "kind", "change", "finding"),
    [
        (topics.PUBLIC_CONTINUOUS, PublicTrades, dearer_trade, "record 0 of public.continuous differs"),
        (topics.nemo_auctions("South"), AuctionEvent, dearer_zone, "of nemo.South.auctions differs"),
        (
            topics.AUCTION_COMMANDS,
            Command,
            dearer_auction_order,
            "SDAC-2025-06-21: a result of attempt 1 was not taken",
        ),
        (topics.AUCTION_COMMANDS, SolverFinished, other_bound, "clears to other surplus_bound at its work count"),
        (topics.CONTINUOUS_COMMANDS, NemoRequests, cheaper_continuous_order, "differs from what matching makes"),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_one_altered_figure_fails_the_audit(folder, topic, kind, change, finding):
    alter(folder, topic, kind, change)
    done = audit(folder)
    assert (done.exit_code, finding in done.output, "FAILED" in done.output) == (1, True, True), done.output


@pytest.mark.parametrize(
    ("condition", "finding"),
    [
        ("topic = 'public.continuous' AND position = 1", "public.continuous lacks message 2 of matching"),
        ("topic = 'continuous.commands'", "its replay makes only 0"),
        ("topic = 'auctions.events' AND position = 3", "auctions.events lacks message"),
    ],
)
def test_a_removal_fails_the_audit(folder, condition, finding):
    execute(folder, f"DELETE FROM records WHERE {condition}")
    done = audit(folder)
    assert (done.exit_code, finding in done.output) == (1, True), done.output


@pytest.mark.parametrize(
    ("headers", "finding"),
    [
        ("json_remove(headers, '$.source')", "comes from no state machine"),
        ("json_set(headers, '$.sequence', '3')", "is message 3 of matching, and its replay makes only 2"),
        ("json_set(headers, '$.sequence', '2')", "record 2 of public.continuous differs"),
    ],
)
def test_an_added_trade_fails_the_audit(folder, headers, finding):
    append_copy(folder, topics.PUBLIC_CONTINUOUS, headers)
    done = audit(folder)
    assert (done.exit_code, finding in done.output) == (1, True), done.output


def test_documents_need_the_markets_own_eics(folder):
    other = folder / "other.toml"
    other.write_text(
        (folder / "market.toml").read_text().replace('{ id = "A" }', '{ id = "A", eic = "10YFR-RTE------C" }')
    )
    done = audit(folder, "--settings", other)
    assert (done.exit_code, "give the market's own --settings" in done.output) == (1, True), done.output
    assert audit(folder, "--skip-documents").exit_code == 0


def test_a_log_that_is_not_there_is_an_error_and_is_not_made(tmp_path, kafka_location):
    done = audit(tmp_path / "typo", "--skip-documents")
    assert (done.exit_code, "there is no log in" in done.output, (tmp_path / "typo").exists()) == (1, True, False)
    done = CliRunner().invoke(main, ["audit", "--kafka", kafka_location.kafka, "--topic-prefix", "never-used"])
    assert (done.exit_code, "no market has run under the topic prefix never-used" in done.output) == (1, True)
