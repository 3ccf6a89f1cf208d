import json
from datetime import date, timedelta

import openpyxl
import pytest
from click.testing import CliRunner

from tests.support.chain import settings_file
from tests.support.shared import SHARED, needs_shared
from tieline.market.calendar import local_instant, to_ms
from tieline.market.price_limits import Extreme, LimitRule, LimitWatch, apply_rule
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_cli.main import main
from tieline_proto.auction.v1.chain_pb2 import FinalPrices
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import follow, history, send


def day(number):
    return date(2026, 1, 1) + timedelta(days=number - 1)


@pytest.mark.parametrize(
    ("limit", "start", "prices", "changes"),
    [
        ("max", 4000, {1: 2800.01, 30: 2800.01}, [(4500, 58)]),
        ("max", 4000, {1: 4000, 31: 4000}, []),
        ("max", 4000, {1: 4000, 31: 4000, 60: 4000}, [(4500, 88)]),
        ("max", 4000, {1: 2800, 2: 4000}, []),
        ("max", 9999, {1: 6999.3, 2: 6999.3, 3: 6999.31, 4: 6999.31}, [(10499, 32)]),
        ("max", 4000, {1: 4000, 2: 4000, 3: 4000, 29: 4000, 30: 4000}, [(4500, 30)]),
        ("max", 4000, {1: 4000, 2: 4000, 30: 3150.01, 31: 3150, 32: 4500}, [(4500, 30), (5000, 60)]),
        ("min", -500, {1: -350, 2: -350.01, 9: -500}, [(-600, 37)]),
    ],
)
def test_the_rule_at_its_edges(limit, start, prices, changes):
    account = apply_rule(limit, start, {day(n): Extreme(price) for n, price in prices.items()}, LimitRule())
    assert [(each.value, each.effective) for each in account.adjustments] == [(v, day(n)) for v, n in changes]


def announced(watch, today):
    return [(each.timeframe, each.value, each.effective) for each in watch.announce(day(today))]


@pytest.mark.parametrize(("intraday", "follows"), [(9999, True), (10_000, False)])
def test_the_intraday_limit_follows_on_the_same_day_when_overtaken(intraday, follows):
    watch = LimitWatch(LimitRule(), {"min": -9999, "max": intraday})
    for number in (1, 1, 2, 1, 2):
        watch.observe("day_ahead", "max", day(number), Extreme(9000, "EE", 9500))
    assert announced(watch, 1) == [("day_ahead", 10_000, day(30)), ("intraday", 10_000, day(30))][: 1 + follows]
    assert announced(watch, 2) == []


def test_a_change_that_is_found_late_still_has_its_notice_and_its_transition():
    watch = LimitWatch(LimitRule(), {"min": -9999, "max": 9999})
    for number in (1, 2, 31, 32):
        watch.observe("intraday", "min", day(number), Extreme(-9000, "FI", -9999))
    assert announced(watch, 32) == [("intraday", -10_099, day(53))]
    assert announced(watch, 40) == []


async def test_the_service_remembers_a_spike_across_a_restart_and_announces_once(embedded_location, tmp_path):
    def prices(number):
        extremes = [{"limit": "max", "price": 3000, "zone": "ES", "limit_value": 4000}]
        at_ms = to_ms(local_instant(day(number - 1)))
        return FinalPrices(timeframe="day_ahead", day=str(day(number)), final_at_ms=at_ms, extremes=extremes)

    settings = load_settings(settings_file(tmp_path))
    async with open_log(embedded_location, simulated_clock=True) as log:
        for run, numbers in enumerate(([1, 1], [2], [2, 1, 3])):
            async with running(log, settings, [Instance("limits")]):
                # The stray record is quarantined, which shows that those before it are done.
                stray = await send(log, topics.LIMIT_PRICES, *map(prices, numbers), Tick()) + len(numbers)
                await anext(each async for each in follow(log, topics.QUARANTINE) if each.message().offset == stray)
            changes = [entry.message() async for entry in history(log, topics.LIMIT_CHANGES)]
            assert [(each.value, each.effective) for each in changes] == [(4500, str(day(30)))] * bool(run)


async def test_the_service_gives_its_notice_in_full_after_an_outage(embedded_location, tmp_path):
    """The spikes of days 1 and 2 call for day 30. Announced on day 15, the change has to wait until day 36."""
    extremes = [{"limit": "max", "price": 3000, "zone": "ES", "limit_value": 4000}]
    async with open_log(embedded_location, simulated_clock=True) as log:
        for number in (1, 2):
            at_ms = to_ms(local_instant(day(number - 1)))
            prices = FinalPrices(timeframe="day_ahead", day=str(day(number)), final_at_ms=at_ms, extremes=extremes)
            await send(log, topics.LIMIT_PRICES, prices)
        await set_clock(log, local_instant(day(15)))
        async with running(log, load_settings(settings_file(tmp_path)), [Instance("limits")]):
            assert (await anext(follow(log, topics.LIMIT_CHANGES))).message().effective == str(day(36))


