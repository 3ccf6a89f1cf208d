"""When the rows of a plain table deliver."""

from datetime import date

import pytest

from tests.support.market_files import imported, write
from tieline.errors import InputError

DAY = date(2026, 3, 11)


def delivery(headings, cells):
    case, _ = imported(write("a", f"{headings},zone,side,price,mw\n{cells},ES,sell,1,1\n"))
    return f"{case.start:%H:%M}", case.periods, case.period_minutes


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("day,time", "2026-03-11,9:45-10:00", ("08:45", 1, 15)),
        ("day,time", "2026-03-11,09:00 -10:00", ("08:00", 1, 60)),
        ("day,time", "2026-03-11,23:00-00:00", ("22:00", 1, 60)),
        ("time", "2026-03-11 09:00 - 09:30", ("08:00", 1, 30)),
        ("time,minutes", "2026-03-11T04:00-05:00,60", ("09:00", 1, 60)),
        ("time,minutes", "2026-03-11 09:00-05:00,60", ("14:00", 1, 60)),
        ("day,time", "2026-03-29,01:45-03:00", ("00:45", 1, 15)),
        ("time", "2025-10-26 02:45 CEST - 2025-10-26 02:00 CET", ("00:45", 1, 15)),
        ("day,time,minutes", "2026-03-11,09:00-11:00,30", ("08:00", 4, 30)),
        ("start,end,minutes", "2026-03-11 08:00,2026-03-11 20:00,60", ("07:00", 12, 60)),
        ("day,start,end,minutes", "2025-10-26,00:00,24:00,60", ("22:00", 25, 60)),
        ("day,start,end", "2026-03-11,08:00,08:15", ("07:00", 1, 15)),
        ("time (Europe/Athens),minutes", "2026-03-11 09:00,60", ("07:00", 1, 60)),
        ("time (dd/mm/yyyy hh:mm),minutes", "21/03/2026 09:00,60", ("08:00", 1, 60)),
    ],
)
def test_a_row_delivers_when_it_says(headings, cells, expected):
    assert delivery(headings, cells) == expected


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("time,minutes", "2026-03-11 09:00-10:00,60", "line 2: .* a range or in an offset"),
        ("day,time", "2026-03-29,09:00-11:00", "line 2: a range must be one period"),
        ("time", "2026-03-11 00:00 - 2026-03-12 01:00", "line 2: a range must be one period"),
        ("day,time", "2026-03-11,10:00-09:00", "line 2: .* after its start"),
        ("day,time,minutes", "2026-03-11,09:00-09:15,60", "line 2: its end is not that of its last period"),
        ("day,start,end,minutes", "2025-10-26,00:00,02:00,60", "line 2: the clocks change"),
        ("day,period,end,minutes", "2026-03-11,1,4,60", "line 2: an end goes with a time"),
        ("time (EEST),minutes", "2026-06-11 09:00,60", "line 1: its times are in 'EEST'"),
        ("time (Europe/Atlantis),minutes", "2026-06-11 09:00,60", "line 1: its times are in"),
        ("day,period,minutes", "2026-03-11,1\N{SUPERSCRIPT ONE},60", "line 2: .* is not a number"),
    ],
)
def test_a_doubtful_time_is_refused(headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        delivery(headings, cells)


def test_an_hourly_table_is_not_taken_for_the_first_quarter_hours():
    borders = write("b", "period,last_period,from,to,mw\n1,96,ES,PT,5\n")
    rows = "{0},ES,sell,1,1\n{0},PT,buy,5,1\n"
    by_period = "period,zone,side,price,mw\n" + "".join(map(rows.format, range(1, 25)))
    with pytest.raises(InputError, match=r"a: UNKNOWN_PERIOD_LENGTH: line 1: its periods may have 60 minutes"):
        imported(write("a", by_period), borders, day=DAY)
    by_time = "time,zone,side,price,mw\n" + "".join(rows.format(f"{DAY} {hour}:00") for hour in range(24))
    case, _ = imported(write("a", by_time), borders)
    assert (case.periods, case.period_minutes) == (24, 60)


@pytest.mark.parametrize(
    ("headings", "cells", "start"),
    [
        ("date,hour", "2026-03-11,10", "08:00"),
        ("date,hour", "2026-03-11,09:00", "08:00"),
        ("date,hours", "2026-03-11,09 - 10", "08:00"),
        ("date,hour (UTC)", "2026-03-11,0", "00:00"),
        ("date,period (UTC),minutes", "2026-03-11,3,60", "02:00"),
        ("date,hour beginning", "2026-03-11,9", "08:00"),
        ("DateTime,ResolutionCode", "2026-03-11 09:00:00.000,PT60M", "09:00"),
        ("date,hour_utc", "2026-03-11,24", "23:00"),
        ("date (UTC),hour", "2026-03-11,1", "00:00"),
        ("date,hour (EET)", "2026-07-11,0", "21:00"),
        ("date,hour,timezone", "2026-03-11,0,UTC", "00:00"),
        ("datetime,hour", "2026-03-11,10", "08:00"),
        ("date,period,MTU", "2026-03-11,10,60", "08:00"),
        ("date (UTC),time,resolution", "2026-03-11,09:00,PT60M", "09:00"),
        ("time (UTC+1),minutes", "2026-07-11 09:00,60", "08:00"),
        ("Time CET,minutes", "2026-07-11 09:00,60", "07:00"),
        ("HourUTC", "2026-07-11T09:00 - 10:00", "09:00"),
        (",minutes", "2026-07-11 09:00:00+03:00,60", "06:00"),
    ],
)
def test_hours_and_the_time_zones_of_headings(headings, cells, start):
    assert delivery(headings, cells) == (start, 1, 60)


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("period (UTC),minutes", "1,15", "its periods count from midnight in UTC"),
        ("date,hour ending", "2026-03-11,01:00", "its times are ends"),
        ("time (New York),minutes", "2026-03-11 09:00,60", "its times are in 'New York'"),
        ("date,hour,minutes", "2026-03-11,3,15", "an hour is no period of 15 minutes"),
        ("date,hour,period,minutes", "2026-03-11,9,2,15", "period 2 of the day does not lie in hour 9"),
        ("time,period,minutes", "2026-03-10 23:00,1,60", "if the times are in UTC"),
    ],
)
def test_a_doubtful_hour_is_refused(headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        delivery(headings, cells)


def test_a_title_names_the_time_zone():
    table = write("a", "All times in UTC\ntime,minutes,zone,side,price,mw\n2026-03-11 09:00,60,ES,sell,1,1\n")
    assert imported(table)[0].start.hour == 9


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2026-03-29", [0, 1, *range(3, 24)]), ("2026-03-29", range(23)), ("2025-10-26", range(25))],
)
def test_hours_from_zero_when_the_clocks_change(day, hours):
    table = "day,hour,zone,side,price,mw\n" + "".join(f"{day},{hour},ES,sell,{hour},1\n" for hour in hours)
    assert [(curve.period, *curve.price) for curve in imported(write("a", table))[0].curves] == list(enumerate(hours))


def test_a_few_hours_count_as_the_other_tables_do():
    curves = "hour,zone,side,price,mw\n" + "".join(f"{hour},ES,buy,9,1\n" for hour in range(24))
    block = write("b", "hour,zone,side,price,mw,block\n8,ES,sell,1,1,k\n")
    assert imported(write("a", curves), block, day=DAY)[0].blocks[0].period == 8
