"""Moves on derived items: where their orders or runs fall, from which source, and at which price."""

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.run_moves import in_batches, set_quantity
from shelfplan.solving.search.shelf import unit_price
from shelfplan.solving.search.state import (
    DIP,
    FIRM,
    LACK,
    ORDERS,
    QUANTITY,
    SHUT,
    STOCK,
    VALUE,
    State,
    chance,
    mark,
    pick,
    touch,
    write,
)
from shelfplan.solving.search.tables import Tables


@part
def set_open(tables: Tables, state: State, o: int, is_open: bool) -> None:
    """Its quantity follows from need again."""
    mark(tables, state, o, SHUT, 0.0 if is_open else 1.0)
    mark(tables, state, o, FIRM, 0.0)


@part
def regroup(tables: Tables, state: State, i: int, o: int) -> None:
    """Joins, splits or moves an order, or gives it to another source."""
    item, kind, was_shut = tables.items[i], chance(state), state.cells[o, SHUT] > 0
    step = tables.steps[tables.options[o]["first"]]
    for other in range(step["options_from"], step["options_to"]):
        if other == o or (was_shut and kind < 0.95):
            set_open(tables, state, other, other == o and was_shut)
    if kind < 0.4:
        return
    direction = 1 if chance(state) < 0.5 else -1
    other = step["options_to"] if direction > 0 else step["options_from"] - 1
    if was_shut and kind < 0.85:
        while item["options_from"] <= other < item["options_to"] and state.cells[other, SHUT] > 0:
            other += direction
    elif item["pinned"]:
        other += direction * pick(state, 0, step["options_to"] - step["options_from"])
    if item["options_from"] <= other < item["options_to"]:
        set_open(tables, state, other, state.cells[other, SHUT] > 0)


@part
def dip(tables: Tables, state: State, i: int, o: int) -> None:
    """Allows or forbids a dip, and lets the orders before it follow need."""
    item, t = tables.items[i], tables.options[o]["first"]
    next_first = tables.options[o + 1]["first"] if o + 1 < item["options_to"] else item["steps_to"]
    t = pick(state, t, max(t + 1, next_first))
    last = min(t + pick(state, 0, 2), item["steps_to"] - 1)
    depth = 0 if state.cells[t, DIP] > 0 else 1 if item["safety_stock"] > 0 and chance(state) < 0.8 else 2
    for step in range(t, last + 1):
        write(state, step, DIP, depth)
    touch(state, i, t, last)
    for earlier in range(max(item["options_from"], o - pick(state, 0, 4)), o + 1):
        mark(tables, state, earlier, FIRM, 0.0)


@part
def release(tables: Tables, state: State, i: int, first: int) -> None:
    """Lets quantities follow need again, or puts published ones back."""
    item = tables.items[i]
    restore = item["anchored"] > 0 and chance(state) < 0.6
    period = min(tables.options[first]["period"] + pick(state, 1, 5), tables.period_start.shape[1] - 1)
    for o in range(first, tables.period_start[i, period]):
        option = tables.options[o]
        published = restore and option["change_cost"] > 0
        mark(tables, state, o, FIRM, option["previous"] if published else 0.0)
        if published and item["pinned"]:
            mark(tables, state, o, SHUT, option["previous"] == 0)


@part
def round_up(tables: Tables, state: State, i: int, o: int) -> None:
    """Raises an order to a price break, or to its delivery's minimum."""
    option, has, d = tables.options[o], state.cells[o, QUANTITY], tables.options[o]["delivery"]
    price, wanted = unit_price(tables, o, has), 0.0
    if d >= 0 and price > 0 and 0 < state.cells[d, VALUE] < tables.deliveries[d]["min_value"]:
        wanted = has + (tables.deliveries[d]["min_value"] - state.cells[d, VALUE]) / price
    elif option["breaks_from"] < option["breaks_to"]:
        wanted = tables.breaks[pick(state, option["breaks_from"], option["breaks_to"])]["min_quantity"]
    if wanted > has:
        step = tables.steps[option["first"]]
        for other in range(step["options_from"], step["options_to"]):
            set_open(tables, state, other, other == o)
        set_quantity(tables, state, o, in_batches(max(wanted, option["least"]), option["batch"], True))
        for later in range(step["options_to"], tables.items[i]["options_to"] if chance(state) < 0.5 else 0):
            if state.cells[later, QUANTITY] > 0:
                set_open(tables, state, later, False)
                break


@part
def move_delivery(tables: Tables, state: State, d: int) -> None:
    """Moves all that a supplier brings on one day to another day, or brings some of it on a new one."""
    delivery, links = tables.deliveries[d], tables.links
    direction = 1 if chance(state) < 0.4 else -1
    target, joins = d + direction, chance(state) < 0.6
    while joins and 0 <= target < len(tables.deliveries) and state.cells[target, ORDERS] == 0:
        target += direction
    is_on, share = state.cells[d, ORDERS] > 0, chance(state)
    for link in range(delivery["orders_from"], delivery["orders_to"]):
        o = links[link]["to"]
        option = tables.options[o]
        item = tables.items[option["item"]]
        if not is_on and chance(state) < share:
            set_open(tables, state, o, True)
        elif is_on:
            other = o + direction if state.cells[o, QUANTITY] > 0 else -1
            set_open(tables, state, o, False)
            while item["options_from"] <= other < item["options_to"]:
                is_there = (tables.options[other]["delivery"] - target) * direction >= 0
                if is_there and tables.options[other]["source"] == option["source"]:
                    set_open(tables, state, other, True)
                    break
                other += direction


@part
def substitute(tables: Tables, state: State, o: int) -> None:
    """Passes on more of one member of a pool: what it has in stock, what another lacks, or all."""
    option, kind = tables.options[o], chance(state)
    step, more = tables.steps[option["first"]], 0.0
    drawn = tables.draws[option["draws_from"]]["to"]
    for other in range(step["options_from"], step["options_to"]):
        more += state.cells[tables.draws[tables.options[other]["draws_from"]]["to"], LACK]
        if other != o:
            mark(tables, state, other, FIRM, 0.0)
    if kind < 0.7 and more == 0:
        more = state.cells[drawn, STOCK] - tables.steps[drawn]["safety_stock"]
        for later in range(
            drawn + 1,
            min(
                drawn + pick(state, 0, 8),
                tables.items[tables.draws[option["draws_from"]]["item"]]["steps_to"],
            ),
        ):
            more = min(more, state.cells[later, STOCK] - tables.steps[later]["safety_stock"])
    set_quantity(tables, state, o, state.cells[o, QUANTITY] + more if kind < 0.85 else 0.0)


@part
def pull_forward(tables: Tables, state: State, o: int, days: int) -> None:
    """Moves an order or run to an earlier option of its source in its period: the first, second and so on."""
    option = tables.options[o]
    for target in range(tables.period_start[option["item"], option["period"]], o):
        if tables.options[target]["source"] == option["source"]:
            together = state.cells[target, QUANTITY] + state.cells[o, QUANTITY]
            if days == 0 and together <= tables.options[target]["most"]:
                set_open(tables, state, o, False)
                mark(tables, state, target, SHUT, 0.0)
                set_quantity(tables, state, target, together)
            days -= 1
