"""Halting a border in continuous trading, and resuming it."""

from collections.abc import Sequence

from tieline.continuous.validation import check_span
from tieline.market.calendar import from_ms, to_ms
from tieline.settings.file import Settings
from tieline_console.actions.plan import ActionError, Halt, Plan, Resume, record_of
from tieline_console.words import LocalTime, halt_name, listed
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests


def plan_halt(wish: Halt, settings: Settings, command: CapacityRequests, time: LocalTime) -> Plan:
    """What a halt will bring about. Adds the update to `command`."""
    if wish.border not in {border.id for border in settings.borders}:
        raise ActionError(f"there is no border {wish.border!r}")
    check_span("", wish.start_ms, wish.end_ms, to_ms(time.now))
    if wish.end_ms <= to_ms(time.now):
        raise ActionError("that delivery is over")
    # On TLS, an id that begins with a TSO's name is that TSO's to resume. No party's name has a dot.
    name = f"console.{command.party}/{command.request_id[:8]}"
    halt = capacity_pb2.Halt(id=name, start_ms=wish.start_ms, end_ms=wish.end_ms, borders=[wish.border])
    command.updates.add(halt=halt)
    consequences = [
        f"No trade and no explicit request gets capacity on {wish.border}, either way, for {_delivery(halt, time)}.",
        "An intraday auction that takes its capacity meanwhile gets none here. The day-ahead one is not affected.",
        "What is allocated stays. Trading goes on within zones and over the other borders.",
    ]
    return Plan(f"Halt {wish.border}", consequences, command, record_of("HALT", wish, command, [wish.border, name]))


def plan_resumption(
    wish: Resume, halts: Sequence[capacity_pb2.Halt], command: CapacityRequests, time: LocalTime
) -> Plan:
    """What lifting a halt will do, with the command that does it."""
    halt = next((each for each in halts if each.id == wish.halt), None)
    if halt is None:
        raise ActionError(f"no {halt_name(wish.halt)} is in force")
    command.updates.add(resume=capacity_pb2.Resume(id=halt.id))
    borders = listed(halt.borders) or "all borders"
    consequences = [
        f"The {halt_name(halt.id)} ends. Allocation resumes on {borders} for {_delivery(halt, time)}.",
        "Resting orders that then can trade across match at once. Any other halt stays in force.",
    ]
    # A TSO may use a halt's id again, and incidents that are alike count as repeats.
    subjects = [*halt.borders, halt.id, f"request {command.request_id[:8]}"]
    return Plan(f"Resume {borders}", consequences, command, record_of("RESUME", wish, command, subjects))


def _delivery(halt: capacity_pb2.Halt, time: LocalTime) -> str:
    start, end = from_ms(halt.start_ms), from_ms(halt.end_ms)
    today = " today" * (time.is_today(start) and not time.is_today(end))
    return f"delivery from {time(start)}{today} to {time(end)}"
