"""One auction or one day of continuous trading, before and after some modifications."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from tieline.auction.case import Case
from tieline.auction.differences import describe_differences
from tieline.auction.orders import Order
from tieline.auction.period_values import Periods
from tieline.auction.result import Result
from tieline.auction.result_frames import period_frame
from tieline.auction.validation import check_case
from tieline.continuous.grid import Topology
from tieline.continuous.units import QUARTER_MS, from_ms
from tieline.errors import InputError, Refusal, TielineError
from tieline.formats.auction_files import read_valid_case
from tieline.formats.scenario_files import Scenario, read_scenario
from tieline.settings.thresholds import Breach, Monitoring
from tieline.studies.changes.files import modifications_of, read_modifications
from tieline.studies.modifications import Modifications
from tieline.studies.trials.days import TrialDay
from tieline.studies.trials.playing import Play
from tieline.studies.trials.records import Conditions
from tieline.studies.trials.running import Outcome, Runner
from tieline.text.files import FilePath

if TYPE_CHECKING:
    import pandas as pd

SCENARIO_SUFFIXES = (".jsonl", ".ndjson")
NOISE_EUR = 0.005
IDLE = "The modifications change nothing in this day."
OTHER_ORDERS = "The change includes the surplus of the orders that were added, dropped or changed."


class Picture(Struct, frozen=True, kw_only=True):
    """A market's surplus, prices and flows, before or after a change.

    Lists have a value for each of the what-if's periods.
    """

    surplus_eur: float
    gap_eur: float
    prices: dict[str, list[float | None]]
    """In continuous trading, weighted by the volume of the zone's trades, and None without any."""
    net_positions_mw: dict[str, list[float]]
    flows_mw: dict[str, list[float]]
    """Net, by line or border."""
    indicators: dict[str, float]
    breaches: list[Breach]
    case: Case | None = None
    result: Result | None = None


class WhatIf(Struct, frozen=True, kw_only=True):
    """A market before and after a change. Its frames have the column groups `before`, `after` and `change`."""

    name: str
    market: str
    modifications: list[str]
    periods: list[datetime]
    period_minutes: int
    surplus_change_eur: float
    least_change_eur: float
    most_change_eur: float
    """The change between the two best results lies between these, which differ by the two gaps."""
    conclusive: bool
    """Whether both results are optimal, or the change exceeds the gaps. If not, the search alone may explain it."""
    before: Picture
    after: Picture
    remarks: list[str] = []

    @property
    def prices(self) -> "pd.DataFrame":
        """EUR/MWh, by period and zone."""
        return self._frame(self.before.prices, self.after.prices, "zone")

    @property
    def net_positions(self) -> "pd.DataFrame":
        """MW, by period and zone."""
        return self._frame(self.before.net_positions_mw, self.after.net_positions_mw, "zone", absent=0.0)

    @property
    def flows(self) -> "pd.DataFrame":
        """Net MW, by period and line or border."""
        return self._frame(self.before.flows_mw, self.after.flows_mw, "line", absent=0.0)

    def _frame(
        self, before: Mapping[str, Any], after: Mapping[str, Any], kind: str, absent: float | None = None
    ) -> "pd.DataFrame":
        """`absent` stands for a zone or line that only the other side has."""
        nothing = dict.fromkeys([*before, *after], [absent] * len(self.periods))
        old = period_frame({**nothing, **before}, kind, self.periods)
        new = period_frame({**nothing, **after}, kind, self.periods)
        import pandas as pd

        return pd.concat({"before": old, "after": new, "change": new - old}, axis="columns", sort=False)


