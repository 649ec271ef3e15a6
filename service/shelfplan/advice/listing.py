"""The plainer parts of a plan: production, picks, substitutions, deliveries, load, cost and buffers."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from shelfplan.advice.figures import Dates, amount, money, number, roughly, tidy
from shelfplan.advice.pegging import Pegs
from shelfplan.messages.outputs import Cost, Delivery, Load, Pick, PlanWarning, Risk, Run, Substitution
from shelfplan.planning.problem import Floats, LimitKind, Lot, Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.tolerances import SLIVER
from shelfplan.planning.warnings import Warnings

OrderIds = Mapping[int, str]
"""The id of the recommended order for an option."""


def source_order(problem: Problem, lot: Lot, ids: OrderIds) -> str | None:
    """The open order, recommended order or run that a lot comes from; None for stock on hand."""
    if lot.option is None:
        return lot.order
    return ids.get(lot.option) or f"run {problem.calendar.date_of(int(problem.options.day[lot.option]))}"


def production(problem: Problem, replay: Replay) -> list[Run]:
    calendar = problem.calendar
    runs = [
        Run(
            item=problem.items[item].item,
            name=problem.items[item].name,
            quantity=tidy(history.lot.quantity),
            date=calendar.date_of(int(problem.options.day[history.lot.option])),
            expires_on=calendar.expiry_date(history.lot.expires),
        )
        for item in np.flatnonzero(problem.made).tolist()
        for history in replay.lots[item]
        if history.lot.option is not None
    ]
    return sorted(runs, key=lambda run: (run.date, run.item))


def picks(problem: Problem, replay: Replay, ids: OrderIds) -> list[Pick]:
    if problem.plant.policy.picking != "free":
        return []
    listed = [
        Pick(
            item=name,
            name=problem.items[item].name,
            lot=history.lot.lot,
            order=source_order(problem, history.lot, ids),
            quantity=tidy(taken, history.lot.quantity),
            date=problem.calendar.date_of(int(problem.steps.first_day[step])),
        )
        for name, item in problem.index.items()
        for history in replay.lots[item]
        for step, taken in history.picks
    ]
    return sorted(listed, key=lambda pick: (pick.date, pick.item))


def substitutions(problem: Problem, replay: Replay, pegs: Pegs) -> list[Substitution]:
    options, listed = problem.options, []
    stands_in = (problem.role[options.item] == Role.POOL) & (options.source > 0)
    for option in np.flatnonzero(stands_in & (replay.solution.quantity > 0)).tolist():
        item, substitute = problem.items[options.item[option]], problem.terms(option)
        quantity, uses = tidy(replay.solution.quantity[option]), pegs[option].uses
        day = uses[0].first_day if uses else int(options.day[option])
        listed.append(
            Substitution(
                item=item.item,
                name=item.name,
                substitute=substitute.item,
                quantity=quantity,
                date=problem.calendar.date_of(day),
                reason=f"Use {amount(quantity, substitute)} of {substitute.item} in place of {item.item}: "
                f"{_why_substituted(problem, replay, option, item.item, day)}.",
            )
        )
    return sorted(listed, key=lambda each: (each.date, each.item, each.substitute))


def _why_substituted(problem: Problem, replay: Replay, option: int, name: str, day: int) -> str:
    original, other = problem.index[name], problem.index[problem.terms(option).item]
    step, own = problem.steps.at(original, day), problem.options.of(original)
    could_come = (problem.options.first[own] <= step) & (step <= problem.options.last[own])
    if not could_come.any() and replay.stock[step] < replay.solution.quantity[option]:
        return f"no more {name} can come in time"
    drawn = problem.steps.at(other, day)
    for history in replay.lots[other]:
        lot = history.lot
        if lot.option is None and any(picked == drawn for picked, _ in history.picks):
            if lot.expires < problem.calendar.days:
                return f"it is there, and expires on {Dates(problem.calendar.today)[lot.expires]}"
            return "it is on hand or on order already"
    ours, theirs = (money(problem.unit_cost[i], problem.plant.currency) for i in (other, original))
    if problem.unit_cost[other] < problem.unit_cost[original]:
        return f"it costs {ours} against {theirs}"
    return f"at {ours} against {theirs}, it still makes a better plan within the terms of ordering"


def deliveries(problem: Problem, replay: Replay) -> list[Delivery]:
    listed = [
        Delivery(
            supplier=problem.plant.suppliers[problem.deliveries.supplier[n]].name,
            due_on=problem.calendar.date_of(int(problem.deliveries.day[n])),
            value=tidy(replay.delivered[n]),
            order_cost=problem.deliveries.order_cost[n],
        )
        for n in np.flatnonzero(~np.isnan(replay.delivered)).tolist()
    ]
    return sorted(listed, key=lambda delivery: (delivery.due_on, delivery.supplier))


def _space_used(problem: Problem, replay: Replay) -> Floats:
    """[storage, period]"""
    return problem.idle_space + replay.usage[: problem.idle_space.size].reshape(problem.idle_space.shape)


def _resource_load(problem: Problem, replay: Replay) -> Floats:
    """[resource, period]. Of a period's limits, the one from its earliest day counts every run."""
    limits, by_runs = problem.limits, np.zeros_like(problem.work_order_load)
    own = limits.kind == LimitKind.RESOURCE
    np.maximum.at(
        by_runs, (limits.owner[own], problem.calendar.period_of[limits.day[own]]), replay.usage[own]
    )
    return problem.work_order_load + by_runs


