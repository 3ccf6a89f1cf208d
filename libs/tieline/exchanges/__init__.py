"""Scheduled exchanges between bidding zones, scheduling areas and NEMO trading hubs."""

from tieline.exchanges.layout import Area, AreaBorder, Hub, Layout, check_layout
from tieline.exchanges.schedule import ScheduledExchanges
from tieline.exchanges.scheduling import schedule_exchanges

__all__ = ["Area", "AreaBorder", "Hub", "Layout", "ScheduledExchanges", "check_layout", "schedule_exchanges"]
