"""The problem carried on past its horizon, so that today's decisions have no last day to plan for."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shelfplan.messages import Forecast, InputError, Inventory
from shelfplan.planning.build import build_problem
from shelfplan.planning.commitments import Commitments
from shelfplan.planning.forecasts import days_of, period_of
from shelfplan.planning.problem import Flags, Floats, Ints, Problem, Role
from shelfplan.uncertainty.lumps import doubted

_PERIODS_AHEAD = {"day": 84, "week": 26, "month": 12}
_WEEK = 7


class Demand(NamedTuple):
    mean: Floats
    """[item, day]"""
    variance: Floats
    """[item, day]"""
    lasting: Floats
    """[item]: the share of a day's variance that all days have in common."""


@dataclass(frozen=True, eq=False)
class Outlook:
    problem: Problem
    """Over the longer horizon. Its items are numbered as in the plan's problem."""
    stated: Demand
    """As the forecast has it. Risks are of this."""
    believed: Demand
    """With the days and the level of lumpy demand in doubt. Decisions are made on this."""
    goes_on: Flags
    """[item]: it is still needed at the end."""
    twin: Ints
    """[option]: the same option in the plan's problem, or -1."""

    def of_plan(self, values: Floats, otherwise: Floats | float) -> Floats:
        """[option]: a figure that is given for the options of the plan's problem."""
        return np.where(self.twin >= 0, np.append(values, 0)[self.twin], otherwise)

    def for_plan(self, values: Floats, count: int) -> Floats:
        """The other way round, for a plan with `count` options."""
        result = np.zeros(count)
        result[self.twin[self.twin >= 0]] = values[self.twin >= 0]
        return result


def outlook_of(
    problem: Problem, forecast: Forecast, inventory: Inventory, commitments: Commitments
) -> Outlook:
    plant, longer = problem.plant, problem
    looks_on = plant.policy.ending_stock == "value"
    if looks_on and plant.horizon < _PERIODS_AHEAD[plant.period]:
        extended = plant.model_copy(update={"horizon": _PERIODS_AHEAD[plant.period]})
        try:
            longer = build_problem(
                extended, forecast, inventory, replace(commitments, published_through=None)
            )
        except InputError:
            longer = problem  # It would have too many options.
    if [item.item for item in longer.items] != [item.item for item in problem.items]:
        longer = problem  # A later bill or work order changes the items' order.
    assert longer.variance_by_day is not None
    demand, variance, days = longer.demand_by_day.copy(), longer.variance_by_day.copy(), longer.calendar.days
    ends = (days_of(x.date, period_of(x, forecast)).stop for x in forecast.lines if x.kind == "forecast")
    known = min(days, max(problem.calendar.days, max(ends) - problem.calendar.today.toordinal()))
    goes_on = np.zeros(len(demand), dtype=bool)
    for item, parents in enumerate(longer.parents):
        if looks_on and longer.role[item] != Role.WORK_ORDERS and _goes_on(demand[item, :known]):
            goes_on[item] = True
            _carry_on(demand[item], variance[item], known)
        goes_on[item] |= any(goes_on[parent] for parent, _ in parents)
    steps = longer.steps
    steps = replace(steps, demand=np.add.reduceat(demand.ravel(), steps.item * days + steps.first_day))
    longer = replace(longer, demand_by_day=demand, steps=steps)
    stated = Demand(demand, variance, np.zeros(len(demand)))
    return Outlook(
        longer, stated, _believed(longer, forecast, stated, goes_on), goes_on, _twins(longer, problem)
    )


def _believed(problem: Problem, forecast: Forecast, stated: Demand, goes_on: Flags) -> Demand:
    """Only a running forecast by the day is doubted. A longer line already leaves the day open."""
    mean, variance, lasting = (figures.copy() for figures in stated)
    is_open = problem.calendar.is_open(np.arange(problem.calendar.days), problem.plant.closed_on)
    longer_lines = {line.item for line in forecast.lines if period_of(line, forecast) != "day"}
    for item in np.flatnonzero(goes_on).tolist():
        if problem.items[item].item not in longer_lines:
            mean[item], variance[item], lasting[item] = doubted(mean[item], variance[item], is_open)
    return Demand(mean, variance, lasting)


def _goes_on(demand: Floats) -> bool:
    """An item's forecast has ended if it closes with a longer pause than any within it."""
    pauses = np.diff(np.flatnonzero(demand), append=len(demand))
    return len(pauses) > 0 and bool(pauses[-1] <= pauses[:-1].max(initial=1))


def _carry_on(demand: Floats, variance: Floats, known: int) -> None:
    """Repeats the last week, or as many as it takes to hold some demand. A decline goes on too."""
    pause = int(np.diff(np.flatnonzero(demand[:known]), prepend=-1).max())
    cycle = min(known, -(-pause // _WEEK) * _WEEK)
    last = demand[known - cycle : known].sum()
    before = demand[max(0, known - 2 * cycle) : known - cycle].sum()
    repeat, day = np.divmod(np.arange(len(demand) - known), cycle)
    fading = (last / max(last, before)) ** (repeat + 1)
    demand[known:] = fading * demand[known - cycle + day]
    variance[known:] = fading * variance[known - cycle + day]


def _twins(longer: Problem, problem: Problem) -> Ints:
    def keys(of: Problem) -> Ints:
        return (of.options.item << 40) + (of.options.source << 24) + of.options.day

    twin = np.full(len(longer.options), -1)
    _, own, theirs = np.intersect1d(keys(longer), keys(problem), return_indices=True)
    twin[own] = theirs
    return twin
