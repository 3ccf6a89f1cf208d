"""An operator's requests on the list of corrective measures."""

from datetime import date, datetime

from tieline.errors import InputError, Refusal
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.events import Event
from tieline.lifecycle.status import OPERATORS, Incident
from tieline.measures.register import Register
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.auction.v1.operator_pb2 import (
    AnnounceMeasureRequest,
    AnnounceMeasureResponse,
    EndMeasureRequest,
    EndMeasureResponse,
)
from tieline_runtime.codecs.measures import measure_of
from tieline_runtime.codecs.wire import to_message


def change_list(
    auctions: Auctions,
    timezone: str,
    request: AnnounceMeasureRequest | EndMeasureRequest,
    response: AnnounceMeasureResponse | EndMeasureResponse,
    now: datetime,
) -> list[Event]:
    coupled = (auction.definition for auction in auctions.by_id.values() if not auction.definition.local_of)
    register = Register(auctions.measures, now, timezone, [(each.auction, each.closes) for each in coupled])
    if isinstance(request, AnnounceMeasureRequest):
        entry = register.announce(measure_of(request.measure))
        code, why = "OPERATOR_ANNOUNCE_MEASURE", entry.measure.reason
    else:
        entry = register.end(request.measure_id, _day(request), request.follow_up)
        code, why = "OPERATOR_END_MEASURE", f"its last day is {entry.measure.last_day}"
    response.measure.CopyFrom(to_message(entry, measures_pb2.ListedMeasure))
    who, subjects = f"operator {request.operator}", [entry.measure.id]
    return [Incident(auction_id="", at=now, code=code, who=who, why=why, subjects=subjects, audience=OPERATORS), entry]


def _day(request: EndMeasureRequest) -> date | None:
    try:
        return date.fromisoformat(request.last_day) if request.last_day else None
    except ValueError:
        raise InputError([Refusal("INVALID_TIME", "", "last_day", "a day is written like 2026-03-11")]) from None
