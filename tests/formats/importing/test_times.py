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