def load(problem: Problem, replay: Replay) -> list[Load]:
    rows: list[tuple[str, Literal["resource", "storage"], list[float], list[float]]] = []
    for resource, used, capacity in zip(
        problem.plant.resources, _resource_load(problem, replay), problem.resource_capacity, strict=True
    ):
        rows.append((resource.name, "resource", used.tolist(), capacity.tolist()))
    for storage, used in zip(problem.plant.storages, _space_used(problem, replay), strict=True):
        rows.append((storage.name, "storage", used.tolist(), [storage.capacity] * problem.periods))
    return [
        Load(name=name, kind=kind, date=day, used=tidy(taken), capacity=tidy(limit))
        for name, kind, used, capacity in rows
        for day, taken, limit in zip(problem.calendar.starts, used, capacity, strict=True)
    ]


def risks(problem: Problem) -> list[Risk]:
    listed = [
        Risk(
            item=problem.items[item].item,
            name=problem.items[item].name,
            unit=problem.items[item].unit,
            stockout_chance=round(exposure.stockout_chance, 3),
            expected_shortage=roughly(exposure.shortage),
            expected_waste=roughly(exposure.waste),
            through=problem.calendar.date_of(exposure.through),
        )
        for item, exposure in problem.exposures.items()
    ]
    return sorted(listed, key=lambda risk: risk.item)


def cost(replay: Replay) -> Cost:
    return Cost(**{part: tidy(value, digits=14) for part, value in replay.cost})


def buffer_warnings(problem: Problem, replay: Replay) -> list[PlanWarning]:
    warnings, steps, dates = Warnings(), problem.steps, Dates(problem.calendar.today)
    for storage, used in zip(problem.plant.storages, _space_used(problem, replay), strict=True):
        over = problem.calendar.last_days[used > storage.capacity + SLIVER * max(1, storage.capacity)]
        if over.size:
            warnings.add(
                "storage_overflow",
                f"{storage.name} holds {number(storage.capacity)}, but stock takes up to "
                f"{number(used.max())}, {dates.some(over.tolist())}.",
            )
    below = replay.stock < steps.safety_stock * (1 - SLIVER)
    if problem.hedged is not None:
        below &= ~problem.hedged
    for i in np.unique(steps.item[below]).tolist():
        item, own = problem.items[i], steps.start[i] + np.flatnonzero(below[steps.of(i)])
        worst = own[np.argmax(steps.safety_stock[own] - replay.stock[own])]
        floor = tidy(steps.safety_stock[worst])
        warnings.add(
            "below_safety_stock",
            f"{item.item} is below its safety stock of {amount(floor, item)} "
            f"{dates.some(steps.last_day[own].tolist())}, "
            f"and falls to {amount(tidy(replay.stock[worst], floor), item)}.",
        )
    return warnings.listed()