def what_if(
    book: Case | Scenario | FilePath,
    modifications: Modifications | Mapping[str, Any] | FilePath | Order | Iterable[Order] | Case,
    *,
    time_limit_s: float = 60.0,
    work_limit: int | None = None,
    seed: int = 1,
) -> WhatIf:
    """Clear or match `book` as it is and as modified. Both may be files, and a mapping has the keys of the file.

    For an auction, `modifications` may also be orders to add, or a second case for the same periods.
    """
    if not isinstance(book, Case | Scenario | str | os.PathLike):
        reason = f"give one case, scenario or file, not a {type(book).__name__}; for many days, use clear_days(change=)"
        raise InputError([Refusal("WRONG_TYPE", "", "book", reason)])
    if isinstance(modifications, Modifications | Mapping):
        modifications = modifications_of(modifications)
    elif isinstance(modifications, str | os.PathLike):
        modifications = read_modifications(modifications)
    if isinstance(book, Case) and (refusals := check_case(book)):
        raise InputError(refusals)
    day = TrialDay("", book) if isinstance(book, Case | Scenario) else read_day(book)
    runner = Runner(Monitoring(), Conditions(time_limit_s=time_limit_s, work_limit=work_limit, seed=seed))
    day = replace(day, time_limit_s=time_limit_s)
    if not isinstance(modifications, Modifications):
        return _compare_cases(day, modifications, runner)
    check_fit(day, modifications, seed)
    return compare(day, modifications, runner)


def read_day(path: FilePath) -> TrialDay:
    """Read a case, or a scenario of continuous trading, by its file's suffix."""
    name = os.fspath(path)
    is_scenario = name.lower().removesuffix(".gz").endswith(SCENARIO_SUFFIXES)
    return TrialDay(name, read_scenario(path) if is_scenario else read_valid_case(path))


def check_fit(day: TrialDay, modifications: Modifications, seed: int) -> None:
    """Refuse modifications that do not bear on the day, or do not fit it."""
    if day.market not in modifications.affected_markets():
        reason = f"none of the modifications bears on {day.market}"
        raise InputError([Refusal("INVALID_MODIFICATION", day.name, "", reason)])
    if misfits := day.modified(modifications, seed)[1]:
        raise InputError(misfits)


def compare(day: TrialDay, modifications: Modifications, runner: Runner) -> WhatIf:
    """Run a day as it was and as modified. A modification that does not fit is left out with a remark."""
    before = _ran(day, runner)
    if isinstance(before.detail, Result):
        day = replace(day, prices={name: zone.price for name, zone in before.detail.zones.items()})
    changed, misfits = day.modified(modifications, runner.conditions.seed)
    left_out = [f"Left out: {misfit}" for misfit in misfits]
    cautions = [IDLE] if changed == day else _cautions(modifications, day.market)
    return _against(day, before, changed, runner, modifications.described(), left_out + cautions)


def _compare_cases(day: TrialDay, other: Order | Iterable[Order] | Case, runner: Runner) -> WhatIf:
    if not isinstance(case := day.book, Case):
        reason = "orders and cases modify an auction, and this is continuous trading"
        raise InputError([Refusal("INVALID_MODIFICATION", day.name, "", reason)])
    second = other if isinstance(other, Case) else case.with_orders(other)
    if refusals := check_case(second):
        raise InputError(refusals)
    for field in ("start", "period_minutes", "periods"):
        if getattr(second, field) != getattr(case, field):
            reason = f"the second case has {getattr(second, field)}, and the first {getattr(case, field)}"
            raise InputError([Refusal("INVALID_MODIFICATION", day.name, field, reason)])
    remarks = [IDLE] if second == case else [OTHER_ORDERS] if list(second.orders()) != list(case.orders()) else []
    before = _ran(day, runner)
    return _against(day, before, replace(day, book=second), runner, describe_differences(case, second), remarks)


