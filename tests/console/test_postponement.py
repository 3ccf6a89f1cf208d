from datetime import date, timedelta

import pytest

from tieline.definitions.auction import define_auction
from tieline.lifecycle.status import Status
from tieline.settings.file import load_settings
from tieline_console.actions.auctions import plan_intervention
from tieline_console.actions.plan import Postpone
from tieline_console.words import LocalTime
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest


@pytest.mark.parametrize(("minutes", "warned"), [(70, False), (71, True)])
def test_the_plan_warns_if_results_may_come_after_half_past_three(minutes, warned):
    """The last deadline is at 14:20."""
    settings = load_settings()
    sdac = define_auction(settings, settings.auctions[0], date(2025, 6, 21))
    status = Status(definition=sdac, phase="open", since=sdac.opens)
    wish = Postpone(auction=sdac.id, minutes=minutes, reason="why")
    now = LocalTime(settings.timezone, sdac.closes - timedelta(minutes=5))
    plan = plan_intervention(wish, status, InterveneRequest(), now)
    assert any("after 15:30" in line for line in plan.consequences) == warned
