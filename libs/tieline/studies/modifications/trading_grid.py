"""Borders and capacities of a day of continuous trading, which its commands set bit by bit."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date

from msgspec.structs import replace

from tieline import continuous as c
from tieline.continuous.commands import Timed
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.grid import Topology
from tieline.continuous.units import QUARTER_MS, from_ms
from tieline.continuous.validation import HORIZON_MS, MAX_QUANTITY_TENTHS
from tieline.errors import InputError, Refusal
from tieline.formats.scenario_files import Scenario
from tieline.market.calendar import market_day
from tieline.studies.modifications.editing import direction, free_id
from tieline.studies.modifications.terms import ChangedLine, NewLine
from tieline.studies.scaling.trading import areas_of, lives

Directed = c.SetCapacity | c.SetRamp | c.RequestCapacity
"""The commands that name a border by its two ends."""


def mapped(scenario: Scenario, change: Callable[[c.Command], c.Command | None]) -> Scenario:
    """The scenario with each command passed through a function.

    Scheduled commands are changed too. None drops a command.
    """
    steps = []
    for step in scenario.steps:
        command: c.Command | Refusal | None = step.command
        if isinstance(command, c.Schedule) and command.command:
            timed = change(command.command)
            command = replace(command, command=timed if isinstance(timed, Timed) else None)
        elif command is not None and not isinstance(command, Refusal):
            command = change(command)
        if command is not None:
            steps.append(step if command is step.command else replace(step, command=command))
    return replace(scenario, steps=steps)


def opening_with(scenario: Scenario, commands: Iterable[c.Command]) -> Scenario:
    """The scenario with further commands at its start.

    Each comes as early as the market takes it. A day from an old log may begin years before its delivery.
    """
    steps = list(scenario.steps)
    for command in commands:
        delivery_ms = command.start_ms if isinstance(command, c.SetCapacity) else 0
        if isinstance(command, c.AnnounceDay):
            delivery_ms = day_span_ms(command.day, scenario.grid.timezone)[0]
        if (place := bisect_left(steps, delivery_ms - HORIZON_MS, key=lambda step: step.at_ms)) < len(steps):
            steps.insert(place, replace(steps[place], command=command))
    return replace(scenario, steps=steps)


def day_of(time_ms: int, timezone: str) -> date:
    """The market day in which a time in milliseconds lies."""
    return market_day(from_ms(time_ms), timezone)


def delivery_days(scenario: Scenario) -> list[date]:
    """A scenario's delivery days: those that its orders are for."""
    times_ms = {
        ms
        for life in lives(scenario)
        for order in life.orders
        for ms in (order.start_ms, order.end_ms - 1)
        if 0 <= ms - scenario.steps[life.places[0]].at_ms < HORIZON_MS
    }
    return sorted({day_of(ms, scenario.grid.timezone) for ms in times_ms})


def borders_named(grid: c.Grid, name: str) -> dict[str, int]:
    """The cross-zonal borders that a name stands for, with their directions."""
    topology = Topology(grid)
    names = {area.id: {area.id, area.zone} for area in topology.areas}
    borders = [border for border in topology.borders if border.id == name] or topology.borders
    ways = {each.id: direction(name, each.id, names[each.from_area], names[each.to_area]) for each in borders}
    return {border: way for border, way in ways.items() if way}


def add_border(scenario: Scenario, new: NewLine) -> Scenario:
    """The scenario with a further border. Its gate closes with the first of the others."""
    grid = scenario.grid
    topology = Topology(scenario.grid)
    start, end = (
        min(areas_of(grid, [zone]), key=topology.area_numbers.__getitem__) for zone in (new.from_zone, new.to_zone)
    )
    name = new.id or free_id(new, {border.id for border in (*topology.borders, *topology.inner_borders)})
    border = c.Border(start, end, name, ramp_tenths=None if new.ramp_mw is None else round(new.ramp_mw * 10))

    def adapted(command: c.Command) -> c.Command:
        if isinstance(command, c.AnnounceDay) and (minutes := command.border_closure_minutes):
            return replace(command, border_closure_minutes=minutes | {name: max(minutes.values())})
        # Beside a parallel link, the two ends no longer say which border is meant.
        if isinstance(command, Directed) and (arc := _arc(topology, command)) is not None:
            return replace(command, border=topology.borders[arc >> 1].id)
        return command

    scenario = mapped(replace(scenario, grid=replace(grid, borders=(*grid.borders, border))), adapted)
    return opening_with(scenario, _offers(scenario, border, [round(mw * 10) for mw in new.capacities_mw]))


