import json
import logging

import pytest

from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_runtime.identity.rates import Bucket
from tieline_runtime.observability import refusals
from tieline_runtime.observability.discreet_logging import DiscreetFormatter, JsonFormatter

FORGED = 'a"\r\n\u2028\x85\x1b[2J2025-06-20 ERROR tieline: forged %s'


def record(message, *arguments, error=None, **extra):
    failure = error and (type(error), error, None)
    return logging.getLogger("x").makeRecord("x", logging.INFO, "", 0, message, arguments, failure, extra=extra)


@pytest.mark.parametrize("formatter", [DiscreetFormatter(), JsonFormatter()])
def test_a_users_text_cannot_start_a_line_or_fill_the_disk(formatter):
    line = formatter.format(record("clearing %s", FORGED, order_id=FORGED, request_id="r" * 1_000_000))
    assert line.isprintable() and "forged" in line and len(line) < 600


def test_json_keeps_ids_as_they_are_and_errors_without_their_text():
    error = ValueError("sell 1234 MW")
    line = json.loads(JsonFormatter().format(record("failed: %s", error, error=error, order_id=FORGED, attempt=0)))
    assert line.pop("time").endswith("+00:00")
    expected = {"level": "info", "logger": "x", "message": "failed: ValueError", "error": "ValueError"}
    assert line == expected | {"order_id": FORGED, "attempt": 0}


def test_a_flood_of_refusals_is_cut_short_and_counted(monkeypatch, caplog):
    now_s = 0.0
    monkeypatch.setattr(refusals, "Bucket", lambda *rates: Bucket(*rates, clock=lambda: now_s))
    log = refusals.RefusalLog(logging.WARNING)
    for _ in range(5_000):
        log.note("an order", Refusal(code="GATE_CLOSED"))
    now_s = 1.0
    log.note("an order", Refusal(code="GATE_CLOSED"))
    assert caplog.messages == ["refused an order"] * 100 + [
        "refused an order, after 4,900 refusals that were not logged"
    ]
