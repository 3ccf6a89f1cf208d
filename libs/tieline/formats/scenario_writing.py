"""Writing a scenario file: the way back from `scenario_lines`."""

from collections.abc import Iterable
from typing import Any

import msgspec

from tieline import continuous
from tieline.continuous.units import format_ms
from tieline.formats.scenario_files import FORMAT_VERSION
from tieline.market.rule_versions import RULE_VERSION
from tieline.text.files import FilePath, write_bytes

_COMMANDS: dict[type, str] = {
    continuous.Order: "order",
    continuous.Basket: "basket",
    continuous.Modify: "modify",
    continuous.Cancel: "cancel",
    continuous.Deactivate: "deactivate",
    continuous.Reactivate: "reactivate",
    continuous.CancelAll: "cancel_all",
    continuous.CancelAllAfter: "cancel_all_after",
    continuous.SetParticipantLimits: "participant_limits",
    continuous.SetCapacity: "capacity",
    continuous.SetRamp: "ramp",
    continuous.SetNetPositionLimit: "net_position_limit",
    continuous.SetLineSetLimit: "line_set_limit",
    continuous.RequestCapacity: "request_capacity",
    continuous.Halt: "halt",
    continuous.Resume: "resume",
    continuous.HandOverCapacity: "hand_over_capacity",
    continuous.ReturnCapacity: "return_capacity",
    continuous.BookFlows: "book_flows",
    continuous.UndoAllocation: "undo_allocation",
    continuous.SetPriceLimits: "price_limits",
    continuous.WidenPriceLimits: "widen_price_limits",
    continuous.AnnounceDay: "announce_day",
    continuous.ContinueBatch: "continue_batch",
    continuous.AdoptRules: "adopt_rules",
}
_NAMES = {"quantity_tenths": "mw", "capacity_tenths": "mw", "flows_tenths": "mw", "from_ms": "start"}


def write_scenario(
    grid: continuous.Grid,
    steps: Iterable[tuple[int, continuous.Command]],
    path: FilePath,
    *,
    gated: bool,
    paced: bool = False,
    rule_version: int = RULE_VERSION,
) -> None:
    """Write a market and its timed commands as a file that `tieline match` plays."""
    terms = {"gated": gated, "paced": paced, "rule_version": rule_version, "format_version": FORMAT_VERSION}
    lines = [{"market": _fields(grid) | terms}]
    commands = [{"at": format_ms(at_ms), _COMMANDS[type(command)]: _fields(command)} for at_ms, command in steps]
    write_bytes(path, msgspec.json.Encoder().encode_lines([*lines, *commands]))


def _fields(struct: msgspec.Struct) -> dict[str, Any]:
    fields = {}
    for field in struct.__struct_fields__:
        if (value := getattr(struct, field)) not in (None, ""):
            name = field.removesuffix("_ms").removesuffix("_cents").replace("_tenths", "_mw")
            fields[_NAMES.get(field, name)] = _value(field, value)
    return fields


def _value(field: str, value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        return _fields(value)
    if field == "limits_left":
        kinds = {"net_positions": continuous.SetNetPositionLimit, "line_sets": continuous.SetLineSetLimit}
        return {name: [_fields(each) for each in value if isinstance(each, kind)] for name, kind in kinds.items()}
    if isinstance(value, tuple):
        return [_value(field, each) for each in value]
    if field.endswith("_ms"):
        return format_ms(value)
    return value / 10 if field.endswith("_tenths") else value / 100 if field.endswith("_cents") else value
