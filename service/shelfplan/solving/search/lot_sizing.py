"""One item's cheapest supply at given prices, by dynamic programming over its supply to date."""

import math
from typing import NamedTuple

from shelfplan.planning.problem import Floats, Ints
from shelfplan.planning.tolerances import DUST
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.tables import Records


class LotSizing(NamedTuple):
    """Supply to date lies in one of an item's cells, and is priced at the cell's cheaper edge.

    Tiers that arrive in one step are priced so at the lowest of their prices. What a dearer one costs
    beyond that is charged on the least quantity that leads from one cell to the other.
    """

    tiers: Records
    """`unit` and `fixed` are the prices, and `quantity` and `is_on` the result. By then, supply has reached
    `lowest_cell` and is at most `ceiling`. `base` is the tier with the lowest price in its step."""
    tiers_from: Ints
    cells_from: Ints
    low: Floats
    high: Floats
    best: Floats
    came_from: Ints
    window: Ints


@part
def size_lots(sizing: LotSizing, i: int) -> float:
    tiers, cells = (
        sizing.tiers[sizing.tiers_from[i] : sizing.tiers_from[i + 1]],
        slice(sizing.cells_from[i], sizing.cells_from[i + 1]),
    )
    low, high, window = sizing.low[cells], sizing.high[cells], sizing.window
    _find_slopes(tiers)
    bottom, top = 0, 0
    sizing.best[0, 0] = 0
    for s in range(len(tiers)):
        tier, before, after = tiers[s], sizing.best[s % 2], sizing.best[1 - s % 2]
        least, most, ceiling = tier["least"] * (1 - DUST), tier["most"] * (1 + DUST), tier["ceiling"]
        slope, fixed, premium = tier["slope"], tier["fixed"], tier["unit"] - tiers[tier["base"]]["unit"]
        head, tail, entering = 0, 0, bottom
        cell = new_bottom = max(bottom, tier["lowest_cell"])
        while cell < len(low) and low[cell] <= ceiling * (1 + DUST):
            # `window` holds the cells that one run can lead here from, the cheapest at its head.
            while entering <= min(top, cell - 1) and high[cell] - low[entering] >= least:
                key = sizing.best[2, entering] = before[entering] - premium * high[entering]
                while tail > head and sizing.best[2, window[tail - 1]] >= key:
                    tail -= 1
                window[tail] = entering
                tail, entering = tail + 1, entering + 1
            while head < tail and low[cell] - high[window[head]] > most:
                head += 1
            value, source = before[cell] if cell <= top else math.inf, -1
            if head < tail and sizing.best[2, window[head]] + premium * low[cell] + fixed < value:
                value, source = sizing.best[2, window[head]] + premium * low[cell] + fixed, window[head]
            after[cell] = value + slope * (low[cell] if slope >= 0 else min(high[cell], ceiling))
            sizing.came_from[s, cell] = source
            cell += 1
        bottom, top = new_bottom, cell - 1
    total, cell = math.inf, bottom
    for last in range(bottom, top + 1):
        if sizing.best[len(tiers) % 2, last] < total:
            total, cell = sizing.best[len(tiers) % 2, last], last
    for tier in tiers:
        tier["quantity"] = tier["is_on"] = 0
    for s in range(len(tiers) - 1 if total < math.inf else -1, -1, -1):
        tier, source = tiers[s], sizing.came_from[s, cell]
        if s + 1 == len(tiers) or tiers[s + 1]["base"] != tier["base"]:
            supplied = low[cell] if tier["slope"] >= 0 else min(high[cell], tier["ceiling"])
            tiers[tier["base"]]["quantity"] += supplied
            if s + 1 < len(tiers):
                tiers[tiers[s + 1]["base"]]["quantity"] -= supplied
        if source >= 0:
            tier["quantity"] += low[cell] - high[source]
            tiers[tier["base"]]["quantity"] -= low[cell] - high[source]
            tier["is_on"], cell = 1, source
    return total


@part
def _find_slopes(tiers: Records) -> None:
    """A slope is what a unit of supply to date costs for having come by this step and not by the next."""
    end, next_unit = len(tiers), 0.0
    while end > 0:
        first = base = end - 1
        while first > 0 and tiers[first - 1]["first"] == tiers[end - 1]["first"]:
            first -= 1
            base = first if tiers[first]["unit"] < tiers[base]["unit"] else base
        for s in range(first, end):
            tiers[s]["base"], tiers[s]["slope"] = base, 0
        tiers[end - 1]["slope"] = tiers[base]["unit"] - next_unit
        end, next_unit = first, tiers[base]["unit"]
