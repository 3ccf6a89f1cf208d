"""One auction or one day of continuous trading, ready to be scaled, modified and run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, get_args

from tieline.auction.case import Case
from tieline.continuous.contracts import ALL_PRODUCTS
from tieline.formats.scenario_files import Scenario
from tieline.market.products import Product
from tieline.measures.measure import CONTINUOUS
from tieline.monitoring.usage import usage_totals
from tieline.studies.modifications.auctions import modify_case
from tieline.studies.modifications.editing import Misfit
from tieline.studies.modifications.terms import Modifications, TradingProduct
from tieline.studies.modifications.trading import modify_scenario
from tieline.studies.scaling.auctions import CONSTRAINTS, SEGMENTS, scale_case
from tieline.studies.scaling.trading import lives, scale_scenario

ORDERS = "continuous_orders"
SCALED = frozenset([*get_args(Product), *get_args(TradingProduct), SEGMENTS, CONSTRAINTS, ORDERS])
"""The rest of the network changes only by a request."""


@dataclass(frozen=True)
class TrialDay:
    """One past auction, or one day of continuous trading, that a study runs again."""

    name: str
    book: Case | Scenario
    prices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By zone and period, as the auction really cleared. Invented orders are priced near them."""
    time_limit_s: float = 600.0
    extended_time_limit_s: float | None = None
    """The two limits of production."""
    time_factor: float = 1.0
    """What modifications have done to the time limit."""

    @property
    def market(self) -> str:
        """The auction's name, or that of continuous trading."""
        return self.book.auction if isinstance(self.book, Case) else CONTINUOUS

    def usage(self) -> dict[str, int]:
        """How much of each functionality it uses."""
        if isinstance(self.book, Case):
            return {str(name): count for name, count in usage_totals(self.book).items()}
        counts: Counter[str] = Counter()
        for life in lives(self.book):
            for order in life.orders:
                counts.update([ORDERS, *life.products_of(order)])
        return dict(counts)

    def scaled(self, factors: Mapping[str, float], seed: int) -> Self:
        """The day with the usage of each functionality multiplied by its factor."""
        if isinstance(self.book, Case):
            return replace(self, book=scale_case(self.book, factors, seed))
        # All products of continuous trading grow at one rate.
        return replace(self, book=scale_scenario(self.book, dict.fromkeys(ALL_PRODUCTS, factors[ORDERS]), seed))

    def modified(self, modifications: Modifications, seed: int) -> tuple[Self, list[Misfit]]:
        """The day with the modifications made. Also gives the modifications that did not fit."""
        if isinstance(self.book, Scenario):
            scenario, misfits = modify_scenario(self.book, modifications, seed)
            return replace(self, book=scenario), misfits
        case, misfits = modify_case(self.book, modifications, self.prices, seed)
        day = replace(self, book=case)
        if (solver := modifications.solver) and solver.time_limit_s:
            day = replace(day, time_factor=solver.time_limit_s / self.time_limit_s)
        if solver and solver.extended_time_limit_s:
            day = replace(day, extended_time_limit_s=solver.extended_time_limit_s)
        return day, misfits


def sample(usages: Mapping[str, Mapping[str, float]], count: int) -> list[str]:
    """The busiest session, and others spread evenly over the history. `usages` is by session, in order of time."""
    used = [name for name, usage in usages.items() if any(usage.get(each) for each in SCALED - {CONSTRAINTS})]
    if len(used) <= count:
        return used
    totals: Counter[str] = Counter()
    for name in used:
        totals.update({each: round(number) for each, number in usages[name].items() if each in SCALED})
    # By its share of each functionality, or the many segments would outweigh the few hard orders.
    busiest = max(used, key=lambda name: sum(usages[name].get(each, 0) / total for each, total in (+totals).items()))
    others = [name for name in used if name != busiest]
    chosen = {busiest, *(others[(2 * part + 1) * len(others) // (2 * (count - 1))] for part in range(count - 1))}
    return [name for name in used if name in chosen]
