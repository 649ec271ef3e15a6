"""The lots that an item has during a walk: the rows of `State.shelf` from `head` up to `tail`."""

import math

from shelfplan.planning.tolerances import DUST, ROUNDING
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.state import NEXT_EXPIRY, QUANTITY, State
from shelfplan.solving.search.tables import Tables


@part
def unit_price(tables: Tables, o: int, quantity: float) -> float:
    option = tables.options[o]
    price: float = option["unit_cost"]
    for row in range(option["breaks_from"], option["breaks_to"]):
        if quantity >= tables.breaks[row]["min_quantity"] * (1 - DUST):
            price = tables.breaks[row]["unit_cost"]
    return price


@part
def grade_and_last(tables: Tables, state: State, i: int, row: int) -> tuple[int, int]:
    """An arrival's place in picking order and its last step. For an heir, the grade is the day of expiry."""
    arrival = tables.arrivals[row]
    grade, last = arrival["grade"], arrival["last"]
    if tables.items[i]["inherits"] and arrival["option"] >= 0:
        option = tables.options[arrival["option"]]
        for draw in range(option["draws_from"], option["draws_to"]):
            grade = min(grade, int(state.cells[tables.draws[draw]["to"], NEXT_EXPIRY]))
        while (
            last >= arrival["first"]
            and tables.steps[last]["must_last"] > grade
            and not tables.items[i]["is_pool"]
        ):
            last -= 1
    return grade, last


@part
def restore(tables: Tables, state: State, i: int, t: int, carried: float, tail: int) -> int:
    """Puts back what was carried into step `t`, which is the latest to have arrived. Returns the head."""
    item, shelf, head = tables.items[i], state.shelf, tail
    earliest, row = tables.steps[item["steps_from"]]["arrivals_from"], tables.steps[t]["arrivals_from"] - 1
    dust = ROUNDING * carried
    while carried > dust and row >= earliest:
        arrival = tables.arrivals[row]
        if arrival["last"] >= t:
            size = arrival["given"]
            if arrival["option"] >= 0:
                size = state.wanted[arrival["option"]] = state.cells[arrival["option"], QUANTITY]
            size = carried if t > item["one_grade_from"] else min(size, carried)
            if size > 0 and head < tail and shelf[head]["grade"] == arrival["grade"]:
                shelf[head]["left"] += size
            elif size > 0:
                head -= 1
                lot = shelf[head]
                lot["left"], lot["grade"], lot["last"], lot["arrival"] = (
                    size,
                    arrival["grade"],
                    arrival["last"],
                    row,
                )
            carried -= size
        row -= 1
    return head


@part
def put(state: State, head: int, tail: int, row: int, grade: int, last: int, size: float) -> tuple[int, int]:
    """Returns the new tail, and the highest grade that the lot overtakes, or -1."""
    shelf, place = state.shelf, tail
    while place > head and shelf[place - 1]["grade"] > grade:
        place -= 1
    overtaken = shelf[tail - 1]["grade"] if place < tail else -1
    if place > head and shelf[place - 1]["grade"] == grade:
        shelf[place - 1]["left"] += size
        return tail, overtaken
    for later in range(tail, place, -1):
        lot, moved = shelf[later], shelf[later - 1]
        lot["left"], lot["grade"], lot["last"], lot["arrival"] = (
            moved["left"],
            moved["grade"],
            moved["last"],
            moved["arrival"],
        )
    lot = shelf[place]
    lot["left"], lot["grade"], lot["last"], lot["arrival"] = size, grade, last, row
    return tail + 1, overtaken


@part
def take(state: State, head: int, tail: int, quantity: float, dust: float) -> int:
    """Returns the new head."""
    while quantity > 0 and head < tail:
        lot = state.shelf[head]
        if lot["left"] > quantity + dust:
            lot["left"] -= quantity
            break
        quantity -= lot["left"]
        head += 1
    return head


@part
def leftover_cost(
    tables: Tables, state: State, i: int, row: int, grade: int, last: int, left: float
) -> float:
    item, arrival = tables.items[i], tables.arrivals[row]
    price: float = arrival["leftover_price"]
    o = arrival["option"]
    if grade != arrival["grade"] and (grade < item["kept_from"] or last < arrival["first"]):
        price = item["disposal_cost"] * (grade < item["days"])
    elif o >= 0 and arrival["kept"] and tables.options[o]["breaks_from"] < tables.options[o]["breaks_to"]:
        price = -item["ending_share"] * unit_price(tables, o, state.wanted[o])
    surplus = left - arrival["unplanned"] - item["safety_stock"]
    if item["surplus_price"] > 0 and surplus > 0:
        surplus = math.floor(surplus / item["batch"] + DUST) * item["batch"] if item["batch"] else surplus
        return float(left * price + surplus * item["surplus_price"])
    return left * price
