"""Modifications made on one day of continuous trading."""

from collections.abc import Callable, Iterable
from random import Random
from typing import assert_never

from msgspec.structs import replace

from tieline import continuous as c
from tieline.continuous.contracts import ALL_PRODUCTS, TEMPLATES_MS, day_span_ms
from tieline.continuous.grid import Topology
from tieline.continuous.order_book import DEFAULT_LIMITS
from tieline.continuous.units import HOUR_MS
from tieline.formats.scenario_files import Scenario
from tieline.measures.uses import CONTINUOUS_PRODUCTS
from tieline.studies.modifications import terms, trading_grid
from tieline.studies.modifications.editing import Edit, Misfit
from tieline.studies.modifications.trading_grid import delivery_days, mapped, opening_with
from tieline.studies.scaling.drawing import drawn
from tieline.studies.scaling.trading import Editor, Life, areas_of, lives, scale_scenario

ICEBERG_SLICES = 5


def modify_scenario(
    scenario: Scenario, modifications: terms.Modifications, seed: int = 1
) -> tuple[Scenario, list[Misfit]]:
    """The scenario with the modifications made. Also gives the modifications that did not fit, which are left out."""
    edit = _Edit(scenario, seed)
    edit.make(modifications)
    return edit.scenario, edit.misfits


class _Edit(Edit):
    products = CONTINUOUS_PRODUCTS

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__()
        self.scenario = scenario
        self.seed = seed

    def apply(self, part: terms.Modification) -> None:
        match part:
            case terms.NewZone() if self.has_zones(part.like):
                self.add_zone(part)
            case str():
                self.scenario = trading_grid.close_borders(self.scenario, self.borders(part))
            case terms.ChangedLine() if terms.markets_of(part) == terms.MARKETS:
                self.scenario = trading_grid.change_borders(self.scenario, part, self.borders(part.line))
            case terms.NewLine() if self.has_zones(part.from_zone, part.to_zone):
                topology = Topology(self.scenario.grid)
                if part.id in {border.id for border in (*topology.borders, *topology.inner_borders)}:
                    self.refuse(part.id, "the border exists already")
                elif topology.zone(part.from_zone, "", "") == topology.zone(part.to_zone, "", ""):
                    self.refuse(part.to_zone, "both ends are in one bidding zone")
                else:
                    self.scenario = trading_grid.add_border(self.scenario, part)
            case terms.PriceLimits():
                self.move_limits(part)
            case terms.WithdrawnProduct() if self.has_zones(*part.zones):
                editor = Editor(self.scenario)
                areas = areas_of(self.scenario.grid, part.zones)
                editor.drop(life for life in lives(self.scenario) if life.uses(part.product, areas))
                self.scenario = editor.scenario()
            case terms.GrownProduct(factor=None) if self.has_zones(*part.zones):
                self.introduce(part)
            case terms.GrownProduct(factor=float() | int() as factor) if self.has_zones(*part.zones):
                if not any(part.product in life.products for life in self.lives(part.zones)):
                    self.refuse(part.product, "there are no such orders to multiply; give `orders` for new ones")
                self.scenario = scale_scenario(self.scenario, {part.product: factor}, -self.seed - 1, part.zones)
            case terms.GateClosure() if self.has_zones(*part.zones):
                self.move_gates(part)
            case (
                terms.NewZone()
                | terms.NewLine()
                | terms.WithdrawnProduct()
                | terms.GrownProduct()
                | terms.GateClosure()
            ):
                pass  # `has_zones` has refused it
            case terms.ChangedLine() | terms.ChangedRegion() | terms.SolverParameters():
                pass  # it bears on auctions only
            case _:
                assert_never(part)

    def has_zones(self, *names: str) -> bool:
        unknown = [name for name in names if not areas_of(self.scenario.grid, [name])]
        for name in unknown:
            self.refuse(name, "there is no such zone or area")
        return not unknown

    def borders(self, name: str) -> dict[str, int]:
        if not (found := trading_grid.borders_named(self.scenario.grid, name)):
            self.refuse(name, "there is no such border")
        return found

    def lives(self, zones: list[str]) -> list[Life]:
        areas = areas_of(self.scenario.grid, zones)
        return [life for life in lives(self.scenario) if life.orders[0].area in areas]

    def add_zone(self, new: terms.NewZone) -> None:
        grid = self.scenario.grid
        models = self.lives([new.like])
        if areas_of(grid, [new.id]):
            self.refuse(new.id, "the zone exists already")
            return
        likes = areas_of(grid, [new.like])
        like = next(area for area in grid.areas if area.id in likes)
        hubs = {hub.nemo: replace(hub, area=new.id) for hub in grid.hubs if hub.area in likes}
        editor = Editor(self.scenario)
        random = Random(f"{self.seed} {new.id}")
        for life, _ in list(drawn(models, len(models) * new.share, lambda _: 1, random)):
            editor.copy(Life(tuple(replace(o, area=new.id) for o in life.orders), life.basket, life.places), random)

        def closing_alike(command: c.Command) -> c.Command:
            if isinstance(command, c.AnnounceDay) and like.id in (minutes := command.area_closure_minutes):
                return replace(command, area_closure_minutes=minutes | {new.id: minutes[like.id]})
            return command

        grid = replace(grid, areas=(*grid.areas, c.Area(new.id, "", like.products)), hubs=(*grid.hubs, *hubs.values()))
        self.scenario = mapped(replace(editor.scenario(), grid=grid), closing_alike)

    def introduce(self, change: terms.GrownProduct) -> None:
        """The new orders are modelled on those that the zone has in other products."""
        grid = self.scenario.grid
        editor = Editor(self.scenario)
        for zone in change.zones or Topology(grid).zones:
            models = [life for life in self.lives([zone]) if not life.basket]
            if not models and change.zones:
                self.refuse(zone, "it has no orders to model new ones on")
            random = Random(f"{self.seed} {change.product} {zone} {len(self.scenario.steps)}")
            for life, _ in list(drawn(models, change.orders or 0, lambda _: 1, random)):
                editor.copy(_recast(life, change.product, grid.timezone), random)
        opened = areas_of(grid, change.zones)
        areas = (
            replace(area, products=tuple(p for p in ALL_PRODUCTS if p in area.products or p == change.product))
            if area.id in opened
            else area
            for area in grid.areas
        )
        self.scenario = replace(editor.scenario(), grid=replace(grid, areas=tuple(areas)))

    def move_limits(self, new: terms.PriceLimits) -> None:
        commands = (step.command for step in self.scenario.steps)
        old = next((each for each in commands if isinstance(each, c.SetPriceLimits)), DEFAULT_LIMITS)
        low = old.min_price_cents if new.min_price is None else round(new.min_price * 100)
        high = old.max_price_cents if new.max_price is None else round(new.max_price * 100)
        if low >= high:
            self.refuse("", "the minimum would not be below the maximum")
            return

        def moved(cents: int) -> int:
            following = {old.max_price_cents: high, old.min_price_cents: low}
            return following.get(cents, min(max(cents, low), high))

        self.scenario = opening_with(mapped(self.scenario, _repricing(moved)), [c.SetPriceLimits(low, high)])

    def move_gates(self, change: terms.GateClosure) -> None:
        scenario = self.scenario
        borders: Iterable[str] = [border for name in change.borders for border in self.borders(name)]
        if not (change.borders or change.zones):
            borders = Topology(scenario.grid).border_numbers
        areas = sorted(areas_of(scenario.grid, change.zones)) if change.zones else []
        if not scenario.gated:
            announced = {step.command.day for step in scenario.steps if isinstance(step.command, c.AnnounceDay)}
            unannounced = [day for day in delivery_days(scenario) if day not in announced]
            scenario = opening_with(scenario, [c.AnnounceDay(day, 0, 0) for day in unannounced])

        def moved(command: c.Command) -> c.Command:
            if not isinstance(command, c.AnnounceDay):
                return command
            return replace(
                command,
                border_closure_minutes=command.border_closure_minutes | dict.fromkeys(borders, change.minutes),
                area_closure_minutes=command.area_closure_minutes | dict.fromkeys(areas, change.minutes),
            )

        self.scenario = mapped(scenario, moved)