def close_borders(scenario: Scenario, borders: Mapping[str, int]) -> Scenario:
    """The scenario with some borders shut.

    They stay in the grid, for the commands that name them, and carry nothing.
    """

    def without_flows(command: c.Command) -> c.Command:
        if isinstance(command, c.BookFlows | c.ReturnCapacity):
            return replace(command, flows=tuple(flow for flow in command.flows if flow.border not in borders))
        return command

    return change_borders(mapped(scenario, without_flows), ChangedLine(line="-", forward_mw=0, backward_mw=0), borders)


def change_borders(scenario: Scenario, change: ChangedLine, directions: Mapping[str, int]) -> Scenario:
    """The scenario with other capacities or ramps on some borders."""
    topology = Topology(scenario.grid)
    totals: dict[int, int | None] = {}
    """By arc. None takes the factor."""
    for name, way in directions.items():
        for arc, mw in enumerate((change.forward_mw, change.backward_mw)[::way], 2 * topology.border_numbers[name]):
            totals[arc] = None if mw is None else round(mw * 10 / len(directions))

    def times(tenths: int) -> int:
        return min(round(change.scaled_mw(tenths / 10, len(directions)) * 10), MAX_QUANTITY_TENTHS)

    def changed(command: c.Command) -> c.Command | None:
        if isinstance(command, c.SetCapacity) and (arc := _arc(topology, command)) is not None and arc in totals:
            return replace(command, capacity_tenths=times(command.capacity_tenths)) if totals[arc] is None else None
        if isinstance(command, c.BookFlows | c.ReturnCapacity):
            leftovers = (_leftover(x, command, times) if x.border in directions else x for x in command.leftovers)
            return replace(command, leftovers=tuple(leftovers))
        return command

    if change.ramp_mw is not None:
        borders = [*topology.borders, *topology.inner_borders]
        borders = [replace(b, ramp_tenths=round(change.ramp_mw * 10)) if b.id in directions else b for b in borders]
        scenario = replace(scenario, grid=replace(scenario.grid, borders=tuple(borders)))
    scenario = mapped(scenario, changed)
    # A total that a TSO has stated outranks the leftovers of any booking.
    for name in directions:
        number = topology.border_numbers[name]
        offers = _offers(scenario, topology.borders[number], [totals[2 * number], totals[2 * number + 1]])
        scenario = opening_with(scenario, offers)
    return scenario


def _leftover(left: c.Leftover, booking: c.BookFlows | c.ReturnCapacity, times: Callable[[int], int]) -> c.Leftover:
    flows: dict[int, int] = {}
    for flow in (flow for flow in booking.flows if flow.border == left.border):
        for position, tenths in enumerate(flow.flows_tenths, (flow.start_ms - left.start_ms) // QUARTER_MS):
            flows[position] = flows.get(position, 0) + tenths

    def free(series: tuple[int, ...], sign: int) -> tuple[int, ...]:
        used = [sign * flows.get(position, 0) for position in range(len(series))]
        return tuple(max(times(old + flow) - flow, 0) for old, flow in zip(series, used, strict=True))

    return replace(left, forward_tenths=free(left.forward_tenths, 1), backward_tenths=free(left.backward_tenths, -1))


def _offers(scenario: Scenario, border: c.Border, totals_tenths: Iterable[int | None]) -> Iterator[c.SetCapacity]:
    spans = [day_span_ms(day, scenario.grid.timezone) for day in delivery_days(scenario)]
    ways = (border.from_area, border.to_area), (border.to_area, border.from_area)
    for (start, end), tenths in zip(ways, totals_tenths, strict=True):
        if tenths is not None:
            yield from (c.SetCapacity(start, end, *span, tenths, border.id) for span in spans)


def _arc(topology: Topology, command: Directed) -> int | None:
    try:
        return topology.arc(command.from_area, command.to_area, command.border, "")
    except InputError:
        return None  # the market refuses it, before and after
