"""Fills in the page with a whole plan."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from shelfplan.advice.projection import ItemProjection, Projection, project
from shelfplan.messages import Plan
from shelfplan.planning.capacity import Capacity
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.reports.page.templates import environment, today_and_later


class _Strip(NamedTuple):
    """One row of a table with a column for each period."""

    name: str
    detail: str
    cells: list[tuple[float, float]]
    """The figure, and its share of what is possible."""


def plan_page(plan: Plan, problem: Problem, replay: Replay, notes: Sequence[str] = ()) -> str:
    projection, template = project(plan.plan_id, problem, replay), environment().get_template("plan.html")
    return template.render(
        today_and_later(plan, projection),
        plant=problem.plant,
        notes=notes,
        charts=_charts(plan, projection),
        production=_production(plan, problem),
        load=_load(plan, problem),
    )


def _charts(plan: Plan, projection: Projection) -> list[ItemProjection]:
    """Materials first, and among them the dearest waste."""
    wasted: dict[str, float] = defaultdict(float)
    for disposal in plan.disposals:
        wasted[disposal.item] += disposal.value + disposal.cost
    return sorted(projection.items.values(), key=lambda item: (item.made, -wasted[item.item]))


def _runs(plan: Plan, problem: Problem) -> dict[str, list[float]]:
    """By product and period."""
    calendar = problem.calendar
    runs: dict[str, list[float]] = defaultdict(lambda: [0.0] * problem.periods)
    for run in plan.production:
        runs[run.item][calendar.period_of[calendar.day_of(run.date)]] += run.quantity
    return runs


def _production(plan: Plan, problem: Problem) -> list[_Strip]:
    return sorted(
        _Strip(name, problem.items[problem.index[name]].unit or "", [(run, run / max(runs)) for run in runs])
        for name, runs in _runs(plan, problem).items()
    )


def _load(plan: Plan, problem: Problem) -> list[_Strip]:
    """Shared resources and storages, then products that have a capacity of their own."""
    shared: dict[tuple[str, str], dict[date, tuple[float, float]]] = defaultdict(dict)
    for load in plan.load:
        shared[load.name, load.kind][load.date] = (load.used, _share(load.used, load.capacity))
    starts = problem.calendar.starts
    strips = [_Strip(*names, [own.get(day, (0, 0)) for day in starts]) for names, own in shared.items()]
    runs, capacity = _runs(plan, problem), Capacity(problem.plant, problem.calendar, problem.work_orders)
    own_capacity = []
    for item in problem.plant.products:
        if item.capacity and (left := capacity.own(item)) is not None:
            limits = left[problem.calendar.first_days].tolist()
            cells = [(run, _share(run, most)) for run, most in zip(runs[item.item], limits, strict=True)]
            own_capacity.append(_Strip(item.item, "own capacity", cells))
    return strips + sorted(own_capacity)


def _share(used: float, capacity: float) -> float:
    return used / capacity if capacity else float(used > 0)