def _against(
    day: TrialDay, before: Outcome, changed: TrialDay, runner: Runner, described: list[str], remarks: list[str]
) -> WhatIf:
    """Runs the changed day, and sets its outcome beside that of the day as it was."""
    idle = changed == day
    after = before if idle else _ran(changed, runner, "with the modifications, ")
    if isinstance(case := day.book, Case):
        minutes = case.period_minutes
        periods = Periods(case.start, minutes, case.periods).starts()
        old, new = _cleared(day, before), _cleared(changed, after)
    else:
        trades = [trade for each in (before, after) if isinstance(each.detail, Play) for trade in each.detail.trades]
        quarters_ms = sorted({ms for trade in trades for ms in range(trade.start_ms, trade.end_ms, QUARTER_MS)})
        minutes = 15
        periods = list(map(from_ms, quarters_ms))
        old, new = _matched(before, quarters_ms), _matched(after, quarters_ms)
    change = round(new.surplus_eur - old.surplus_eur, 6)
    least, most = (0.0, 0.0) if idle else (round(change - old.gap_eur, 6), round(change + new.gap_eur, 6))
    return WhatIf(
        name=day.name,
        market=day.market,
        modifications=described,
        periods=periods,
        period_minutes=minutes,
        surplus_change_eur=change,
        least_change_eur=least,
        most_change_eur=most,
        conclusive=idle or least > NOISE_EUR or most < -NOISE_EUR or all(map(_proved, (old, new))),
        before=old,
        after=new,
        remarks=remarks,
    )


def _proved(picture: Picture) -> bool:
    return picture.result is None or picture.result.status == "optimal"


def _cautions(modifications: Modifications, market: str) -> list[str]:
    cautions = []
    if modifications.new_zones or modifications.grown_products:
        cautions.append("The added orders are invented, and their surplus is in the change.")
    if modifications.price_limits:
        cautions.append("Orders at a price limit follow it, which moves their surplus even where no price moves.")
    if market != "SDAC" and (modifications.new_lines or modifications.changed_lines or modifications.removed_lines):
        cautions.append("Earlier auctions are not run again, so all new capacity is left for this market.")
    return cautions


def _ran(day: TrialDay, runner: Runner, context: str = "") -> Outcome:
    outcome = runner.run(day)
    if isinstance(error := outcome.detail, TielineError):
        if not context:
            raise error
        raise TielineError(f"{context}{day.name or 'the auction'} cannot be cleared: {error}") from error
    return outcome


def _cleared(day: TrialDay, outcome: Outcome) -> Picture:
    run, result = outcome
    assert isinstance(result, Result) and isinstance(day.book, Case)
    return Picture(
        surplus_eur=result.surplus,
        gap_eur=run.indicators["gap_eur"],
        prices={name: [*zone.price] for name, zone in result.zones.items()},
        net_positions_mw={name: zone.net_position for name, zone in result.zones.items()},
        flows_mw={
            name: [forward - backward for forward, backward in zip(line.forward_mw, line.backward_mw, strict=True)]
            for name, line in result.lines.items()
        },
        indicators=run.indicators,
        breaches=run.breaches,
        case=day.book,
        result=result,
    )


def _matched(outcome: Outcome, quarters_ms: list[int]) -> Picture:
    run, play = outcome
    assert isinstance(play, Play)
    topology = Topology(play.scenario.grid)
    zones = {area.id: area.zone for area in topology.areas}
    volume, value, position, flow = (defaultdict[tuple[str, int], int](int) for _ in range(4))
    for trade in play.trades:
        seller, buyer = zones[trade.sell_area], zones[trade.buy_area]
        for place, ms in enumerate(range(trade.start_ms, trade.end_ms, QUARTER_MS)):
            position[seller, ms] += trade.quantity_tenths
            position[buyer, ms] -= trade.quantity_tenths
            for zone in {seller, buyer}:
                volume[zone, ms] += trade.quantity_tenths
                value[zone, ms] += trade.quantity_tenths * trade.price_cents
            for border, tenths in trade.route[place].items() if trade.route else ():
                flow[border, ms] += tenths
    return Picture(
        surplus_eur=run.indicators["trading_surplus_eur"],
        gap_eur=0.0,
        prices={
            zone: [value[zone, ms] / volume[zone, ms] / 100 if volume[zone, ms] else None for ms in quarters_ms]
            for zone in topology.zones
        },
        net_positions_mw={zone: [position[zone, ms] / 10 for ms in quarters_ms] for zone in topology.zones},
        flows_mw={border: [flow[border, ms] / 10 for ms in quarters_ms] for border in topology.border_numbers},
        indicators=run.indicators,
        breaches=run.breaches,
    )
