"""Scenario files for continuous trading: JSON Lines with a market, then timed commands."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from tieline.continuous import Command, ContinuousMarket, Event, Grid, OrderReport, Refused
from tieline.continuous.grid import Topology
from tieline.continuous.refusals import refusal
from tieline.continuous.units import format_ms
from tieline.continuous.validation import LAST_TIME_MS
from tieline.errors import InputError, Refusal, RefusalCode
from tieline.formats.scenario_lines import CommandLine, MarketLine
from tieline.formats.scenario_lines.orders import NamedOrder
from tieline.market.rule_versions import RULE_VERSION
from tieline.refusal_codes import MEANINGS
from tieline.text.files import FileError, FilePath, read_text
from tieline.text.respelling import respell

FORMAT_VERSION = 1

_Line = TypeVar("_Line")
_FILE_FIELDS = {
    "quantity_tenths": "mw",
    "capacity_tenths": "mw",
    "flows_tenths": "mw",
}


class Step(msgspec.Struct, frozen=True):
    """One line of a scenario: its number, its time, and its command or why it has none."""

    line: int
    at_ms: int
    command: Command | Refusal
    """A refusal stands for a command that no integers can express, such as a price between two cents."""


class Scenario(msgspec.Struct, frozen=True):
    """A market and its timed commands."""

    grid: Grid
    gated: bool
    steps: list[Step]
    paced: bool = False
    rule_version: int = RULE_VERSION

    def market(self) -> ContinuousMarket:
        """A new market on which to play it."""
        return ContinuousMarket(self.grid, gated=self.gated, paced=self.paced, rule_version=self.rule_version)

    def play(self) -> Iterator[tuple[Step, Event | Refusal]]:
        """Run it on a new market. Refusals come bare, and name the file's fields.

        An order that the market dropped for a reason of its own gives a refusal too, after its report.
        """
        market = self.market()
        for step in self.steps:
            if isinstance(step.command, Refusal):
                events: list[Event | Refusal] = [*market.advance(step.at_ms), step.command]
            else:
                events = [*market.apply(step.at_ms, step.command)]
            for event in events:
                yield step, _in_file_terms(event.refusal) if isinstance(event, Refused) else event
                if isinstance(event, OrderReport) and event.reason:
                    reason = f"{MEANINGS[event.reason]}, so its last {event.open_tenths / 10} MW were {event.state}"
                    yield step, Refusal(event.reason, event.id, "", reason)


def read_scenario(path: FilePath) -> Scenario:
    """A line that cannot be understood is an error. A command that the market would refuse is not."""
    # Not splitlines(): that also breaks at characters which JSON allows inside text.
    texts = read_text(path).split("\n")
    lines = [(number, text) for number, text in enumerate(texts, 1) if text.strip()]
    if not lines:
        raise FileError(path, [Refusal("INVALID_JSON", "", "", "the file is empty")])
    try:
        empty = _read_market(lines[0][1])
    except InputError as error:
        raise FileError(path, [_on_line(lines[0][0], error)]) from None
    steps: list[Step] = []
    faults: list[Refusal] = []
    owners: dict[str, str] = {}
    for number, text in lines[1:]:
        try:
            steps.append(_read_step(number, text, steps[-1].at_ms if steps else 0, owners))
        except InputError as error:
            faults.append(_on_line(number, error))
    if faults:
        raise FileError(path, faults)
    return msgspec.structs.replace(empty, steps=steps)


def _read_market(text: str) -> Scenario:
    tree = respell(_parse(text), MarketLine)
    if not isinstance(tree, dict) or not isinstance(tree.get("market"), dict):
        raise refusal("MISSING_FIELD", "", "market", 'a scenario starts with {"market": {"areas": [...]}}')
    if (version := tree["market"].get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        reason = f"this release reads version {FORMAT_VERSION}, not {version!r}"
        raise refusal("UNKNOWN_FORMAT_VERSION", "", "format_version", reason)
    market = _convert(tree, MarketLine).market
    return Scenario(Topology(market.grid()).grid, market.gated, [], market.paced, market.rule_version)


def _read_step(number: int, text: str, earliest_ms: int, owners: dict[str, str]) -> Step:
    line = _convert(_parse(text), CommandLine)
    given = [fields for fields in msgspec.structs.astuple(line)[1:] if fields is not None]
    if len(given) != 1:
        raise refusal("INVALID_COMMAND", "", "", f"a line holds exactly one command, and this one has {len(given)}")
    at_ms = line.time_ms("at")
    if not earliest_ms <= at_ms <= LAST_TIME_MS:
        reason = f"it is before {format_ms(earliest_ms)}: commands go in order of time"
        raise refusal("INVALID_TIME", "", "at", reason if at_ms < earliest_ms else "it is too far in the future")
    if line.order:
        owners[line.order.id] = line.order.nemo
    elif isinstance(given[0], NamedOrder) and given[0].nemo is None:
        given[0].nemo = owners.get(given[0].id)
    try:
        return Step(number, at_ms, given[0].command())
    except InputError as error:
        if error.refusals[0].code == "INVALID_TIME":
            raise
        return Step(number, at_ms, error.refusals[0])


def _parse(text: str) -> Any:
    try:
        if "\\u" in text:
            json.dumps(json.loads(text), ensure_ascii=False).encode()  # half a surrogate pair fails here
        return json.loads(text.lstrip("\ufeff"), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise refusal(
            "INVALID_JSON", "", "", f"{error.msg} at column {error.colno}; each line is one JSON object"
        ) from None
    except UnicodeError:
        raise refusal("BAD_ENCODING", "", "", "it holds an escape that is no Unicode character") from None
    except (ValueError, RecursionError):
        raise refusal("INVALID_JSON", "", "", "it has an endless number or is nested too deeply") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise refusal("DUPLICATE_FIELD", "", key, "it is given more than once")
        fields[key] = value
    return fields


def _convert(tree: Any, kind: type[_Line]) -> _Line:
    with suppress(msgspec.ValidationError):
        return msgspec.convert(tree, kind)
    try:
        return msgspec.convert(respell(tree, kind), kind)
    except msgspec.ValidationError as error:
        cause, _, where = str(error).replace("`", "").partition(" - at $.")
        code: RefusalCode = (
            "UNKNOWN_FIELD" if "unknown field" in cause else "MISSING_FIELD" if "missing" in cause else "WRONG_TYPE"
        )
        raise refusal(code, "", where, cause[0].lower() + cause[1:]) from None


def _in_file_terms(refused: Refusal) -> Refusal:
    field = _FILE_FIELDS.get(
        refused.field, refused.field.removesuffix("_ms").removesuffix("_cents").replace("_tenths", "_mw")
    )
    return msgspec.structs.replace(refused, field=field)


def _on_line(number: int, error: InputError) -> Refusal:
    refused = _in_file_terms(error.refusals[0])
    return msgspec.structs.replace(refused, reason=f"line {number}: {refused.reason}")
