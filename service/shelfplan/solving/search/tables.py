"""The problem as flat tables that compiled code can read."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.planning.problem import Ints, LimitKind, Problem, Role
from shelfplan.planning.replay import planned_lots
from shelfplan.planning.requirements import latest_options
from shelfplan.planning.timetables import Leftover
from shelfplan.solving.grades import grades_of
from shelfplan.solving.ranges import Ranges

Records = NDArray[Any]


class Tables(NamedTuple):
    """A pair `x_from`, `x_to` is a range of rows in another table.

    The prices that only steer the search are 0 here: `loss_price`, `lack_price`, `surplus_price` and
    `shortfall_price`. So is `usual_gain`, the most that a move usually saves on an item and all below it.
    """

    items: Records
    """`derived`: its quantities follow from need. `pinned`: it matters which option serves a need, and not
    just when. From the step `one_grade_from` on, all that it carries over ends alike."""
    steps: Records
    """`given` arrives from lots and open orders. `latest` is the last option that can be used by then."""
    options: Records
    """`reach` is the last step that it or an earlier option serves. `late` is its day of its period."""
    arrivals: Records
    """Options and usable lots, by step and then in picking order. `option` is -1 for a lot."""
    draws: Records
    """From an option to the step of a component."""
    loads: Records
    """From an option to a limit."""
    links: Records
    """An item's parents and storages, and the options of a limit or a delivery."""
    breaks: Records
    limits: Records
    deliveries: Records
    period_start: Ints
    """[item, period]: its first option from that period on."""


def records(count: int, floats: dict[str, Any], ints: dict[str, Any]) -> Records:
    fields = [(name, "f8") for name in floats] + [(name, "i4") for name in ints]
    table = np.zeros(count, np.dtype(fields, align=True))
    for name, column in (floats | ints).items():
        table[name] = column
    return table


def _range(name: str, starts: Ints) -> dict[str, Ints]:
    return {f"{name}_from": starts[:-1], f"{name}_to": starts[1:]}


def _starts(owners: Ints, count: int) -> Ints:
    return np.asarray(np.searchsorted(owners, np.arange(count + 1)))


class _Links:
    """Gathers lists of several kinds into one table."""

    def __init__(self) -> None:
        self.parts: list[Records] = []

    def add(self, name: str, count: int, owner: Any, to: Any, per_unit: Any = 0) -> dict[str, Ints]:
        owner = np.asarray(owner, dtype=np.int64)
        order, offset = np.argsort(owner, kind="stable"), sum(map(len, self.parts))
        self.parts.append(records(len(owner), {"per_unit": per_unit}, {"to": to})[order])
        return _range(name, offset + _starts(owner[order], count))


def tables_of(ranges: Ranges) -> Tables:
    problem, links = ranges.problem, _Links()
    options, steps, draws, loads = problem.options, problem.steps, problem.draws, problem.loads
    limits, deliveries, breaks = problem.limits, problem.deliveries, problem.price_breaks
    arrivals, one_grade_from, in_order = _arrivals(problem)
    period = problem.calendar.period_of[options.day]
    delivered = np.flatnonzero(options.delivery >= 0)
    must_last = np.concatenate([problem.shelf_life.must_last(item) for item in problem.items])
    step_table = records(
        len(steps),
        {
            "demand": steps.demand,
            "given": np.bincount(arrivals["first"], arrivals["given"], len(steps)),
            "safety_stock": steps.safety_stock,
            "safety_cost": steps.safety_cost,
            "holding_cost": problem.carrying_cost[steps.item] * steps.closes,
        },
        {
            "closes": steps.closes,
            "period": steps.period,
            "latest": latest_options(problem),
            "must_last": must_last[steps.item * (problem.calendar.days + 1) + steps.last_day],
        }
        | _range("options", _starts(options.first, len(steps)))
        | _range("arrivals", _starts(arrivals["first"], len(steps))),
    )
    arrival_of = np.zeros(len(options) + 1, np.int64)
    arrival_of[arrivals["option"]] = np.arange(len(arrivals))
    option_table = records(
        len(options),
        {"most": ranges.most}
        | {
            name: getattr(options, name)
            for name in ("batch", "least", "unit_cost", "fixed_cost", "previous", "change_cost")
        },
        {name: getattr(options, name) for name in ("item", "source", "first", "last", "delivery", "frozen")}
        | {
            "arrival": arrival_of[:-1],
            "reach": np.maximum.accumulate(options.last),
            "period": period,
            "late": options.day - problem.calendar.first_days[period],
        }
        | _range("draws", draws.start)
        | _range("loads", loads.start)
        | _range("breaks", _starts(breaks.option, len(options))),
    )
    item_table = _items(ranges, links, one_grade_from, in_order)
    limit_table = records(
        len(limits.day),
        {"capacity": limits.capacity},
        {"is_storage": limits.kind == LimitKind.STORAGE}
        | links.add("users", len(limits.day), loads.to, loads.option, loads.per_unit),
    )
    delivery_table = records(
        len(deliveries.day),
        {"order_cost": deliveries.order_cost, "min_value": deliveries.min_value, "shortfall_price": 0},
        {"supplier": deliveries.supplier}
        | links.add("orders", len(deliveries.day), options.delivery[delivered], delivered),
    )
    periods = np.arange(len(problem.items))[:, None] * problem.periods + np.arange(problem.periods + 1)
    return Tables(
        items=item_table,
        steps=step_table,
        options=option_table,
        arrivals=arrivals,
        draws=records(
            len(draws.to), {"per_unit": draws.per_unit}, {"to": draws.to, "item": steps.item[draws.to]}
        ),
        loads=records(
            len(loads.to), {"per_unit": loads.per_unit, "per_run": loads.per_run}, {"to": loads.to}
        ),
        links=np.concatenate(links.parts).astype(links.parts[0].dtype),
        breaks=records(
            len(breaks.option), {"min_quantity": breaks.min_quantity, "unit_cost": breaks.unit_cost}, {}
        ),
        limits=limit_table,
        deliveries=delivery_table,
        period_start=np.searchsorted(options.item * problem.periods + period, periods),
    )


