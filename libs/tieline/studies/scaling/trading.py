"""A day of continuous trading with more or fewer orders. A copy is modified and cancelled when its original is."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from random import Random

from msgspec.structs import replace

from tieline import continuous as c
from tieline.continuous.contracts import product_of
from tieline.continuous.order_book import DEFAULT_LIMITS
from tieline.continuous.validation import MAX_QUANTITY_TENTHS
from tieline.formats.scenario_files import Scenario, Step
from tieline.studies.scaling.drawing import Names, drawn, price_shift, volume_factor, within

LONGEST_DELAY_MS = 1000


@dataclass
class Life:
    """An order or a basket, and the commands that name it later, by their places in the scenario."""

    orders: tuple[c.Order, ...]
    basket: bool
    places: list[int] = field(default_factory=list)

    @property
    def products(self) -> list[str]:
        """The products that it counts under: those of its first order, which it grows with."""
        return self.products_of(self.orders[0])

    def products_of(self, order: c.Order) -> list[str]:
        """The products that one of its orders uses. The most specific comes first."""
        kinds = ["basket"] if self.basket else ["iceberg"] if order.peak_tenths else []
        return [*kinds, product_of(order.start_ms, order.end_ms)]

    def uses(self, product: str, areas: Collection[str]) -> bool:
        """Whether one of its orders uses the product in one of these areas."""
        return any(order.area in areas and product in self.products_of(order) for order in self.orders)


def lives(scenario: Scenario) -> list[Life]:
    """Each order or basket of a scenario, with the later commands that concern it."""
    found: list[Life] = []
    latest: dict[tuple[str, str], Life] = {}
    for place, step in enumerate(scenario.steps):
        match step.command:
            case c.Order() as order:
                found.append(Life((order,), False, [place]))
                latest[order.nemo, order.id] = found[-1]
            case c.Basket(orders) if orders:
                found.append(Life(orders, True, [place]))
            case c.Modify() | c.Cancel() | c.Deactivate() | c.Reactivate() as later if (later.nemo, later.id) in latest:
                latest[later.nemo, later.id].places.append(place)
    return found


def areas_of(grid: c.Grid, zones: Collection[str]) -> set[str]:
    """The areas that these zones or areas stand for. None stand for all."""
    return {area.id for area in grid.areas if not zones or area.id in zones or area.zone in zones}


def scale_scenario(
    scenario: Scenario, factors: Mapping[str, float], seed: int = 1, zones: Collection[str] = ()
) -> Scenario:
    """The scenario with more or fewer orders.

    `factors` are by product, and 1 if left out. Icebergs and baskets then follow the product of their contract.
    """
    if all(factor == 1 for factor in factors.values()):
        return scenario
    areas = areas_of(scenario.grid, zones)
    by_product = defaultdict(list)
    for life in lives(scenario):
        if life.orders[0].area in areas and (product := next((p for p in life.products if p in factors), None)):
            by_product[product].append(life)
    editor = Editor(scenario)
    for product, members in by_product.items():
        random = Random(f"{seed} {product}")
        chosen = list(drawn(members, len(members) * factors[product], lambda _: 1, random))
        editor.drop(life for life in members if factors[product] < 1)
        for life, copy in chosen:
            if copy:
                editor.copy(life, random)
            else:
                editor.dropped.difference_update(life.places)
    return editor.scenario()


class Editor:
    """Drops orders from a scenario, and adds others just after those that they are modelled on."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._names = Names({order.id for life in lives(scenario) for order in life.orders})
        self._added: dict[int, list[Step]] = defaultdict(list)
        self.dropped: set[int] = set()
        limits = [step.command for step in scenario.steps if isinstance(step.command, c.SetPriceLimits)]
        self._low = max(each.min_price_cents for each in limits or [DEFAULT_LIMITS]) / 100
        self._high = min(each.max_price_cents for each in limits or [DEFAULT_LIMITS]) / 100

    def drop(self, gone: Iterable[Life]) -> None:
        """Leave out these orders, and every command that concerns them."""
        self.dropped.update(place for life in gone for place in life.places)

    def copy(self, life: Life, random: Random) -> None:
        """Add a copy of an order, with its later commands.

        The life's orders may differ from those in the scenario, as when they are to be in another area.
        """
        steps = self._scenario.steps
        ids = {order.id: self._names.new() for order in life.orders}
        shift = price_shift(life.orders[0].price_cents / 100, random)
        delay = random.random()
        # A block trades only with one of the same quantity.
        factor = 1.0 if "block" in life.products else volume_factor(random)

        def price(cents: int) -> int:
            return round(within(cents / 100 + shift, self._low, self._high) * 100)

        def quantity(tenths: int) -> int:
            return min(max(round(tenths * factor), 1), MAX_QUANTITY_TENTHS)

        orders = tuple(
            replace(o, id=ids[o.id], price_cents=price(o.price_cents), quantity_tenths=quantity(o.quantity_tenths))
            for o in life.orders
        )
        for place in life.places:
            step = steps[place]
            command = steps[place].command
            match command:
                case c.Order() | c.Basket():
                    command = c.Basket(orders) if life.basket else orders[0]
                case c.Modify(_, tenths, cents):
                    new = tenths and quantity(tenths), None if cents is None else price(cents)
                    command = c.Modify(orders[0].id, *new, command.nemo)
                case c.Cancel() | c.Deactivate() | c.Reactivate():
                    command = replace(command, id=orders[0].id)
            gap_ms = steps[place + 1].at_ms - step.at_ms if place + 1 < len(steps) else LONGEST_DELAY_MS
            self._added[place].append(Step(step.line, step.at_ms + int(delay * min(gap_ms, LONGEST_DELAY_MS)), command))

    def scenario(self) -> Scenario:
        """The scenario with the edits made."""
        return replace(self._scenario, steps=list(self._steps()))

    def _steps(self) -> Iterator[Step]:
        for place, step in enumerate(self._scenario.steps):
            if place not in self.dropped:
                yield step
            yield from sorted(self._added.get(place, ()), key=lambda each: each.at_ms)
