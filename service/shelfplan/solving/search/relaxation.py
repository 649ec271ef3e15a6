"""The Lagrangian relaxation: with prices on all that links the items, each is a small problem of its own.

What stays with an item is its setups, batches, price breaks and limits, and that its supply keeps up with
the demand for everything that it goes into. Any prices give a bound for the whole problem.
"""

import math
from typing import NamedTuple

from shelfplan.planning.problem import Floats
from shelfplan.solving.search.compiled import kernel, part
from shelfplan.solving.search.lot_sizing import LotSizing, size_lots
from shelfplan.solving.search.tables import Records, Tables

# Rows of `Relaxed.work`, by step. The first three are sums from the step to the end of the horizon.
_HELD, _EARLY_SUM, _LATE_SUM, _ARRIVES, _EXPIRES, _DOOMED = range(6)
WORK_ROWS = 6


class Prices(NamedTuple):
    """On the rows that are relaxed; or their slopes."""

    early: Floats
    """[step]: nothing is used before it arrives."""
    late: Floats
    """[step]: nothing is used after it expires."""
    safety: Floats
    limit: Floats
    shortage: Floats
    """[shortage goal]"""
    freight: Floats
    """[option]: no order comes without its delivery."""


class Relaxed(NamedTuple):
    items: Records
    """`kept_price` is the highest leftover price of ending stock. An item has at most two shortage goals."""
    allowed: Floats
    """[limit]: its capacity, with any overflow that the best plan has."""
    shortage: Floats
    """[shortage goal]: its value in the best plan."""
    worth: Floats
    """[step]: what using one unit costs, at the prices."""
    used: Floats
    work: Floats


@kernel
def evaluate(tables: Tables, relaxed: Relaxed, sizing: LotSizing, prices: Prices, slopes: Prices) -> float:
    """The bound at these prices, less the unavoidable cost. Fills in a subgradient."""
    count, bound = len(tables.items), 0.0
    for goal in range(len(relaxed.shortage)):
        slopes.shortage[goal] = -relaxed.shortage[goal]
        bound -= prices.shortage[goal] * relaxed.shortage[goal]
    for k in range(len(tables.limits)):
        slopes.limit[k] = -relaxed.allowed[k]
        bound -= prices.limit[k] * relaxed.allowed[k]
    for delivery in tables.deliveries:
        cost = delivery["order_cost"]
        for link in tables.links[delivery["orders_from"] : delivery["orders_to"]]:
            cost -= prices.freight[link["to"]]
        for link in tables.links[delivery["orders_from"] : delivery["orders_to"]]:
            slopes.freight[link["to"]] = -1.0 if cost < 0 else 0.0
        bound += min(0.0, cost)
    # Components first for their worth; then parents first, for what they use.
    for turn in range(2 * count):
        i = count - 1 - turn if turn < count else turn - count
        item = tables.items[i]
        if not item["is_pool"]:
            _sum_prices(tables, relaxed, prices, i)
        if turn >= count:
            bound += _price_demand(tables, relaxed, prices, slopes, i)
        for t in range(item["steps_from"], item["steps_to"]):
            if turn < count:
                relaxed.used[t] = 0
            if item["is_pool"]:
                _pass_on(tables, relaxed, t)
        if turn >= count and not item["is_pool"]:
            bound += _price_supply(tables, relaxed, sizing, prices, slopes, i)
    return float(bound)


@part
def _pass_on(tables: Tables, relaxed: Relaxed, t: int) -> None:
    """A pool's need goes to the member that is cheapest at the prices."""
    cheapest = -1
    for o in range(tables.steps[t]["options_from"], tables.steps[t]["options_to"]):
        drawn = tables.draws[tables.options[o]["draws_from"]]["to"]
        if cheapest < 0 or relaxed.worth[drawn] <= relaxed.worth[cheapest]:
            cheapest = drawn
    relaxed.worth[t] = relaxed.worth[cheapest]
    relaxed.used[cheapest] += relaxed.used[t]


@part
def _sum_prices(tables: Tables, relaxed: Relaxed, prices: Prices, i: int) -> None:
    item, work = tables.items[i], relaxed.work
    end = item["steps_to"]
    work[_HELD, end], work[_EARLY_SUM, end], work[_LATE_SUM, end] = relaxed.items[i]["kept_price"], 0, 0
    for t in range(end - 1, item["steps_from"] - 1, -1):
        step = tables.steps[t]
        holding = step["holding_cost"] - prices.safety[t]
        for link in tables.links[item["storages_from"] : item["storages_to"]]:
            holding += prices.limit[link["to"] + step["period"]] * link["per_unit"] * step["closes"]
        work[_HELD, t] = work[_HELD, t + 1] + holding
        work[_EARLY_SUM, t] = work[_EARLY_SUM, t + 1] + prices.early[t]
        work[_LATE_SUM, t] = work[_LATE_SUM, t + 1] + prices.late[t]
        relaxed.worth[t] = work[_EARLY_SUM, t] - work[_HELD, t] - work[_LATE_SUM, t]