def _items(ranges: Ranges, links: _Links, one_grade_from: Ints, in_order: Ints) -> Records:
    problem = ranges.problem
    options, steps, count = problem.options, problem.steps, len(problem.items)

    def any_option(flags: Any) -> Any:
        return np.bincount(options.item, flags, count) > 0

    edges = [edge for own in ranges.parents for edge in own]
    stored, storage = np.nonzero(problem.space)
    safety_stock = np.maximum.reduceat(steps.safety_stock, steps.start[:-1])
    has_breaks = any_option(np.bincount(problem.price_breaks.option, minlength=len(options)))
    linked = np.isin(np.arange(count), list(problem.expiries))
    # For other items the search picks first-expired-first-out, and leaves the rest to the MILP.
    plain = (
        np.isinf(problem.backlog_cost)
        & (safety_stock == 0)
        & ~problem.space.any(axis=1)
        & ~has_breaks
        & ~linked
    )
    picks_freely = (
        plain & (in_order > 0) & (one_grade_from >= steps.start[:-1]) & (problem.role <= Role.PRODUCT)
    )
    return records(
        count,
        {
            "batch": problem.batch,
            "safety_stock": safety_stock,
            "shortage_cost": problem.shortage_cost,
            "backlog_cost": problem.backlog_cost,
            "disposal_cost": problem.disposal_cost,
            "ending_share": problem.ending_share,
            "loss_price": 0,
            "lack_price": 0,
            "surplus_price": 0,
            "usual_gain": 0,
        },
        {
            "bought": problem.bought,
            "is_pool": problem.role == Role.POOL,
            "derived": problem.bought | (problem.role == Role.POOL) | [bool(own) for own in ranges.parents],
            "pinned": any_option((options.source > 0) | (options.delivery >= 0)),
            "has_demand": problem.demand_by_day.any(axis=1),
            "has_frozen": any_option(options.frozen),
            "anchored": any_option(options.frozen + options.change_cost),
            "picks_freely": picks_freely & (problem.plant.policy.picking == "free"),
            "inherits": problem.inherits,
            "hands_down": [any(problem.inherits[edge.parent] for edge in own) for own in ranges.parents],
            "one_grade_from": one_grade_from,
            "days": problem.calendar.days,
            "kept_from": [problem.shelf_life.must_last(item)[-1] for item in problem.items],
        }
        | _range("steps", steps.start)
        | _range("options", options.start)
        | links.add(
            "parents",
            count,
            [e.component for e in edges],
            [e.parent for e in edges],
            [e.per_unit[0] for e in edges],
        )
        | links.add("storages", count, stored, storage * problem.periods, problem.space[stored, storage]),
    )


def _arrivals(problem: Problem) -> tuple[Records, Ints, Ints]:
    """Also, for each item, `one_grade_from`, and whether its lots expire in their order of arrival."""
    options, count = problem.options, len(problem.items)
    rows: list[tuple[float, ...]] = []
    one_grade_from, in_order = problem.steps.start[:-1] - 1, np.ones(count, np.int64)
    # An order with price breaks has a value of its own as ending stock, which only its size tells.
    prices = options.unit_cost.copy()
    prices[problem.price_breaks.option] = -1.0 - problem.price_breaks.option
    for item, planned in enumerate(planned_lots(problem, np.ones(len(options)), prices)):
        lots = [*(lot for lot in problem.lots[item] if lot.first <= lot.last), *planned]
        grades = grades_of(lots, item in problem.expiries)
        final = max(grades, default=0)
        later_given: dict[int, float] = {}
        for lot, grade in zip(lots, grades, strict=True):
            if lot.option is None and lot.first > problem.steps.start[item]:
                later_given[grade] = later_given.get(grade, 0) + lot.quantity
        planned_grades = set(grades[len(lots) - len(planned) :])
        own = sorted(
            (
                lot.first,
                lot.expires if problem.inherits[item] else grade,
                lot.last,
                lot.expires,
                lot.leftover is Leftover.KEPT,
                -1 if lot.option is None else lot.option,
                lot.quantity * (lot.option is None),
                lot.leftover_price,
                later_given.get(grade, 0) if grade in planned_grades else np.inf,
            )
            for lot, grade in zip(lots, grades, strict=True)
        )
        one_grade_from[item] = max(
            (x.last for x, g in zip(lots, grades, strict=True) if g < final), default=one_grade_from[item]
        )
        in_order[item] = all(a[1] <= b[1] for a, b in pairwise(own))
        rows += own
    columns = np.array(rows, dtype=float).reshape(-1, 9).T
    ints = dict(zip(("first", "grade", "last", "expires", "kept", "option"), columns, strict=False))
    # What is left of a grade beyond `unplanned` was made without need.
    floats = dict(zip(("given", "leftover_price", "unplanned"), columns[6:], strict=True))
    return records(len(rows), floats, ints), one_grade_from, in_order