def limits(path, *options, text=None):
    if text is not None:
        path.write_text(text)
    return CliRunner().invoke(main, ["limits", str(path), *map(str, options)])


TABLE = """day,period,zone,price
2026-04-30,52,HU,-499.5
2026-04-25,50,NL,-351
2026-04-25,51,BE,-480
2026-05-02,70,EE,2900
2026-05-03,70,EE,
"""


def test_the_command_prints_changes_as_json_or_an_account_with_the_open_window(tmp_path):
    done = limits(path := tmp_path / "prices.csv", "--min", -500, "--max", 4000, "--json", text=TABLE)
    assert done.stdout == '[{"limit": "min", "value": -600, "effective": "2026-05-28"}]\n'
    assert "no price: 1" in done.stderr
    account = limits(path).stdout
    assert "The minimum becomes -600 on 2026-05-28" in account and "a second day by 2026-05-31" in account
    assert limits(path, "--json", "--exclude", "hu").stdout == "[]\n"


@pytest.mark.parametrize(
    ("heading", "first", "second", "effective"),
    [
        ("day", "2026-01-01T23:00Z", "2026-01-02T00:00Z", []),
        ("day", "2026-01-01T22:00Z", "2026-01-01T23:00Z", ["2026-01-30"]),
        ("date (UTC)", "2026-07-01 22:00", "2026-07-02 21:00", []),
        ("day", "2026-01-01 23:00", "2026-01-02 00:00", ["2026-01-30"]),
        ("day", "2026-01-01T00:00+02:00", "2026-01-02T00:00+02:00", ["2026-01-30"]),
    ],
)
def test_a_time_counts_for_its_trading_day(tmp_path, heading, first, second, effective):
    done = limits(tmp_path / "prices.csv", "--json", text=f"{heading},price\n{first},3900\n{second},3900\n")
    assert [each["effective"] for each in json.loads(done.stdout)] == effective


@pytest.mark.parametrize(
    ("cells", "counts"),
    [("1,1,yes,no", True), ("0,1,yes,no", False), ("1,0,,", False), ("1,1,no,", False), ("1,1,,yes", False)],
)
def test_only_coupled_real_zones_that_bought_and_sold_count(tmp_path, cells, counts):
    text = (
        f"day,period,zone,price,bought,sold,coupled,virtual\n2026-01-01,1,A,3000,1,1,,\n2026-01-02,1,A,3000,{cells}\n"
    )
    assert len(json.loads(limits(tmp_path / "prices.csv", "--json", text=text).stdout)) == counts


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TABLE.replace("-351", "lots"), [], "line 3"),
        (TABLE.replace("2026-04-30", "2026-04-31"), [], "2026-04-31"),
        (TABLE.replace("price", "cost"), [], "price"),
        ("day,period,zone,price\n", [], "no prices"),
        (TABLE, ["--exclude", "XX"], "XX"),
        (TABLE, ["--min", 5000], "--min must be below --max"),
        (TABLE, ["--max", "nan"], "--min must be below --max"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, text, options, cause):
    done = limits(tmp_path / "prices.csv", "--json", *options, text=text)
    assert done.exit_code and cause in done.stderr and not done.stdout


@needs_shared
def test_frances_two_hours_on_one_day_move_nothing():
    path = SHARED / "data" / "prices" / "france_2018-10_to_2023-07.csv"
    account = limits(path, "--max", 3000).stdout
    assert "2022-04-04: 2,987.78, beyond 2,100.00" in account and account.count("No change") == 2


@needs_shared
def test_lows_35_days_apart_move_nothing(tmp_path):
    book = openpyxl.load_workbook(SHARED / "data" / "prices" / "core_2022-09_to_2023-07.xlsx", read_only=True)
    (_, *zones), *rows = book.active.iter_rows(values_only=True)
    cells = ((at, zone, price) for at, *prices in rows for zone, price in zip(zones, prices, strict=True))
    text = "day,period,zone,price\n" + "".join(f"{at:%F,%H},{zone},{p}\n" for at, zone, p in cells if p is not None)
    account = limits(tmp_path / "core.csv", text=text).stdout
    assert "2023-05-28" in account and "2023-07-02" in account and account.count("No change") == 2
