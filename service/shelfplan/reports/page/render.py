"""Fills in the page. The template escapes every value, and the script only ever sets text."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from shelfplan.messages import Plan
from shelfplan.planning.capacity import Capacity
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.reports import wording
from shelfplan.reports.page.stock import StockChart, band_labels, stock_chart
from shelfplan.reports.purchase_orders import purchase_orders

_FIRST_PERIOD = {"day": "today", "week": "this week", "month": "this month"}


class _Strip(NamedTuple):
    """One row of a table with a column for each period."""

    name: str
    detail: str
    cells: list[tuple[float, float]]
    """The figure, and its share of what is possible."""


def plan_page(plan: Plan, problem: Problem, replay: Replay, notes: Sequence[str] = ()) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "amount": wording.amount,
        "money": wording.money,
        "price": wording.price,
        "counted": wording.counted,
        "source": wording.source_of,
        "day": lambda day: _day(day, plan.today),
        "weekday": lambda day: f"{day:%a} {_day(day, plan.today)}",
    }
    script = _asset("page.js")
    orders = purchase_orders(plan)
    disposals = sorted(plan.disposals, key=lambda disposal: (disposal.dispose_on, -disposal.value))
    first_period_end = problem.calendar.ends[0]
    return environment.from_string(_asset("page.html")).render(
        plan=plan,
        plant=problem.plant,
        calendar=problem.calendar,
        units={item.item: item.unit for item in problem.items},
        names={item.item: item.name for item in problem.items if item.name not in (None, item.item)},
        notes=notes,
        now=_FIRST_PERIOD[problem.plant.period],
        orders_now=[order for order in orders if order.order_on <= first_period_end],
        orders_later=[order for order in orders if order.order_on > first_period_end],
        scrap_now=[disposal for disposal in disposals if disposal.due],
        waste_later=[disposal for disposal in disposals if not disposal.due],
        bands=band_labels(problem),
        periods=json.dumps([_day(start, plan.today) for start in problem.calendar.starts]),
        charts=_charts(plan, problem, replay),
        production=_production(plan, problem),
        load=_load(plan, problem),
        cost_parts=wording.cost_parts(plan.cost),
        apart_from_cost=wording.apart_from_cost(plan.cost),
        solved=wording.solve_summary(plan.solve),
        style=Markup(_asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _day(day: date, today: date) -> str:
    return f"{day.day} {day:%b}" + (f" {day.year}" if abs((day - today).days) > 180 else "")


def _charts(plan: Plan, problem: Problem, replay: Replay) -> list[dict[str, Any]]:
    """Materials first, and among them the dearest waste."""
    wasted: dict[str, float] = defaultdict(float)
    for disposal in plan.disposals:
        wasted[disposal.item] += disposal.value + disposal.cost
    items = problem.items
    charts = []
    for index in sorted(
        problem.index.values(), key=lambda i: (problem.made[i], -wasted[items[i].item], items[i].item)
    ):
        chart = stock_chart(problem, replay, index)
        waste = sum(chart.waste)
        charts.append(
            {"item": items[index], "made": problem.made[index], "waste": waste, "data": _packed(chart)}
        )
    return charts


def _packed(chart: StockChart) -> str:
    series = [[f"{value:.7g}" for value in values] for values in (*chart.bands, chart.used, chart.waste)]
    return "[" + ",".join(f"[{','.join(values)}]" for values in series) + "]"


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
