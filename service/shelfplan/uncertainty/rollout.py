"""The compiled walk of one item's stock through all scenarios at once, under a reorder rule.

Picking the oldest first needs no lots, only running totals: the supply that has come, the supply that is past
its life, and how much is out, by use or as waste. Inner loops are over scenarios, so that they vectorise.
"""

import time
from typing import Any, cast

import numpy as np

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import kernel


@kernel
def roll_out(
    need: Floats,
    by_step: Floats,
    counts: Ints,
    known: Floats,
    days: Ints,
    terms: Floats,
    covers_to: Ints,
    reorder_at: float,
    order_up_to: float,
    first_free: int,
    added: Floats,
    scratch: Floats,
    trace: Floats,
) -> tuple[float, float, float]:
    """Returns the means of the cost but for shortage, of shortage as it is charged, and of need served late.

    `Stock` describes the arrays. The rule sizes the options from `first_free` on, and leaves their running
    total in `added`. `trace` gets each step's net stock and waste, if it has a row for each.
    """
    steps, count = need.shape
    out, owed, ahead, lacking = scratch[0], scratch[1], scratch[2], scratch[3]
    cost, short, late = scratch[4], scratch[5], scratch[6]
    for s in range(count):
        out[s] = owed[s] = cost[s] = short[s] = late[s] = 0.0
    option = 0
    for step in range(steps):
        while option < len(days) and days[option, 0] <= step:
            before, after, first, reach = added[option], added[option + 1], days[option, 1], days[option, 2]
            for s in range(count):
                after[s], ahead[s] = before[s], out[s] + owed[s]
            variance, wanted, gone, old = 0.0, 0, 0.0, added[0]
            # Walk ahead at mean need, to see what would be missing.
            for later in range(step, covers_to[option] + 1 if option >= first_free else 0):
                mean, come, new = by_step[later, 0], known[0, later], added[min(counts[later, 0], option)]
                variance += by_step[later, 1]
                if later < first:
                    for s in range(count):
                        ahead[s] = min(max(ahead[s], gone + old[s]) + mean, come + new[s])
                else:
                    for s in range(count):
                        ahead[s] = max(ahead[s], gone + old[s]) + mean
                gone, old = known[1, later], added[min(counts[later, 1], option)]
                if later == reach:
                    level = reorder_at * np.sqrt(variance) - come - terms[option, 4]
                    for s in range(count):
                        lacking[s] = ahead[s] + level - before[s]
                        wanted += lacking[s] > 0
                    if wanted == 0:
                        break
            if wanted > 0:
                batch, least, most, fixed = (
                    terms[option, 0],
                    terms[option, 1],
                    terms[option, 2],
                    terms[option, 3],
                )
                level, per_batch = order_up_to * np.sqrt(variance) - known[0, covers_to[option]], 1 / batch
                for s in range(count):
                    size = np.floor((ahead[s] + level - before[s]) * per_batch + 0.5) * batch
                    after[s] += min(max(size, least), most) if lacking[s] > 0 else 0.0
                    cost[s] += fixed if lacking[s] > 0 else 0.0
            option += 1
        holding, spoiling, charged, waits = (
            by_step[step, 2],
            by_step[step, 3],
            by_step[step, 4],
            by_step[step, 5],
        )
        come, gone, counted = known[0, step], known[1, step], by_step[step, 6]
        new, old, asked = added[counts[step, 0]], added[counts[step, 1]], need[step]
        if trace.shape[1] == steps:
            for s in range(count):
                trace[0, step, s] = come + new[s] - out[s] - owed[s] - asked[s]
                trace[1, step, s] = max(0.0, gone + old[s] - min(out[s] + owed[s] + asked[s], come + new[s]))
        for s in range(count):
            total, there = out[s] + owed[s] + asked[s], come + new[s]
            used = min(total, there)
            out[s], owed[s] = max(used, gone + old[s]), total - used
            cost[s] += holding * (there - used) + spoiling * (out[s] - used)
        for s in range(count):
            short[s] += charged * owed[s]
            late[s] += counted * min(owed[s], asked[s])
            owed[s] *= waits
    all_cost = all_short = all_late = 0.0
    for s in range(count):
        all_cost, all_short, all_late = all_cost + cost[s], all_short + short[s], all_late + late[s]
    return all_cost / count, all_short / count, all_late / count


def load() -> float:
    """Gets the kernel into memory. Returns the seconds spent compiling, if the cache did not have it."""
    began, misses = time.monotonic(), cast(Any, roll_out).stats.cache_misses
    before = len(misses)
    floats, ints, trace = np.zeros((7, 0)), np.zeros((0, 0), np.int64), np.zeros((2, 1, 0))
    roll_out(
        np.zeros((0, 1)),
        floats,
        ints,
        floats,
        ints,
        floats,
        ints.ravel(),
        0.0,
        0.0,
        0,
        floats,
        np.zeros((7, 1)),
        trace,
    )
    return time.monotonic() - began if len(misses) > before else 0
