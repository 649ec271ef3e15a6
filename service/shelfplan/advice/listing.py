"""The parts of a plan that need no reason: production, picks, load, cost and warnings about buffers."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from shelfplan.advice.figures import amount, days, number, tidy
from shelfplan.messages.outputs import Cost, Load, Pick, PlanWarning, Run
from shelfplan.planning.intake import Warnings
from shelfplan.planning.problem import Lot, Problem
from shelfplan.planning.replay import Replay

OrderIds = Mapping[tuple[int, int], str]
"""The id of the recommended order for an item and a slot."""

_SLACK = 1e-6


def source_order(problem: Problem, item: int, lot: Lot, ids: OrderIds) -> str | None:
    """The open order, recommended order or run that a lot comes from; None for stock on hand."""
    if lot.slot is None:
        return lot.order
    return f"run {problem.calendar.starts[lot.slot]}" if problem.made[item] else ids[item, lot.slot]


def production(problem: Problem, replay: Replay) -> list[Run]:
    quantity, starts = replay.solution.quantity, problem.calendar.starts
    runs = [
        Run(item=problem.items[item].item, quantity=tidy(float(quantity[item, slot])), date=starts[slot])
        for item, slot in np.argwhere(quantity * problem.made[:, None] > 0).tolist()
    ]
    return sorted(runs, key=lambda run: (run.date, run.item))


def picks(problem: Problem, replay: Replay, ids: OrderIds) -> list[Pick]:
    if problem.plant.policy.picking != "free":
        return []
    listed = [
        Pick(
            item=problem.items[item].item,
            lot=history.lot.lot,
            order=source_order(problem, item, history.lot, ids),
            quantity=tidy(taken, history.lot.quantity),
            date=problem.calendar.starts[period],
        )
        for item, histories in enumerate(replay.lots)
        for history in histories
        for period, taken in history.picks
    ]
    return sorted(listed, key=lambda pick: (pick.date, pick.item))


def load(problem: Problem, replay: Replay) -> list[Load]:
    rows: list[tuple[str, Literal["resource", "storage"], list[float], list[float]]] = []
    for r, resource in enumerate(problem.plant.resources):
        rows.append((resource.name, "resource", replay.load[r].tolist(), problem.capacity[r].tolist()))
    for s, storage in enumerate(problem.plant.storages):
        rows.append(
            (storage.name, "storage", replay.space_used[s].tolist(), [storage.capacity] * problem.periods)
        )
    return [
        Load(name=name, kind=kind, date=day, used=tidy(taken), capacity=tidy(limit))
        for name, kind, used, capacity in rows
        for day, taken, limit in zip(problem.calendar.starts, used, capacity, strict=True)
    ]


def cost(replay: Replay) -> Cost:
    return Cost(**{part: tidy(value, digits=14) for part, value in replay.cost})


def buffer_warnings(problem: Problem, replay: Replay) -> list[PlanWarning]:
    warnings, ends = Warnings(), problem.calendar.ends
    for storage, used in zip(problem.plant.storages, replay.space_used, strict=True):
        over = np.flatnonzero(used > storage.capacity + _SLACK * max(1, storage.capacity))
        if over.size:
            warnings.add(
                "storage_overflow",
                f"{storage.name} holds {number(storage.capacity)}, but stock takes up to "
                f"{number(used.max())}, {_when(over.tolist(), ends)}.",
            )
    below = replay.stock < problem.safety_stock[:, None] * (1 - _SLACK)
    for i in np.flatnonzero(below.any(axis=1)).tolist():
        item, when = problem.items[i], _when(np.flatnonzero(below[i]).tolist(), ends)
        warnings.add(
            "below_safety_stock",
            f"{item.item} is below its safety stock of {amount(item.safety_stock, item)} {when}, "
            f"and falls to {amount(tidy(replay.stock[i].min(), item.safety_stock), item)}.",
        )
    return warnings.listed()


def _when(periods: list[int], ends: tuple[object, ...]) -> str:
    span = days(ends[periods[0]], ends[periods[-1]])
    return span if len(periods) == 1 else f"in {len(periods)} periods {span}"
