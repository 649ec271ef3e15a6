"""Cuts from a plan what neither need, safety stock nor a batch size calls for."""

from dataclasses import replace

import numpy as np

from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay, ReplayError, replay
from shelfplan.planning.tolerances import NOISE, WHOLE, batches_down


def without_surplus(problem: Problem, replayed: Replay) -> Replay:
    needed: set[int] = set()
    while cuts := _cuts(problem, replayed, needed):
        # Where lots overtake each other or inherit their expiry, a cut may do harm after all.
        first = next(iter(cuts))
        if trimmed := _if_harmless(problem, replayed, cuts) or _if_harmless(
            problem, replayed, {first: cuts[first]}
        ):
            replayed = trimmed
        else:
            needed.add(first)
    return replayed


def _cuts(problem: Problem, replayed: Replay, needed: set[int]) -> dict[int, float]:
    """A run can spare what is above safety stock from then on, and what it or a later lot would waste."""
    cuts: dict[int, float] = {}
    spare = np.maximum(0, replayed.stock - problem.steps.safety_stock).tolist()
    for item in np.flatnonzero(problem.no_surplus).tolist():
        batch, end = float(problem.batch[item]), int(problem.steps.start[item + 1])
        waste: dict[int, float] = {}
        for history in reversed(replayed.lots[item]):
            lot = history.lot
            if history.left and lot.first <= lot.last:
                waste[lot.last] = waste.get(lot.last, 0) + history.left
            if lot.option is None or lot.option in needed:
                continue
            smallest = batch * (1 - WHOLE**1.5) or WHOLE * max(1, lot.quantity)
            cut, wasted = lot.quantity, 0.0
            for step in range(lot.first, end if lot.first <= lot.last else 0):
                cut = min(cut, spare[step] + wasted)
                if cut < smallest:
                    break
                wasted += waste.get(step, 0)
            if cut >= min(smallest, lot.quantity):
                cut = cuts[lot.option] = max(batch, batches_down(cut, batch))
                for step in range(lot.first, end):
                    spare[step] = max(0, spare[step] - cut)
                    absorbed = min(cut, waste.get(step, 0))
                    waste[step], cut = waste.get(step, 0) - absorbed, cut - absorbed
    return cuts


def _if_harmless(problem: Problem, replayed: Replay, cuts: dict[int, float]) -> Replay | None:
    options, solution = list(cuts), replayed.solution
    quantity = solution.quantity.copy()
    left = quantity[options] - list(cuts.values())
    quantity[options] = np.where(left > WHOLE * quantity[options], left, 0)
    items = set(problem.options.item[options].tolist())
    set_aside = {
        grade: q for grade, q in solution.set_aside.items() if problem.steps.item[grade[0]] not in items
    }
    try:
        trimmed = replay(problem, replace(solution, quantity=quantity, set_aside=set_aside))
    except ReplayError:
        return None
    own = problem.no_surplus[problem.steps.item]
    buffers = np.minimum(replayed.stock, problem.steps.safety_stock) * own
    is_harmless = (trimmed.shipped.cumsum() >= replayed.shipped.cumsum() - NOISE).all() and (
        trimmed.stock >= buffers - NOISE
    ).all()
    return trimmed if is_harmless else None
