"""`make chaos` in small, and proof that its auditor can fail."""

import asyncio
import copy
import os

import pytest
from msgspec.structs import replace

from tests.chaos.auditor import GRANTED, REFUSED, TSO, violations
from tests.chaos.run import Options, run
from tieline_runtime.log.broker import missing_tools

pytestmark = pytest.mark.timeout(900)


def test_a_day_on_kafka_survives_its_faults(tmp_path):
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    kinds = ("kill", "partition", "delay", "clock step")
    outcome = asyncio.run(
        run(Options(variant="kafka", seed=1, faults=4, kinds=kinds, requests=2, pause_s=0.3), tmp_path)
    )
    assert (outcome.violations, set(outcome.recoveries_s)) == ([], {f"{kind} service" for kind in kinds})
    assert outcome.record.trades


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chaos")
    options = Options(variant="embedded", seed=1, faults=6, days=2, orders_per_s=4, requests=2, pause_s=0.3, plant=True)
    return asyncio.run(run(options, folder))


def test_on_the_embedded_log_the_auditor_finds_the_three_planted_violations_and_no_other(planted):
    lost, cleared, doubled, told_sides, told_public = planted.violations
    assert "of North in SDAC-2025-06-21: acknowledged as" in lost
    assert lost.endswith("held as None")
    assert cleared == "auction_orders: SDAC-2025-06-21 was not cleared on the acknowledged orders of North"
    assert doubled == "continuous_orders: ('North', 'twice') was acknowledged with 10 tenths, and 20 took effect"
    assert told_sides.endswith("was refused, and its two sides heard the states [[1, 2], [1, 2]]")
    assert told_public.endswith("was refused, and the public heard of 1 grants")
    assert list(planted.record.recalls.values())[:6] == [GRANTED, REFUSED, GRANTED] * 2
    assert len(planted.recoveries_s) == 6


def change_event(record, reader, kind, change):
    """In both readings of the stream, so that only the check that is meant can notice."""
    for streams in (record.streams, record.streams_again):
        events = streams["events", reader]
        at = next(at for at, event in enumerate(events) if getattr(event, kind))
        events[at] = replace(events[at], **{kind: change(getattr(events[at], kind))})


def altered_trade(record):
    record.trades[0].price_cents += 1


def repeated_update(record):
    record.streams["updates", "South"].append(record.streams["updates", "South"][-1])


def late_order_taken(record):
    record.late[0] = (*record.late[0][:2], [])


def lost_result(record):
    change_event(record, "South", "result", lambda result: None)


def altered_result(record):
    change_event(record, "South", "result", lambda result: replace(result, zones={}))


def lost_limit_change(record):
    change_event(record, "North", "limit_change", lambda change: None)


def capacity_granted_twice(record):
    record.granted.append(record.granted[0])


def capacity_exceeded(record):
    record.offered_tenths = {"A-B": 700, "B-C": 500}


def ramp_exceeded(record):
    record.ramps = [(*ramp[:3], 0) for ramp in record.ramps]


def lost_grant(record):
    next(each for each in record.streams["trades", "public"] if each.recalled).ClearField("recalled")


def side_not_told_of_recall(record):
    next(update for _, update in record.nemo_updates() if update.recalls).ClearField("recalls")


def lost_resumption(record):
    for response in record.streams["updates", TSO]:
        response.update.ClearField("resumed")


@pytest.mark.parametrize(
    ("harm", "check"),
    [
        (altered_trade, "trades"),
        (altered_trade, "streams"),
        (repeated_update, "streams"),
        (late_order_taken, "gates"),
        (lost_result, "results"),
        (altered_result, "results"),
        (lost_limit_change, "limits"),
        (capacity_granted_twice, "capacity"),
        (capacity_exceeded, "capacity"),
        (ramp_exceeded, "capacity"),
        (lost_grant, "recalls"),
        (lost_grant, "capacity"),
        (side_not_told_of_recall, "recalls"),
        (lost_resumption, "halts"),
    ],
)
def test_each_check_of_the_auditor_can_fail(planted, harm, check):
    record = copy.deepcopy(planted.record)
    harm(record)
    assert any(violation.startswith(f"{check}:") for violation in set(violations(record)) - set(planted.violations))
