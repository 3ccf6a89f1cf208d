"""Small days for the tests of runs of many days."""

from datetime import date, timedelta

from tests.support.cases import buy, line, make_case, sell
from tieline import write_case
from tieline.market.calendar import day_bounds

FIRST_DAY = date(2025, 10, 25)
"""The clocks go back on the day after."""


def small_day(number):
    """A's price is 100 times the day's number plus the period's. B's is 3,900, behind a full line."""
    start, end = day_bounds(FIRST_DAY + timedelta(days=number))
    periods = (end - start) // timedelta(hours=1)
    orders = [
        (sell(f"s{t}", 20, 100 * number + t, period=t), buy(f"=b{t}", 10, 3900, "B", period=t)) for t in range(periods)
    ]
    return make_case(line("AB", [5] * periods), *sum(orders, ()), start=start, periods=periods)


def prices_of_a(numbers):
    return [100 * number + t for number in numbers for t in range(small_day(number).periods)]


def write_days(folder, count):
    """The names sort against the order of time."""
    folder.mkdir(exist_ok=True)
    for number in range(count):
        write_case(small_day(number), folder / f"day-{99 - number}.json{'.gz' * (number % 2)}")
    return folder
