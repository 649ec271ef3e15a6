"""What demand asks of each item, before lot sizes and limits."""

import numpy as np

from shelfplan.planning.problem import Floats, Lot, Problem


def draw_down(lots: list[Lot], need: list[float]) -> tuple[list[float], list[float]]:
    """Meet `need` first-expired-first-out. Returns what stays unmet, and usable stock, by period."""
    usable = sorted((lot for lot in lots if lot.window.first <= lot.window.last), key=lambda x: x.window.last)
    unmet, stock = list(need), [0.0] * len(need)
    for lot in usable:
        left = lot.quantity
        for period in range(lot.window.first, lot.window.last + 1):
            taken = min(left, unmet[period])
            unmet[period] -= taken
            left -= taken
            if left <= 0:
                break
            stock[period] += left
    return unmet, stock


def latest_slots(problem: Problem, item: int) -> list[int]:
    """For each period, the last open slot that arrives by then, or -1."""
    latest = [-1] * problem.periods
    for period, (slot, most) in enumerate(zip(problem.slots[item], problem.most[item].tolist(), strict=True)):
        if most > 0:
            latest[slot.window.first] = period
    return np.maximum.accumulate(latest).tolist()  # type: ignore[no-any-return]


def gross_requirements(problem: Problem) -> Floats:
    """Each item's use by period, if every product is made just in time and in any amount."""
    gross = problem.demand.copy()
    for item in np.flatnonzero(problem.made).tolist():
        unmet, _ = draw_down(problem.lots[item], gross[item].tolist())
        runs = np.zeros(problem.periods)
        for slot, quantity in zip(latest_slots(problem, item), unmet, strict=True):
            if slot >= 0:
                runs[slot] += quantity
        for component, per in problem.components[item]:
            gross[component] += per * runs
    return gross


def rolled_up(problem: Problem, own: Floats) -> Floats:
    """A per-unit figure of each item plus that of everything inside it."""
    total = own.copy()
    for item in reversed(range(len(total))):
        total[item] += sum(per * total[component] for component, per in problem.components[item])
    return total
