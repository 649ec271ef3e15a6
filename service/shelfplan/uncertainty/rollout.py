"""The compiled walk of one item's stock through all scenarios at once, under a reorder rule.

Picking the oldest first needs no lots, only running totals: the supply that has come, the supply that is past
its life, and how much is out, by use or as waste. Inner loops are over scenarios, so that they vectorise.
"""

import time
from typing import Any, cast

import numpy as np

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import kernel

# The columns of `by_step`: need, then the costs of a unit held and of one wasted, the weight of a unit short,
# the share of it that waits for the next step, and its weight in the share that is late
MEAN, VARIANCE, HOLDING, SPOILING, CHARGED, WAITS, COUNTED = range(7)
# The rows of `known` and columns of `counts`: what has come by a step, and what is past its life after it
COME, GONE = range(2)
# The columns of `timing`: the steps in which an option is decided, first serves, and must last through
DECIDED, FIRST, REACH = range(3)
# The columns of `terms`
BATCH, LEAST, MOST, FIXED, DUST = range(5)
SCRATCH_ROWS = 7


@kernel
def roll_out(
    need: Floats,
    by_step: Floats,
    counts: Ints,
    known: Floats,
    timing: Ints,
    terms: Floats,
    covers_to: Ints,
    reorder_at: float,
    order_up_to: float,
    first_free: int,
    added: Floats,
    scratch: Floats,
    net: Floats,
) -> tuple[float, float, float]:
    """Returns the means of the cost but for shortage, of shortage as it is charged, and of need served late.

    `need` is by step and scenario. `known` has running totals of the known supply, and `counts` of options.
    The rule sizes the options from `first_free` on, each to last through the step in `covers_to`, and leaves
    their running total in `added`. `net` gets each step's net stock, if it has a row for each.
    """
    steps, count = need.shape
    out, owed, ahead, lacking = scratch[0], scratch[1], scratch[2], scratch[3]
    cost, short, late = scratch[4], scratch[5], scratch[6]
    for s in range(count):
        out[s] = owed[s] = cost[s] = short[s] = late[s] = 0.0
    option = 0
    for step in range(steps):
        while option < len(timing) and timing[option, DECIDED] <= step:
            before, after = added[option], added[option + 1]
            first, reach = timing[option, FIRST], timing[option, REACH]
            for s in range(count):
                after[s], ahead[s] = before[s], out[s] + owed[s]
            variance, wanted, gone, old = 0.0, 0, 0.0, added[0]
            # Walk ahead at mean need, to see what would be missing.
            for later in range(step, covers_to[option] + 1 if option >= first_free else 0):
                come, new = known[COME, later], added[min(counts[later, COME], option)]
                mean, variance = by_step[later, MEAN], variance + by_step[later, VARIANCE]
                if later < first:
                    for s in range(count):
                        ahead[s] = min(max(ahead[s], gone + old[s]) + mean, come + new[s])
                else:
                    for s in range(count):
                        ahead[s] = max(ahead[s], gone + old[s]) + mean
                gone, old = known[GONE, later], added[min(counts[later, GONE], option)]
                if later == reach:
                    level = reorder_at * np.sqrt(variance) - come - terms[option, DUST]
                    for s in range(count):
                        lacking[s] = ahead[s] + level - before[s]
                        wanted += lacking[s] > 0
                    if wanted == 0:
                        break
            if wanted > 0:
                batch, fixed = terms[option, BATCH], terms[option, FIXED]
                least, most, per_batch = terms[option, LEAST], terms[option, MOST], 1 / batch
                level = order_up_to * np.sqrt(variance) - known[COME, covers_to[option]]
                for s in range(count):
                    size = np.floor((ahead[s] + level - before[s]) * per_batch + 0.5) * batch
                    after[s] += min(max(size, least), most) if lacking[s] > 0 else 0.0
                    cost[s] += fixed if lacking[s] > 0 else 0.0
            option += 1
        holding, spoiling = by_step[step, HOLDING], by_step[step, SPOILING]
        charged, waits, counted = by_step[step, CHARGED], by_step[step, WAITS], by_step[step, COUNTED]
        come, gone, asked = known[COME, step], known[GONE, step], need[step]
        new, old = added[counts[step, COME]], added[counts[step, GONE]]
        if len(net) == steps:
            for s in range(count):
                net[step, s] = come + new[s] - out[s] - owed[s] - asked[s]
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
    floats, ints, scratch = np.zeros((0, 1)), np.zeros((0, 1), np.int64), np.zeros((SCRATCH_ROWS, 1))
    roll_out(floats, floats, ints, floats, ints, floats, ints.ravel(), 0.0, 0.0, 0, floats, scratch, floats)
    return time.monotonic() - began if len(misses) > before else 0
