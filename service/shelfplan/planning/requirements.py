"""What demand asks of each item, before lot sizes and limits."""

import numpy as np

from shelfplan.planning.bills import Bill, Bills
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.problem import Floats, Ints, Problem, Role
from shelfplan.planning.shelf import draw_down


def exploded(bills: Bills, calendar: Calendar, demand: Floats) -> Floats:
    """[item, day]: each item's use, if nothing were in stock and all were made on the day."""
    need, days = demand.copy(), np.arange(demand.shape[1])
    for item, product in enumerate(bills.items):
        runs = need[item]
        if bills.role[item] is Role.PRODUCT and (product.lead_time or product.release_time):
            starts = calendar.before(calendar.before(days, product.release_time), product.lead_time)
            runs = np.bincount(starts[starts >= 0], runs[starts >= 0], len(days)).astype(float)
        for first, end, bill in bills.dated[item]:
            for component, per in bill:
                need[component, first:end] += per * runs[first:end]
    return need


def latest_options(problem: Problem) -> Ints:
    """[step]: the item's last option that can be used by then, or -1."""
    options, steps = problem.options, problem.steps
    latest = np.searchsorted(options.first, np.arange(len(steps)), side="right") - 1
    return np.where(latest >= options.start[steps.item], latest, -1)


def gross_requirements(problem: Problem) -> Floats:
    """[step]: each item's use, if every product is made just in time and in any amount."""
    gross, latest, draws = problem.steps.demand.copy(), latest_options(problem), problem.draws
    runs = np.zeros(len(problem.options) + 1)
    for item in np.flatnonzero(~problem.bought).tolist():
        steps, links = problem.steps.of(item), draws.of(problem.options.of(item))
        lots = problem.lots[item]
        np.add.at(
            runs, latest[steps], draw_down(lots, steps, gross[steps].tolist()).unmet if lots else gross[steps]
        )
        np.add.at(gross, draws.to[links], draws.per_unit[links] * runs[draws.option[links]])
    return gross


def rolled_up(components: list[Bill], own: Floats) -> Floats:
    """A per-unit figure of each item plus that of everything inside it."""
    total = own.copy()
    for item in reversed(range(len(total))):
        total[item] += sum(per * total[component] for component, per in components[item])
    return total