@part
def _price_demand(tables: Tables, relaxed: Relaxed, prices: Prices, slopes: Prices, i: int) -> float:
    """Each step's demand is served then, served later or lost, whichever is cheapest."""
    item, own = tables.items[i], relaxed.items[i]
    losing = item["shortage_cost"]
    if own["may_go_short"]:
        losing = (
            prices.shortage[own["value_goal"]] * own["value"]
            + prices.shortage[own["share_goal"]] * own["share"]
        )
    total, serving, served_in = 0.0, math.inf, 0
    for t in range(item["steps_to"] - 1, item["steps_from"] - 1, -1):
        step = tables.steps[t]
        if step["closes"] or item["backlog_cost"] == math.inf:
            serving += item["backlog_cost"]
        if relaxed.worth[t] <= serving:
            serving, served_in = relaxed.worth[t], t
        total += step["demand"] * min(serving, losing) + prices.safety[t] * step["safety_stock"]
        if serving <= losing:
            relaxed.used[served_in] += step["demand"]
        elif own["may_go_short"]:
            slopes.shortage[own["value_goal"]] += step["demand"] * own["value"]
            slopes.shortage[own["share_goal"]] += step["demand"] * own["share"]
    return total


@part
def _unit_price(
    tables: Tables, relaxed: Relaxed, i: int, row: int, leftover_price: float, quantity: float
) -> float:
    """A unit of a lot is used or left over, whichever is cheaper. Books `quantity` accordingly."""
    arrival, work = tables.arrivals[row], relaxed.work
    first, last = arrival["first"], arrival["last"]
    using: float = (
        work[_HELD, first] - work[_EARLY_SUM, first] + work[_LATE_SUM, last] * (1 - arrival["kept"])
    )
    leaving: float = work[_HELD, first] - work[_HELD, last + 1] + leftover_price
    end = last + 1
    # An heir's lot may end at any earlier step.
    for gone in range(first, last + 2 if tables.items[i]["inherits"] and arrival["option"] >= 0 else 0):
        if work[_HELD, first] - work[_HELD, gone] + relaxed.items[i]["early_end_price"] < leaving:
            leaving, end = work[_HELD, first] - work[_HELD, gone] + relaxed.items[i]["early_end_price"], gone
    if leaving < using:
        work[_DOOMED, first] += quantity
        work[_DOOMED, end] -= quantity
        return leaving
    work[_EXPIRES, last] += quantity * (1 - arrival["kept"])
    work[_ARRIVES, first] += quantity
    return using


@part
def _price_supply(
    tables: Tables, relaxed: Relaxed, sizing: LotSizing, prices: Prices, slopes: Prices, i: int
) -> float:
    item, work, total = tables.items[i], relaxed.work, 0.0
    for t in range(item["steps_from"], item["steps_to"] + 1):
        work[_ARRIVES, t] = work[_EXPIRES, t] = work[_DOOMED, t] = 0
    for row in range(
        tables.steps[item["steps_from"]]["arrivals_from"], tables.steps[item["steps_to"] - 1]["arrivals_to"]
    ):
        lot = tables.arrivals[row]
        if lot["option"] < 0:
            total += lot["given"] * _unit_price(tables, relaxed, i, row, lot["leftover_price"], lot["given"])
    tiers = sizing.tiers[sizing.tiers_from[i] : sizing.tiers_from[i + 1]]
    for tier in tiers:
        option = tables.options[tier["option"]]
        unit = tier["unit_cost"] + _unit_price(
            tables, relaxed, i, option["arrival"], tier["leftover_price"], 0.0
        )
        fixed = option["fixed_cost"] + prices.freight[tier["option"]]
        for draw in tables.draws[option["draws_from"] : option["draws_to"]]:
            unit += draw["per_unit"] * relaxed.worth[draw["to"]]
        for load in tables.loads[option["loads_from"] : option["loads_to"]]:
            unit += prices.limit[load["to"]] * load["per_unit"]
            fixed += prices.limit[load["to"]] * load["per_run"]
        tier["unit"], tier["fixed"] = unit, fixed
    total += size_lots(sizing, i)
    for tier in tiers:
        option, quantity = tables.options[tier["option"]], tier["quantity"]
        _unit_price(tables, relaxed, i, option["arrival"], tier["leftover_price"], quantity)
        slopes.freight[tier["option"]] += tier["is_on"] * (option["delivery"] >= 0)
        for draw in tables.draws[option["draws_from"] : option["draws_to"]]:
            relaxed.used[draw["to"]] += draw["per_unit"] * quantity
        for load in tables.loads[option["loads_from"] : option["loads_to"]]:
            slopes.limit[load["to"]] += load["per_unit"] * quantity + load["per_run"] * tier["is_on"]
    arrived = expired = used = doomed = 0.0
    for t in range(item["steps_from"], item["steps_to"]):
        step = tables.steps[t]
        arrived, expired = arrived + work[_ARRIVES, t], expired + work[_EXPIRES, t]
        used, doomed = used + relaxed.used[t], doomed + work[_DOOMED, t]
        stock = arrived - used + doomed
        slopes.early[t], slopes.late[t], slopes.safety[t] = (
            used - arrived,
            expired - used,
            step["safety_stock"] - stock,
        )
        for link in tables.links[item["storages_from"] : item["storages_to"]]:
            slopes.limit[link["to"] + step["period"]] += link["per_unit"] * stock * step["closes"]
    return total
