"""The Lagrangian relaxation: with prices on all that links the items, each is a small problem of its own.

Priced rows, for each item and period: nothing is used before it arrives (EARLY), nor after it expires
(LATE); safety stock (SAFETY); and each resource and storage (LIMIT). What stays with an item is its
setups, batches and limits, and that its supply keeps up with the demand for everything that it goes
into. Any prices give a bound for the whole problem.
"""

import math
from typing import NamedTuple

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import kernel, part
from shelfplan.solving.search.tables import Tables

# Layers of the prices and of their slopes. SHORT has one entry: the price on all unmet demand.
EARLY, LATE, SAFETY, LIMIT, SHORT = range(5)
# Rows of `Relaxed.work`
_HELD, _EARLY_SUM, _LATE_SUM, _UNIT, _FIXED, _ARRIVES, _EXPIRES, _DOOMED, _SUPPLIED = range(9)
WORK_ROWS = 9
_KEPT = 2


class Relaxed(NamedTuple):
    """An item's supply to date lies in one of its cells, and is priced at the cell's cheaper edge."""

    cells_from: Ints
    low: Floats
    high: Floats
    lowest_cell: Ints
    """[item, slot]: the first cell that covers what is needed by then."""
    worth: Floats
    """[item, period]: what using one unit costs, at the prices."""
    used: Floats
    work: Floats
    best: Floats
    came_from: Ints
    window: Ints


@kernel
def evaluate(
    tables: Tables, relaxed: Relaxed, prices: Floats, slopes: Floats, shortage: float, overflow: float
) -> float:
    """The bound at these prices, for plans with no more `shortage` and `overflow`. Fills in a subgradient."""
    count, periods = tables.slots.shape
    bound = -prices[SHORT, 0, 0] * shortage
    slopes[SHORT, 0, 0] = -shortage
    for k in range(len(tables.limits)):
        for t in range(periods):
            slopes[LIMIT, k, t] = -tables.capacity[k, t] - overflow * tables.limits[k]["is_storage"]
            bound += prices[LIMIT, k, t] * slopes[LIMIT, k, t]
    # Components first for their worth; then parents first, for what they use.
    for step in range(2 * count):
        i = count - 1 - step if step < count else step - count
        _sum_prices(tables, relaxed, prices, i)
        if step >= count:
            bound += _price_demand(
                tables, relaxed, prices[SHORT, 0, 0] if shortage > 0 else math.inf, slopes, i
            )
            bound += _price_supply(tables, relaxed, slopes, i)
            for t in range(periods):
                bound += prices[SAFETY, i, t] * tables.items[i]["safety_stock"]
        else:
            for t in range(periods):
                relaxed.used[i, t] = 0
    return float(bound)


@part
def _sum_prices(tables: Tables, relaxed: Relaxed, prices: Floats, i: int) -> None:
    """Sums from each period to the end of the horizon."""
    item, work, periods = tables.items[i], relaxed.work, tables.slots.shape[1]
    work[_HELD, periods], work[_EARLY_SUM, periods], work[_LATE_SUM, periods] = -item["ending_value"], 0, 0
    for t in range(periods - 1, -1, -1):
        holding = item["holding_cost"] - prices[SAFETY, i, t]
        for link in tables.links[item["limits_from"] : item["limits_to"]]:
            holding += prices[LIMIT, link["to"], t] * link["per"] * tables.limits[link["to"]]["is_storage"]
        work[_HELD, t] = work[_HELD, t + 1] + holding
        work[_EARLY_SUM, t] = work[_EARLY_SUM, t + 1] + prices[EARLY, i, t]
        work[_LATE_SUM, t] = work[_LATE_SUM, t + 1] + prices[LATE, i, t]
        relaxed.worth[i, t] = work[_EARLY_SUM, t] - work[_HELD, t] - work[_LATE_SUM, t]
        work[_UNIT, t], work[_FIXED, t] = item["unit_cost"], item["fixed_cost"]
        for link in tables.links[item["limits_from"] : item["limits_to"]]:
            if not tables.limits[link["to"]]["is_storage"]:
                work[_UNIT, t] += prices[LIMIT, link["to"], t] * link["per"]
                work[_FIXED, t] += prices[LIMIT, link["to"], t] * link["per_run"]


@part
def _price_demand(tables: Tables, relaxed: Relaxed, shortage_price: float, slopes: Floats, i: int) -> float:
    """Each period's demand is served then, served later or lost, whichever is cheapest."""
    item, periods = tables.items[i], tables.slots.shape[1]
    must_serve = item["shortage_cost"] == math.inf
    losing = shortage_price if must_serve else item["shortage_cost"]
    total, serving, served_in = 0.0, math.inf, 0
    for t in range(periods - 1, -1, -1):
        serving += item["backlog_cost"]
        if relaxed.worth[i, t] <= serving:
            serving, served_in = relaxed.worth[i, t], t
        demand = tables.slots[i, t]["demand"]
        total += demand * min(serving, losing)
        if serving <= losing:
            relaxed.used[i, served_in] += demand
        elif must_serve:
            slopes[SHORT, 0, 0] += demand
    return total


@part
def _unit_price(tables: Tables, work: Floats, i: int, first: int, grade: int, quantity: float) -> float:
    """A unit of a lot is used or left over, whichever is cheaper. Books `quantity` accordingly."""
    end = tables.grades[tables.items[i]["grades_from"] + grade]
    last = end["last"]
    using: float = work[_HELD, first] - work[_EARLY_SUM, first]
    if end["fate"] != _KEPT:
        using += work[_LATE_SUM, last]
        leaving: float = work[_HELD, first] - work[_HELD, last + 1] + end["leftover_price"]
        if leaving < using:
            work[_DOOMED, first] += quantity
            work[_DOOMED, last + 1] -= quantity
            return leaving
        work[_EXPIRES, last] += quantity
    work[_ARRIVES, first] += quantity
    return using


