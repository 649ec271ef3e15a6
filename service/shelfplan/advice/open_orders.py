"""Advice on open orders: which to chase, and which will mostly go to waste."""

from collections import defaultdict

import numpy as np

from shelfplan.advice.figures import amount, listed, money, tidy
from shelfplan.advice.headroom import Headroom, steps, whole_batches
from shelfplan.messages.outputs import Advice
from shelfplan.planning.problem import Fate, Floats, Lot, Problem
from shelfplan.planning.replay import Replay

_SLACK = 1e-6


def advise(problem: Problem, replay: Replay, headroom: Headroom) -> list[Advice]:
    advice = [*_to_expedite(problem, replay, headroom), *_mostly_expiring(problem, replay)]
    return sorted(advice, key=lambda a: (a.code, a.needed_on or a.due_on, a.item, a.order))


def _mostly_expiring(problem: Problem, replay: Replay) -> list[Advice]:
    advice = []
    for item, histories in zip(problem.items, replay.lots, strict=True):
        for history in histories:
            lot, window = history.lot, history.lot.window
            too_old = window.fate is Fate.DISPOSED or window.last < problem.periods - 1
            if lot.order is not None and too_old and history.left > lot.quantity / 2:
                left = tidy(history.left, lot.quantity)
                loss = money(left * (item.unit_cost + item.disposal_cost), problem.plant.currency)
                reason = (
                    f"{amount(left, item)} of the {amount(lot.quantity, item)} of {item.item} on order "
                    f"{lot.order} will expire unused on {window.expires_on}, a loss of {loss}. "
                    "Ask to cut, postpone or cancel the order."
                )
                advice.append(
                    Advice(
                        code="mostly_expires",
                        order=lot.order,
                        item=item.item,
                        quantity=left,
                        due_on=window.arrives_on,
                        reason=reason,
                    )
                )
    return advice


def _movable(problem: Problem, headroom: Headroom) -> dict[int, list[tuple[Lot, float]]]:
    """Open orders, and how much of each could come sooner without leaving a hole where it was."""
    movable: dict[int, list[tuple[Lot, float]]] = defaultdict(list)
    for item, available in headroom.available.items():
        moved = 0.0
        for lot in problem.lots[item]:
            first = lot.window.first
            if lot.order is not None and first > 0:
                used_later = first <= lot.window.last
                quantity = min(lot.quantity, available[first] - moved) if used_later else lot.quantity
                if quantity > _SLACK * lot.quantity:
                    movable[item].append((lot, quantity))
                    moved += quantity * used_later
    return movable


def _to_expedite(problem: Problem, replay: Replay, headroom: Headroom) -> list[Advice]:
    movable = _movable(problem, headroom)
    if not movable:
        return []
    windfall: dict[int, Floats] = {item: np.zeros(problem.periods) for item in movable}
    for item, lots in movable.items():
        for lot, quantity in lots:
            windfall[item][: min(lot.window.first, lot.window.last + 1)] += quantity
    # An order is worth chasing only if nothing else would still stop the production that waits for it.
    missing = replay.lost + replay.backlog
    hastened = Headroom(problem, replay, missing, windfall)
    newly_missing = replay.lost + np.maximum(0, np.diff(replay.backlog, axis=1, prepend=0))
    left = {(item, n): quantity for item, lots in movable.items() for n, (_, quantity) in enumerate(lots)}
    prevented: dict[tuple[int, int], list[tuple[int, int, float]]] = defaultdict(list)
    for period, short in np.argwhere(newly_missing.T > 0).tolist():
        lacking = float(newly_missing[short, period])
        gain = min(lacking, hastened.available[short][period]) - headroom.available[short][period]
        if gain <= _SLACK * lacking:
            continue
        for item, (per, needed_in) in _waited_for(headroom, hastened, short, period).items():
            wanted = gain * per
            for n, (lot, _) in enumerate(movable.get(item, ())):
                whole = whole_batches(left[item, n] / per, problem.batch[short] * (item != short)) * per
                taken = min(wanted, whole or left[item, n])
                if lot.window.first > needed_in <= lot.window.last and taken > _SLACK * gain * per:
                    prevented[item, n].append((needed_in, short, taken / per))
                    left[item, n] -= taken
                    wanted -= taken
    return [_expedite(problem, item, movable[item][n][0], gains) for (item, n), gains in prevented.items()]


def _waited_for(
    headroom: Headroom, hastened: Headroom, short: int, period: int
) -> dict[int, tuple[float, int]]:
    """The items that a shortage waits for: how much a unit takes of each, and in which period."""
    waited_for = {short: (1.0, period)}
    for limit in headroom.limits[short][period]:
        per, parent, needed_in = 1.0, short, period
        for step in steps(limit):
            slot = hastened.latest_slot[parent][needed_in]
            per, parent, needed_in = per * step.per, step.component, step.period if slot < 0 else slot
            waited_for.setdefault(parent, (per, needed_in))
    return waited_for


def _expedite(problem: Problem, i: int, lot: Lot, gains: list[tuple[int, int, float]]) -> Advice:
    needed_on = problem.calendar.starts[min(gains)[0]]
    by_item: dict[int, float] = defaultdict(float)
    for _, short, quantity in gains:
        by_item[short] += quantity
    shortages = [
        f"{amount(tidy(q), problem.items[s])} of {problem.items[s].item}" for s, q in by_item.items()
    ]
    return Advice(
        code="expedite",
        order=str(lot.order),
        item=problem.items[i].item,
        quantity=tidy(sum(by_item.values())),
        due_on=lot.window.arrives_on,
        needed_on=needed_on,
        reason=f"Order {lot.order} of {problem.items[i].item} is due on {lot.window.arrives_on}. "
        f"If it came by {needed_on}, it would prevent a shortage of {listed(shortages)}.",
    )
