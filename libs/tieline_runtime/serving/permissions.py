"""Who may make which gRPC call. A call that is not in the table is refused to everybody."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from tieline_runtime.identity.names import Role
from tieline_runtime.serving import borders
from tieline_runtime.serving.borders import Scope

NEMO = (Role.NEMO,)
GRID = (Role.TSO, Role.CALCULATOR)
OVERSIGHT = (Role.OPERATOR, Role.REGULATOR)
AUCTION = "/tieline_proto.auction.v1"
CONTINUOUS = "/tieline_proto.continuous.v1"
HISTORY = "/tieline_proto.history.v1"


class Rule(NamedTuple):
    """Who may make one call, and what is checked of it."""

    roles: Collection[Role]
    sender: str = ""
    """The request's field that names who sends it."""
    check: Callable[[Scope, Any], None] | None = None
    """Raises `NotAllowedError` if the request touches what is another's."""
    narrow: Callable[[Scope, Any], None] | None = None
    """Takes other borders out of a response to a TSO or a calculator."""


RULES = {
    f"{AUCTION}.IntakeService/ListAuctions": Rule(NEMO),
    f"{AUCTION}.IntakeService/SubmitOrders": Rule(NEMO),
    f"{AUCTION}.IntakeService/ReplaceOrders": Rule(NEMO),
    f"{AUCTION}.IntakeService/WithdrawOrders": Rule(NEMO),
    f"{AUCTION}.IntakeService/ListOrders": Rule(NEMO),
    f"{AUCTION}.IntakeService/DeclareBookComplete": Rule(NEMO),
    f"{AUCTION}.IntakeService/ReviewResult": Rule(NEMO),
    f"{AUCTION}.IntakeService/ExplainOrder": Rule(NEMO),
    f"{AUCTION}.IntakeService/StreamResults": Rule(NEMO),
    f"{CONTINUOUS}.TradingService/Trade": Rule(NEMO),
    f"{CONTINUOUS}.TradingService/StreamUpdates": Rule(NEMO),
    f"{CONTINUOUS}.TradingService/ListLiveOrders": Rule(NEMO),
    f"{CONTINUOUS}.TradingService/StreamLocalView": Rule(NEMO),
    f"{CONTINUOUS}.TradingService/StreamTrades": Rule(NEMO),
    f"{AUCTION}.TsoService/SubmitNetwork": Rule(GRID, "tso", borders.check_network),
    f"{AUCTION}.TsoService/GetNetwork": Rule((*GRID, *OVERSIGHT), narrow=borders.narrow_network),
    f"{AUCTION}.TsoService/ReviewTsoResult": Rule([Role.TSO], "tso"),
    f"{AUCTION}.TsoService/SubmitShadowBids": Rule([Role.PARTICIPANT], "participant"),
    f"{AUCTION}.TsoService/GetShadowRights": Rule([Role.PARTICIPANT], "participant"),
    f"{AUCTION}.TsoService/StreamTsoResults": Rule((*GRID, *OVERSIGHT)),
    f"{AUCTION}.DocumentService/StreamDocuments": Rule((*GRID, *OVERSIGHT)),
    f"{CONTINUOUS}.CapacityService/UpdateCapacity": Rule((*GRID, Role.OPERATOR), "tso", borders.check_updates),
    f"{CONTINUOUS}.CapacityService/AllocateCapacity": Rule([Role.PARTICIPANT], "participant", borders.check_requests),
    f"{CONTINUOUS}.CapacityService/GetCapacities": Rule(
        (*GRID, *OVERSIGHT, Role.PARTICIPANT), narrow=borders.narrow_capacities
    ),
    f"{CONTINUOUS}.CapacityService/GetBorderSchedules": Rule((*GRID, *OVERSIGHT), narrow=borders.narrow_schedules),
    f"{CONTINUOUS}.CapacityService/GetHubToHub": Rule((*GRID, *OVERSIGHT, Role.PARTICIPANT)),
    f"{CONTINUOUS}.CapacityService/StreamTsoUpdates": Rule((*GRID, *OVERSIGHT), narrow=borders.narrow_updates),
    f"{CONTINUOUS}.RecallService/ListRecalls": Rule(OVERSIGHT),
    f"{CONTINUOUS}.RecallService/DecideRecall": Rule([Role.OPERATOR], "operator"),
    f"{AUCTION}.OperatorService/Intervene": Rule([Role.OPERATOR], "operator"),
    f"{AUCTION}.OperatorService/AnnounceMeasure": Rule([Role.OPERATOR], "operator"),
    f"{AUCTION}.OperatorService/EndMeasure": Rule([Role.OPERATOR], "operator"),
    f"{AUCTION}.OperatorService/GetOverview": Rule(OVERSIGHT),
    f"{AUCTION}.OperatorService/GetAnonymousInput": Rule((*OVERSIGHT, Role.PARALLEL)),
    f"{AUCTION}.OperatorService/ListIncidents": Rule(OVERSIGHT),
    f"{HISTORY}.NemoHistoryService/ListTrades": Rule(NEMO),
    f"{HISTORY}.NemoHistoryService/ListOrderReports": Rule(NEMO),
    f"{HISTORY}.NemoHistoryService/ListAuctionOrders": Rule(NEMO),
    f"{HISTORY}.NemoHistoryService/ListExecutions": Rule(NEMO),
    f"{HISTORY}.NemoHistoryService/ListExplanations": Rule(NEMO),
    f"{HISTORY}.TsoHistoryService/ListAuctionSchedules": Rule(
        (*GRID, *OVERSIGHT), narrow=borders.narrow_auction_schedules
    ),
    f"{HISTORY}.TsoHistoryService/ListContinuousSchedules": Rule(
        (*GRID, *OVERSIGHT), narrow=borders.narrow_continuous_schedules
    ),
    f"{HISTORY}.TsoHistoryService/ListExplicitAllocations": Rule(
        (*GRID, *OVERSIGHT), narrow=borders.narrow_allocations
    ),
    "/grpc.health.v1.Health/Check": Rule(tuple(Role)),
    "/grpc.health.v1.Health/Watch": Rule(tuple(Role)),
    "/grpc.health.v1.Health/List": Rule(tuple(Role)),
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": Rule(tuple(Role)),
}