@part
def _price_supply(tables: Tables, relaxed: Relaxed, slopes: Floats, i: int) -> float:
    item, slots, work, periods = tables.items[i], tables.slots[i], relaxed.work, tables.slots.shape[1]
    for t in range(periods + 1):
        work[_ARRIVES, t] = work[_EXPIRES, t] = work[_DOOMED, t] = 0
    total = 0.0
    for lot in tables.lots[item["lots_from"] : item["lots_to"]]:
        total += lot["quantity"] * _unit_price(tables, work, i, lot["first"], lot["grade"], lot["quantity"])
    work[_UNIT, periods] = 0
    for s in range(periods - 1, -1, -1):
        if slots[s]["most"] > 0:
            work[_UNIT, s] += _unit_price(tables, work, i, slots[s]["first"], slots[s]["grade"], 0.0)
            for link in tables.links[item["components_from"] : item["components_to"]]:
                work[_UNIT, s] += link["per"] * relaxed.worth[link["to"], s]
        else:
            work[_UNIT, s] = work[_UNIT, s + 1]
    total += _size_lots(tables, relaxed, i)
    for s in range(periods):
        if slots[s]["most"] > 0:
            quantity = work[_SUPPLIED, s]
            _unit_price(tables, work, i, slots[s]["first"], slots[s]["grade"], quantity)
            for link in tables.links[item["components_from"] : item["components_to"]]:
                relaxed.used[link["to"], s] += link["per"] * quantity
    arrived = expired = used = doomed = 0.0
    for t in range(periods):
        arrived, expired = arrived + work[_ARRIVES, t], expired + work[_EXPIRES, t]
        used, doomed = used + relaxed.used[i, t], doomed + work[_DOOMED, t]
        stock = arrived - used + doomed
        slopes[EARLY, i, t], slopes[LATE, i, t] = used - arrived, expired - used
        slopes[SAFETY, i, t] = item["safety_stock"] - stock
        for link in tables.links[item["limits_from"] : item["limits_to"]]:
            if tables.limits[link["to"]]["is_storage"]:
                slopes[LIMIT, link["to"], t] += link["per"] * stock
            else:
                slopes[LIMIT, link["to"], t] += (
                    link["per"] * work[_SUPPLIED, t] + link["per_run"] * work[_FIXED, t]
                )
    return total


@part
def _size_lots(tables: Tables, relaxed: Relaxed, i: int) -> float:
    """Dynamic programming over supply to date. Leaves quantities in _SUPPLIED, and setups in _FIXED."""
    slots, work, periods = tables.slots[i], relaxed.work, tables.slots.shape[1]
    cells = slice(relaxed.cells_from[i], relaxed.cells_from[i + 1])
    low, high, window = relaxed.low[cells], relaxed.high[cells], relaxed.window
    least = tables.items[i]["least"] * (1 - 1e-9)
    floor, top, ceiling = 0, 0, 0.0
    relaxed.best[0, 0] = 0
    for s in range(periods):
        work[_SUPPLIED, s] = ceiling
        if slots[s]["most"] == 0:
            for cell in range(floor, top + 1):
                relaxed.best[s + 1, cell] = relaxed.best[s, cell]
            continue
        before, after, most = relaxed.best[s], relaxed.best[s + 1], slots[s]["most"] * (1 + 1e-9)
        ceiling += slots[s]["most"]
        work[_SUPPLIED, s] = ceiling
        slope = work[_UNIT, s] - work[_UNIT, s + 1]
        head, tail, entering = 0, 0, floor
        cell = new_floor = max(floor, relaxed.lowest_cell[i, s])
        while cell < len(low) and low[cell] <= ceiling * (1 + 1e-9):
            # `window` holds the cells that one run can lead here from, the cheapest at its head.
            while entering <= min(top, cell) and high[cell] - low[entering] >= least:
                while tail > head and before[window[tail - 1]] >= before[entering]:
                    tail -= 1
                window[tail] = entering
                tail, entering = tail + 1, entering + 1
            while head < tail and low[cell] - high[window[head]] > most:
                head += 1
            value, source = before[cell] if cell <= top else math.inf, -1
            if head < tail and before[window[head]] + work[_FIXED, s] < value:
                value, source = before[window[head]] + work[_FIXED, s], window[head]
            after[cell] = value + slope * (low[cell] if slope >= 0 else min(high[cell], ceiling))
            relaxed.came_from[s, cell] = source
            cell += 1
        floor, top = new_floor, cell - 1
    total, cell = math.inf, floor
    for last in range(floor, top + 1):
        if relaxed.best[periods, last] < total:
            total, cell = relaxed.best[periods, last], last
    later = periods
    for s in range(periods - 1, -1, -1):
        is_open = slots[s]["most"] > 0 and total < math.inf
        rising = work[_UNIT, s] < work[_UNIT, s + 1]
        work[_SUPPLIED, s] = (min(high[cell], work[_SUPPLIED, s]) if rising else low[cell]) if is_open else 0
        work[_FIXED, s] = is_open and relaxed.came_from[s, cell] >= 0
        if is_open:
            work[_SUPPLIED, later] -= work[_SUPPLIED, s]
            later, cell = s, relaxed.came_from[s, cell] if work[_FIXED, s] else cell
    return total
