"""Programs that differ from a formulation's own in their bounds or their costs."""

from dataclasses import replace

import numpy as np

from shelfplan.planning.problem import Flags, Floats
from shelfplan.planning.tolerances import DUST
from shelfplan.solving.milp.formulation import Formulation
from shelfplan.solving.milp.linear import Program, Terms, scaled

_STEEP = 20
"""What a setup that is not wanted costs, in the dearest real ones."""
_SHORTAGE_COSTS, _DEAREST_SHORTAGE = 10, 1e6
"""All the shortage that a model allows costs so many times its objective, up to this price."""


def holding(model: Formulation, free: Flags, start: Floats, quantities: bool) -> Program:
    """Holds the setups of `start`, except for the `free` options.

    Coarse batches are held with them, and with `quantities` so is all else.
    """
    program, options = model.program, model.problem.options
    lower, upper, known = program.lower.copy(), program.upper.copy(), program.start * np.nan
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    for option in np.flatnonzero(model.sizes.most > 0).tolist():
        item, size = options.item[option], start[option]
        own = model.item_options[item]
        for column, _ in model.is_on[option]:
            known[column] = size > 0
            if not free[option]:
                lower[column] = upper[column] = size > 0
        if own.coarse and not free[option]:
            row, is_set_up = own.floor_rows[option - options.start[item]], own.has_switch and size > 0
            row_lower[row] = row_upper[row] = size - options.least[option] * is_set_up
        elif quantities and not free[option]:
            column, batch = model.quantity[option][0]
            lower[column] = upper[column] = round(size / batch) if options.batch[option] else size
    known = program.start if start is model.sizes.start else known
    return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, start=known)


def adding_to(model: Formulation, start: Floats) -> Program:
    """A linear program that has the setups of `start`, and a share of any other at a steep price."""
    program = model.program
    lower, cost = program.lower.copy(), program.cost.copy()
    switches = {
        column: size > 0 for is_on, size in zip(model.is_on, start, strict=True) for column, _ in is_on
    }
    steep = _STEEP * cost[list(switches)].max(initial=0) + 1
    for column, is_set_up in switches.items():
        lower[column], cost[column] = is_set_up, steep * (not is_set_up)
    nothing_whole = np.zeros_like(program.integer)
    return replace(program, lower=lower, cost=cost, integer=nothing_whole, start=program.start * np.nan)


def pricing_shortage(model: Formulation, program: Program) -> Program:
    """Puts a price on the first shortage goal that is not 0, so that a plan may gain on that too."""
    cost, among = program.cost.copy(), model.among
    for goal, allowed in enumerate(among.shortage, 1):
        if allowed > 0:
            price = min(_SHORTAGE_COSTS * (1 + abs(among.objective)) / allowed, _DEAREST_SHORTAGE)
            for column, weight in model.goals[goal]:
                cost[column] += price * weight
            break
    return replace(program, cost=cost)


def breaking_ties(model: Formulation, objective: float) -> Program:
    """Of the plans that are no worse, the one that falls short latest, substitutes least, keeps to first
    days, and supplies least and latest. It adds a row to the model."""
    problem, options, calendar = model.problem, model.problem.options, model.problem.calendar
    model.builder.row(model.goals[-1], upper=objective - model.program.offset)
    size = np.full(len(problem.items), DUST)
    np.maximum.at(size, options.item, model.sizes.most)
    size[size == DUST] = 1
    period = calendar.period_of[options.day]
    late = (options.day - calendar.first_days[period]) * (problem.made | problem.bought)[options.item]
    is_substitute = (options.source > 0) & ~problem.bought[options.item]
    supplying = 2 - period / problem.periods + (late > 0) * (2 + late / 31) + 20 * is_substitute
    falling_short = 1000 * (2 - problem.steps.first_day / calendar.days)
    weights = np.append(supplying / size[options.item], falling_short / size[problem.steps.item])
    terms: Terms = []
    for amount, weight in zip(model.quantity + model.unserved, weights.tolist(), strict=True):
        terms += scaled(amount, weight)
    return model.builder.minimising(terms)
