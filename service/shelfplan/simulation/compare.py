"""Runs Shelfplan and the kinds of MRP side by side over one history."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date

import numpy as np

from shelfplan.messages import InputError, Inventory, Plant, SolveOptions
from shelfplan.messages.plant import Item
from shelfplan.planning.calendar import Calendar, today_at
from shelfplan.planning.problem import Floats
from shelfplan.simulation.history import History, repeated, weekday_means
from shelfplan.simulation.opening import opening_batches
from shelfplan.simulation.policies import ExpiryAwareMrp, ExpiryBlindMrp, Planner, with_safety_stocks
from shelfplan.simulation.report import Comparison, PolicyName, PolicyResult, Saving
from shelfplan.simulation.rolling import MorningForecast, Rolling
from shelfplan.simulation.span import periods_before, periods_to_replay
from shelfplan.simulation.spread import variance_per_unit
from shelfplan.simulation.tuning import tuned_on_the_past

_STOP_NOTES = {
    "time_limit": "stopped at the time limit, so another run may give other figures",
    "no_progress": "stopped when more time no longer paid, so another run may give other figures",
    "solver_failed": "were made without the solver, which failed",
}
_TOO_SHORT = (
    "There is too little demand before the start to measure a spread from, or to tune MRP on. "
    "Give a longer history, or a later start."
)


def compare(
    plant: Plant,
    history: History,
    options: SolveOptions,
    *,
    stock: Inventory | None = None,
    start: date | None = None,
    end: date | None = None,
    forecast_weeks: int = 8,
    use_spread: bool = False,
    on_period: Callable[[int, int, date], None] | None = None,
) -> Comparison:
    """`on_period` is told how many periods are done, of how many, and the day that has been reached.

    With `use_spread`, Shelfplan gets the spread of past errors in place of the plant's safety stocks.
    """
    if stock:
        counted_on = today_at(plant, stock.as_of)
        if start and start != counted_on:
            raise InputError(f"the replay cannot start on {start}: the stock was counted on {counted_on}")
        start = counted_on
    periods = periods_to_replay(history, plant.period, forecast_weeks, start, end)
    start, end = periods[0][0], periods[-1][1]
    opening, warnings = opening_batches(plant, stock or _run_in(plant, history, start, forecast_weeks))
    has_spread = use_spread and variance_per_unit(history, plant, start, forecast_weeks) is not None
    planner = Planner(with_safety_stocks(plant, {}) if has_spread else plant, options)
    rolls: dict[PolicyName, Rolling] = {
        "shelfplan": Rolling(plant, planner, opening, start),
        "mrp_expiry_aware": Rolling(plant, ExpiryAwareMrp(plant), opening, start),
        "mrp_expiry_blind": Rolling(plant, ExpiryBlindMrp(plant), opening, start),
    }
    if tuning := tuned_on_the_past(plant, history, start, forecast_weeks):
        tuned = with_safety_stocks(plant, {each.item: each.safety_stock for each in tuning.settings})
        cover = {each.item: each.cover_days for each in tuning.settings}
        rolls["mrp_tuned"] = Rolling(plant, ExpiryAwareMrp(tuned, cover), opening, start)
    error = 0.0
    for done, (today, last_day) in enumerate(periods):
        if on_period:
            on_period(done, len(periods), today)
        forecast = _forecast(plant, history, today, weekday_means(history, today, forecast_weeks))
        if has_spread and (spread := variance_per_unit(history, plant, today, forecast_weeks)) is not None:
            forecast.variance_per_unit = dict(zip(history.items, spread.tolist(), strict=True))
        demand = history.between(today, last_day)
        error += float(np.abs(forecast.by_period[:, 0] - demand.sum(axis=1)).sum())
        for roll in rolls.values():
            roll.step(forecast, demand)
    if on_period:
        on_period(len(periods), len(periods), end)
    results = [roll.result(name) for name, roll in rolls.items()]
    total_demand = history.between(start, end).sum()
    return Comparison(
        site=plant.site,
        currency=plant.currency,
        period=plant.period,
        start=start,
        end=end,
        forecast_weeks=forecast_weeks,
        forecast_error=round(error / total_demand, 6) if total_demand else None,
        expiry_risk=plant.policy.expiry_risk,
        used_spread=has_spread,
        tuning=tuning,
        solvers=sorted(planner.solvers),
        policies=results,
        savings=[_saving(results[0], baseline) for baseline in results[1:]],
        notes=[
            *warnings,
            *_caveats(planner.plant, results, planner.stops),
            *[_TOO_SHORT] * (tuning is None or has_spread != use_spread),
        ],
    )


def _forecast(plant: Plant, history: History, today: date, means: Floats) -> MorningForecast:
    calendar = Calendar.starting(today, plant.period, plant.horizon)
    by_day = repeated(means, today, calendar.days, plant)
    return MorningForecast(plant, calendar, history.items, by_day, history.is_no_finer_than(plant.period))


def _run_in(plant: Plant, history: History, start: date, weeks: int) -> Inventory:
    """The stock and open orders that MRP holds after a horizon of demand just as first forecast.

    An empty start would charge every policy with shortages for as long as its longest lead time.
    """
    means, periods = weekday_means(history, start, weeks), periods_before(start, plant.period, plant.horizon)
    roll = Rolling(plant, ExpiryAwareMrp(plant), {}, periods[0][0])
    for today, last_day in periods:
        demand = repeated(means, today, (last_day - today).days + 1, plant)
        roll.step(_forecast(plant, history, today, means), demand)
    roll.shop.open_period(start, start)
    return roll.shop.snapshot()


def _caveats(plant: Plant, results: list[PolicyResult], stops: Counter[str]) -> Iterator[str]:
    items = (*plant.products, *plant.materials)
    buffered = (item for item in items if item.safety_stock or item.safety_cover)
    if (risk := plant.policy.expiry_risk) and any(map(_perishes, buffered)):
        yield f"To plan as Shelfplan did here, set policy.expiry_risk to {risk:g}."
    priced = {item.item for item in items if item.shortage_cost is not None}
    fill_rates = {tuple(item.fill_rate for item in r.items if item.item not in priced) for r in results}
    if len(fill_rates) > 1:
        yield "Lost sales cost nothing without a shortage_cost, so serving less looks cheaper."
    for stop, why in _STOP_NOTES.items():
        if stops[stop]:
            yield f"{stops[stop]:,} of {stops.total():,} plans {why}."


def _perishes(item: Item) -> bool:
    return any(terms.shelf_life for terms in (item, *getattr(item, "sources", ())))


def _saving(ours: PolicyResult, theirs: PolicyResult) -> Saving:
    def share(mine: float, other: float) -> float | None:
        return round(1 - mine / other, 6) if other > 0 else None

    return Saving(
        against=theirs.policy,
        cost=share(ours.cost.total, theirs.cost.total),
        waste_value=share(ours.waste_value, theirs.waste_value),
        fill_rate=round(ours.fill_rate - theirs.fill_rate, 6),
    )