def _repricing(moved: Callable[[int], int]) -> Callable[[c.Command], c.Command | None]:
    def repriced(command: c.Command) -> c.Command | None:
        match command:
            case c.SetPriceLimits() | c.WidenPriceLimits():
                return None
            case c.Order(price_cents=cents) | c.Modify(price_cents=int() as cents):
                return replace(command, price_cents=moved(cents))
            case c.Basket(orders):
                return c.Basket(tuple(replace(order, price_cents=moved(order.price_cents)) for order in orders))
        return command

    return repriced


def _recast(life: Life, product: str, timezone: str) -> Life:
    order = replace(life.orders[0], execution="NON", peak_tenths=None, peak_price_delta_cents=0)
    if product == "block":
        day = trading_grid.day_of(order.start_ms, timezone)
        start_ms = min(order.start_ms - order.start_ms % HOUR_MS, day_span_ms(day, timezone)[1] - 2 * HOUR_MS)
        return Life(
            (replace(order, start_ms=start_ms, end_ms=start_ms + 2 * HOUR_MS, execution="AON"),), False, life.places
        )
    contract = product if product in TEMPLATES_MS else life.products[-1]
    length_ms = next((each for name, each in TEMPLATES_MS.items() if name == contract), HOUR_MS)
    start_ms = order.start_ms - order.start_ms % length_ms
    order = replace(order, start_ms=start_ms, end_ms=start_ms + length_ms)
    if product == "basket":
        return Life((replace(order, execution="FOK", good_till_ms=None),), True, life.places[:1])
    if product == "iceberg":
        order = replace(order, peak_tenths=max(order.quantity_tenths // ICEBERG_SLICES, 1))
    return Life((order,), False, life.places)
