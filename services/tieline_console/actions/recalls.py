"""Granting or refusing the recall of a trade."""

from collections.abc import Sequence

from tieline.continuous.recalls import check_reason
from tieline.market.calendar import from_ms
from tieline_console.actions.plan import ActionError, DecideRecall, Plan, record_of
from tieline_console.words import LocalTime, listed
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests
from tieline_proto.continuous.v1.recalls_pb2 import OpenRecall


def plan_decision(
    wish: DecideRecall, waiting: Sequence[OpenRecall], command: CapacityRequests, time: LocalTime
) -> Plan:
    """What a decision on a recall will bring about. Adds the decision to `command`."""
    check_reason(str(wish.trade), wish.reason)
    recall = next((each for each in waiting if each.trade.id == wish.trade), None)
    if recall is None:
        raise ActionError(f"no recall of trade {wish.trade} waits for a decision")
    command.recall_decisions.add(trade_id=wish.trade, grant=wish.grant, reason=wish.reason)
    trade = recall.trade
    terms = (
        f"{trade.quantity_tenths / 10:,.1f} MW at {trade.price_cents / 100:,.2f} EUR/MWh from {trade.sell_area}"
        f" to {trade.buy_area}, for delivery at {time(from_ms(trade.start_ms))},"
    )
    if wish.grant:
        consequences = [
            f"The trade of {terms} leaves the schedules, shipping and statistics. Its orders get nothing back.",
            "Its flows are taken back, and resting orders may then trade. If capacity, a ramp, a halt or a gate does"
            " not allow that, nothing is done and the recall stays open.",
        ]
    else:
        consequences = [f"The trade of {terms} stands. Its recall cannot be asked for again."]
    nemos = listed(list(dict.fromkeys([recall.sell_nemo, recall.buy_nemo])))
    consequences.append(f"The decision and your reason go to {nemos}. This cannot be undone.")
    verb = "Grant" if wish.grant else "Refuse"
    record = record_of(f"{verb.upper()}_RECALL", wish, command, [f"trade {wish.trade}"])
    return Plan(f"{verb} the recall of trade {wish.trade}", consequences, command, record)
