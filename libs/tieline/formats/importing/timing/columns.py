"""The columns that say when a row delivers."""

from tieline.formats.tables import Column

DAY = Column(
    "day",
    ("date", "delivery_day", "delivery_date", "trading_day", "fecha", "dday"),
    fallbacks=("market_day", "datum", "data", "jour"),
    timed=True,
)
PERIOD = Column(
    "period",
    ("first_period", "periodo"),
    fallbacks=("start_period", "from_period", "period_number", "delivery_period", "interval", "periode"),
    timed=True,
)
HOUR = Column(
    "hour",
    ("hora",),
    fallbacks=(
        "hours",
        "hr",
        "delivery_hour",
        "first_hour",
        "start_hour",
        "from_hour",
        "stunde",
        "heure",
        "ora",
        "hour_ending",
        "he",
        "hour_beginning",
    ),
    timed=True,
)
LAST_PERIOD = Column("last_period", fallbacks=("end_period", "to_period", "last_hour"))
TIME = Column(
    "time",
    ("start", "start_time", "datetime", "timestamp", "mtu", "delivery_start"),
    fallbacks=("mtu_start", "interval_start", "period_start", "start_date", "valid_from", "from", "snapshot", "zeit"),
    timed=True,
)
END = Column(
    "end",
    ("end_time", "delivery_end"),
    fallbacks=("mtu_end", "interval_end", "period_end", "end_date", "valid_to", "valid_until", "until", "to"),
    timed=True,
)
MINUTES = Column("minutes", ("period_minutes",), ("min", "minutes"), ("resolution", "resolution_code", "duration"))
TIMEZONE = Column("timezone", ("tz",))
MONTH = Column("month")
TIMING = (DAY, PERIOD, HOUR, TIME, MINUTES, TIMEZONE)
