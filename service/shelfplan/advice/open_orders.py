"""Advice on open orders: which to chase, and which will mostly go to waste."""

from collections import defaultdict

import numpy as np

from shelfplan.advice.figures import Dates, amount, listed, money, tidy
from shelfplan.advice.headroom import Headroom
from shelfplan.advice.shortages import days_short
from shelfplan.messages.outputs import Advice
from shelfplan.planning.problem import Lot, Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import SLIVER, batches_down


def advise(problem: Problem, replay: Replay, headroom: Headroom) -> list[Advice]:
    advice = [*_to_expedite(problem, replay, headroom), *_mostly_expiring(problem, replay)]
    return sorted(advice, key=lambda a: (a.code, a.needed_on or a.due_on, a.item, a.order))


def _mostly_expiring(problem: Problem, replay: Replay) -> list[Advice]:
    advice, dates = [], Dates(problem.calendar.today)
    for i, (item, histories) in enumerate(zip(problem.items, replay.lots, strict=True)):
        for history in histories:
            lot = history.lot
            if lot.order is None or history.left <= lot.quantity / 2:
                continue
            if lot.leftover is Leftover.DISPOSED or lot.last < problem.steps.start[i + 1] - 1:
                left = tidy(history.left, lot.quantity)
                loss = money(left * (problem.unit_cost[i] + item.disposal_cost), problem.plant.currency)
                reason = (
                    f"{amount(left, item)} of the {amount(lot.quantity, item)} of {item.item} on order "
                    f"{lot.order} will expire unused on {dates[lot.expires]}, a loss of {loss}. "
                    "Ask to cut, postpone or cancel the order."
                )
                advice.append(
                    Advice(
                        code="mostly_expires",
                        order=lot.order,
                        item=item.item,
                        name=item.name,
                        quantity=left,
                        due_on=problem.calendar.date_of(lot.arrives),
                        reason=reason,
                    )
                )
    return advice


def _soonest_step(problem: Problem, item: int, lot: Lot) -> int:
    """Were it to come today, it would still wait for its release."""
    return int(problem.steps.at(item, lot.released - lot.arrives))


def _movable(problem: Problem, headroom: Headroom) -> dict[int, list[tuple[Lot, float]]]:
    """Open orders, and how much of each could come sooner without leaving a hole where it was."""
    movable: dict[int, list[tuple[Lot, float]]] = defaultdict(list)
    for item in headroom.items:
        moved = 0.0
        for lot in problem.lots[item]:
            if lot.order is not None and lot.arrives > 0:
                used_later = lot.first <= lot.last
                quantity = (
                    min(lot.quantity, headroom.available[lot.first] - moved) if used_later else lot.quantity
                )
                if quantity > SLIVER * lot.quantity:
                    movable[item].append((lot, quantity))
                    moved += quantity * used_later
    return movable


def _to_expedite(problem: Problem, replay: Replay, headroom: Headroom) -> list[Advice]:
    steps, movable = problem.steps, _movable(problem, headroom)
    if not movable:
        return []
    windfall = np.zeros(len(steps))
    for item, lots in movable.items():
        for lot, quantity in lots:
            windfall[_soonest_step(problem, item, lot) : min(lot.first, lot.last + 1)] += quantity
    # An order is worth chasing only if nothing else would still stop the production that waits for it.
    hastened = Headroom(problem, replay, windfall)
    newly_missing = replay.lost + np.maximum(0, np.diff(replay.backlog, prepend=0))
    left = {(item, n): quantity for item, lots in movable.items() for n, (_, quantity) in enumerate(lots)}
    prevented: dict[tuple[int, int], list[tuple[int, int, float]]] = defaultdict(list)
    for step in sorted(np.flatnonzero(newly_missing).tolist(), key=steps.first_day.__getitem__):
        short, lacking = int(steps.item[step]), float(newly_missing[step])
        gain = min(lacking, hastened.available[step]) - headroom.available[step]
        if gain <= SLIVER * lacking:
            continue
        day, _ = next(days_short(problem, step, lacking))
        for item, (per, needed_on) in _waited_for(problem, headroom, hastened, short, day).items():
            wanted = gain * per
            for n, (lot, _) in enumerate(movable.get(item, ())):
                whole = batches_down(left[item, n] / per, problem.batch[short] * (item != short)) * per
                taken, due = min(wanted, whole or left[item, n]), needed_on - (lot.released - lot.arrives)
                if (
                    due >= 0
                    and lot.first > steps.at(item, needed_on) <= lot.last
                    and taken > SLIVER * gain * per
                ):
                    prevented[item, n].append((due, short, taken / per))
                    left[item, n] -= taken
                    wanted -= taken
    return [_expedite(problem, item, movable[item][n][0], gains) for (item, n), gains in prevented.items()]


def _waited_for(
    problem: Problem, headroom: Headroom, hastened: Headroom, short: int, day: int
) -> dict[int, tuple[float, int]]:
    """The items that a shortage waits for: how much a unit takes of each, and on which day."""
    waited_for = {short: (1.0, day)}
    for limit in headroom.limits(short, day):
        per, parent, needed_on = 1.0, short, day
        for link in limit.chain:
            if problem.made[parent]:
                latest = int(hastened.latest_day[problem.steps.at(parent, needed_on)])
                needed_on = link.day if latest < 0 else latest
            per, parent = per * link.per, link.component
            waited_for.setdefault(parent, (per, needed_on))
    return waited_for


def _expedite(problem: Problem, i: int, lot: Lot, gains: list[tuple[int, int, float]]) -> Advice:
    item, dates, needed_on = problem.items[i], Dates(problem.calendar.today), min(gains)[0]
    by_item: dict[int, float] = defaultdict(float)
    for _, short, quantity in gains:
        by_item[short] += quantity
    shortages = [
        f"{amount(tidy(q), problem.items[s])} of {problem.items[s].item}" for s, q in by_item.items()
    ]
    return Advice(
        code="expedite",
        order=str(lot.order),
        item=item.item,
        name=item.name,
        quantity=tidy(sum(by_item.values())),
        due_on=problem.calendar.date_of(lot.arrives),
        needed_on=problem.calendar.date_of(needed_on),
        reason=f"Order {lot.order} of {item.item} is due on {dates[lot.arrives]}. "
        f"If it came by {dates[needed_on]}, it would prevent a shortage of {listed(shortages)}.",
    )
