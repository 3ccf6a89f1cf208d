"""What the services export and log on a bad day."""

import json
import re
from collections import Counter

from tests.support.scrapes import CHECKOUT, promtool

SDAC, IDA1 = "SDAC-2025-06-21", "IDA1-2025-06-21"


def test_deadlines_count_down_in_market_time(bad_day):
    scrape = bad_day.scrapes["near closure"]
    left = scrape.by("tieline_auction_deadline_left_seconds", "deadline", auction_id=SDAC)
    assert (left["network_closes"], left["closes"], left["last_deadline"]) == (-56 * 60, 4 * 60, 144 * 60)
    assert scrape.value("tieline_market_time_seconds") == bad_day.day.sdac.closes.timestamp() - 240
    assert scrape.by("tieline_auction_book_missing", "nemo", auction_id=SDAC) == {"North": 0, "South": 1}
    assert scrape.value("tieline_auction_borders_missing", auction_id=SDAC) == 2


def test_each_intake_counts_its_own_orders_and_calls(bad_day):
    scrape = bad_day.scrapes["near closure"]
    assert scrape.by("tieline_auction_orders_taken_total", "nemo") == {"North": 192, "South": 96}
    assert scrape.by("tieline_auction_orders_refused_total", "nemo") == {"South": 1}
    submissions = {"method": "IntakeService/SubmitOrders", "nemo": "South"}
    assert scrape.by("tieline_grpc_calls_total", "status", **submissions) == {"OK": 1}
    assert scrape.value("tieline_grpc_duration_seconds_count", **submissions) == 1
    assert scrape.value("tieline_grpc_open_calls", method="TsoService/StreamTsoResults") == 1


def test_the_solver_shows_its_search_while_it_lasts(bad_day):
    before, found, after = (bad_day.scrapes[stage] for stage in ("no solution", "first solution", "final"))
    assert not before.values("tieline_solver_gap_eur")
    figures = [found.value(f"tieline_solver_{name}") for name in ("without_result_seconds", "gap_eur", "nodes")]
    assert figures == [0, 100, 7]
    assert (after.value("tieline_solver_busy"), after.values("tieline_solver_elapsed_seconds")) == (0, [])
    # Two attempts, and a local auction for South's orders in B.
    assert after.by("tieline_solver_searches_total", "outcome") == {"result": 3, "no_result": 0, "crash": 0}


def test_continuous_trading_counts_a_retry_once(bad_day):
    scrape = bad_day.scrapes["cancelled"]
    assert scrape.by("tieline_continuous_orders_taken_total", "nemo") == {"North": 2, "South": 1}
    assert sorted(scrape.values("tieline_continuous_orders_refused_total", nemo="North")) == [1, 1]
    assert scrape.value("tieline_continuous_trades_total") == 1
    assert scrape.value("tieline_continuous_traded_mwh_total") == 7


def test_a_halt_shows_when_it_is_due_to_end(bad_day):
    names = "tieline_halted", "tieline_halt_due_left_seconds", "tieline_halt_lapse_left_seconds"
    figures = {
        stage: [bad_day.scrapes[stage].values(name, auction_id=IDA1) for name in names]
        for stage in ("halted", "overrun", "cancelled")
    }
    assert figures == {
        "halted": [[1], [35 * 60], [45 * 60]],
        "overrun": [[1], [-60], [9 * 60]],
        "cancelled": [[0], [-60], []],
    }


def test_a_replay_brings_back_the_state_and_repeats_no_count_or_line(bad_day):
    before, after = bad_day.scrapes["stopping"], bad_day.restarted
    for name in ("tieline_auction_attempt", "tieline_halted"):
        assert after.by(name, "auction_id") == before.by(name, "auction_id") != {}
    assert after.value("tieline_records_processed_total", service="matching") > 10
    for name in ("incidents", "quarantined_records", "continuous_trades", "continuous_orders_taken"):
        assert any(before.values(f"tieline_{name}_total")) and not any(after.values(f"tieline_{name}_total"))
    assert bad_day.replay_lines == []


def test_old_auctions_drop_out(bad_day):
    assert bad_day.forgotten.values("tieline_auction_phase") and SDAC not in bad_day.forgotten.text


def test_phases_and_incidents_are_logged_once_with_their_auction(bad_day):
    own = [line for line in bad_day.lines if line.get("auction_id") == SDAC and line["service"] == "auctions"]
    phases = " ".join(line["phase"] for line in own if "phase" in line)
    assert phases == "announced open delayed closed preliminary rejected closed preliminary final"
    counted = bad_day.scrapes["stopping"].by("tieline_incidents_total", "code")
    assert Counter(line["code"] for line in bad_day.lines if line["message"].startswith("incident")) == counted
    assert counted["PARTIAL_DECOUPLING"] == counted["OPERATOR_REFUSED"] == 1


def test_refusals_are_logged_by_their_ids_and_without_their_terms(bad_day):
    def refused(request_id):
        (line,) = (line for line in bad_day.lines if line.get("request_id") == request_id)
        return line

    order, action, instruction = map(refused, ["batch 1", "too early", "sent twice"])
    assert (order["service"], order["nemo"], order["auction_id"]) == ("intake", "South", SDAC)
    assert order["order_id"] == "x\n2025 ERROR forged"
    assert (action["level"], action["who"], action["code"]) == ("warning", "operator Ada", "WRONG_PHASE")
    assert (instruction["nemo"], instruction["order_id"]) == ("North", bad_day.day.refused_id)
    told = json.dumps([{**line, "time": "", "request_id": "", "order_id": ""} for line in bad_day.lines])
    assert not [secret for secret in ("98765", "98,765", "1234", "1,234", "private word") if secret in told]


def test_only_the_damage_is_logged_as_an_error(bad_day):
    errors = [(line["service"], line.get("topic")) for line in bad_day.lines if line["level"] == "error"]
    assert errors == [("matching", "continuous.commands")]


def test_a_scrape_of_many_services_is_well_formed(bad_day, tmp_path):
    scrape = bad_day.scrapes["damaged"]
    series = [(sample.name, *sorted(sample.labels.items())) for sample in scrape.samples]
    assert len(series) == len(set(series))
    promtool(tmp_path, "check", "metrics", given=scrape.text)


def test_the_reference_names_every_metric(bad_day):
    page = (CHECKOUT / "docs/operating/observability.md").read_text()
    texts = "".join(scrape.text for scrape in bad_day.scrapes.values())
    assert [name for name in set(re.findall(r"# TYPE tieline_(\w+)", texts)) if f"`{name}`" not in page] == []
