"""The problem as flat tables that compiled code can read."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.planning.problem import Fate, Floats, Problem
from shelfplan.planning.requirements import latest_slots
from shelfplan.solving.milp.ranges import leftover_prices, most_supply, slot_windows

Records = NDArray[Any]


def _record(floats: str, ints: str) -> np.dtype[Any]:
    return np.dtype(
        [(name, "f8") for name in floats.split()] + [(name, "i4") for name in ints.split()], align=True
    )


# A pair `x_from`, `x_to` is a range of rows in another table.
_ITEM = _record(
    "batch least unit_cost fixed_cost holding_cost safety_stock safety_cost "
    "shortage_cost backlog_cost serves ending_value",
    "made derived anchored has_frozen in_order picks_freely lots_from lots_to grades_from grades_to "
    "components_from components_to parents_from parents_to limits_from limits_to",
)
_SLOT = _record(
    "most demand given previous change_cost", "first last grade latest frozen slots_before grades_before"
)
_LOT = _record("quantity", "first grade")
_GRADE = _record("leftover_price", "last fate first")
_LINK = _record("per per_run", "to")
_LIMIT = _record("serves", "is_storage users_from users_to")


class Tables(NamedTuple):
    items: Records
    """`derived` items have parents: their quantities follow from need. `serves` is demand met per unit.
    `in_order`: no lot expires before one that arrived earlier."""
    slots: Records
    """[item, period]. `given` arrives then from lots and open orders; `latest` is the last slot to.
    `slots_before` have arrived, and `grades_before` have expired, before the period."""
    lots: Records
    grades: Records
    """Each item's distinct last usable periods and fates, in picking order."""
    links: Records
    """Components, parents, the limits that an item takes from, and the users of a limit."""
    limits: Records
    """Resources, then storages."""
    capacity: Floats
    """[limit, period]"""


def tables_of(problem: Problem) -> Tables:
    count, periods = problem.demand.shape
    items, slots = np.zeros(count, _ITEM), np.zeros((count, periods), _SLOT)
    for name in ("batch", "least", "unit_cost", "fixed_cost", "safety_stock", "safety_cost"):
        items[name] = getattr(problem, name)
    items["holding_cost"], items["ending_value"] = problem.carrying_cost, problem.ending_value
    items["shortage_cost"], items["backlog_cost"] = problem.shortage_cost, problem.backlog_cost
    items["made"] = problem.made
    items["derived"] = [
        bool(parents) or not made for parents, made in zip(problem.parents, problem.made, strict=True)
    ]
    items["has_frozen"] = problem.frozen.any(axis=1)
    items["anchored"] = items["has_frozen"] | problem.change_cost.any(axis=1)
    serves = _demand_served_per_unit(problem)
    items["serves"] = serves
    slots["first"], slots["last"], fate = slot_windows(problem)
    slots["most"], slots["demand"] = most_supply(problem), problem.demand
    slots["previous"], slots["change_cost"], slots["frozen"] = (
        problem.previous,
        problem.change_cost,
        problem.frozen,
    )
    slots["latest"] = [latest_slots(problem, item) for item in range(count)]

    lots: list[tuple[float, int, int]] = []
    grades: list[tuple[float, int, int, int]] = []
    links: list[tuple[float, float, int]] = []

    def append(table: list[Any], rows: list[Any], owner: Any, name: str) -> None:
        owner[f"{name}_from"], owner[f"{name}_to"] = len(table), len(table) + len(rows)
        table += rows

    prices = leftover_prices(problem).tolist()
    per_unit = np.hstack([problem.uses, problem.space])
    per_run = np.hstack([problem.setup_uses, np.zeros_like(problem.space)])
    slot_codes = (slots["last"] * len(Fate) + fate).tolist()
    for item, row in enumerate(items):
        usable = sorted(
            (x.window[:3], x.quantity) for x in problem.lots[item] if x.window.first <= x.window.last
        )
        open_codes = [
            code for code, most in zip(slot_codes[item], problem.most[item].tolist(), strict=True) if most
        ]
        codes = sorted({*open_codes, *(last * len(Fate) + end for (_, last, end), _ in usable)})
        rank = {code: position for position, code in enumerate(codes)}
        slots["grade"][item] = [rank.get(code, 0) for code in slot_codes[item]]
        slots["slots_before"][item] = np.searchsorted(slots["first"][item], range(periods))
        slots["grades_before"][item] = np.searchsorted(codes, np.arange(periods) * len(Fate))
        planned = slots[item][problem.most[item] > 0][["first", "grade"]].tolist()
        arrivals = sorted(
            [*planned, *((first, rank[last * len(Fate) + end]) for (first, last, end), _ in usable)]
        )
        earliest = {grade: first for first, grade in reversed(arrivals)}
        row["in_order"] = all(earlier[1] <= later[1] for earlier, later in pairwise(arrivals))
        for (first, _, _), quantity in usable:
            slots["given"][item, first] += quantity
        append(
            lots, [(q, first, rank[last * len(Fate) + end]) for (first, last, end), q in usable], row, "lots"
        )
        append(
            grades,
            [(prices[item][c % len(Fate)], *divmod(c, len(Fate)), earliest[rank[c]]) for c in codes],
            row,
            "grades",
        )
        append(links, [(per, 0, to) for to, per in problem.components[item]], row, "components")
        append(links, [(per, 0, to) for to, per in problem.parents[item]], row, "parents")
        taken = np.flatnonzero(per_unit[item] + per_run[item])
        append(links, [(per_unit[item, k], per_run[item, k], k) for k in taken], row, "limits")

    if problem.plant.policy.picking == "free":
        # For other items the search picks first-expired-first-out, and leaves the rest to the MILP.
        plain = np.isinf(problem.backlog_cost) & (problem.safety_stock == 0) & ~problem.space.any(axis=1)
        items["picks_freely"] = (
            plain & (items["in_order"] > 0) & (items["grades_to"] - items["grades_from"] > 1)
        )

    limits = np.zeros(per_unit.shape[1], _LIMIT)
    limits["is_storage"][len(problem.capacity) :] = 1
    for limit, row in enumerate(limits):
        users = np.flatnonzero(per_unit[:, limit] + per_run[:, limit])
        append(links, [(per_unit[i, limit], per_run[i, limit], i) for i in users], row, "users")
        row["serves"] = max((serves[i] / (per_unit[i, limit] or per_run[i, limit]) for i in users), default=1)
    capacity = np.vstack([problem.capacity, problem.room])
    return Tables(
        items, slots, np.array(lots, _LOT), np.array(grades, _GRADE), np.array(links, _LINK), limits, capacity
    )


def _demand_served_per_unit(problem: Problem) -> Floats:
    serves = np.zeros(len(problem.items))
    for item, parents in enumerate(problem.parents):
        own = float(not parents or problem.demand[item].any())
        serves[item] = max([own, *(serves[parent] / per for parent, per in parents)])
    return serves
