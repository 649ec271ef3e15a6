"""The thesis's own formulation (section 3.3.2), as a baseline: stock indexed by the period of its arrival.

Its big M of 1e8 is unsafe at a solver's tolerances, so each slot's own limit stands in for it.
It has one level of bill, no shared resources and no shortages, and picks lots freely.
"""

from collections import defaultdict

import numpy as np

from shelfplan.planning.problem import Fate, Problem
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, scaled
from shelfplan.solving.milp.ranges import unavoidable_cost


def covers(problem: Problem) -> bool:
    intermediates = any(parents and made for parents, made in zip(problem.parents, problem.made, strict=True))
    return (
        not (intermediates or problem.capacity.size or problem.room.size) and np.isfinite(problem.most).all()
    )


def thesis_program(problem: Problem) -> Program:
    builder = ProgramBuilder()
    cost: Terms = []
    used: list[list[Terms]] = [[[] for _ in range(problem.periods)] for _ in problem.items]
    for item in range(len(problem.items)):
        batch = problem.batch[item] or 1
        arrivals: dict[int, Terms] = defaultdict(list)
        for period, most in enumerate(problem.most[item]):
            if most > 0:
                batches, is_on = builder.variable(most / batch, integer=True), builder.binary()
                builder.row([(batches, 1), (is_on, -most / batch)], upper=0)
                cost += [(batches, batch * problem.unit_cost[item]), (is_on, problem.fixed_cost[item])]
                arrivals[period] = [(batches, batch)]
                for component, per in problem.components[item]:
                    used[component][period].append((batches, batch * per))
        # The Basic Variant has no age index, and products have none in either variant.
        ages = problem.items[item].shelf_life is not None
        cost += (_aged_stock if ages else _plain_stock)(builder, problem, item, arrivals, used[item])
    return builder.minimising(cost, unavoidable_cost(problem))


def _plain_stock(builder, problem, item, arrivals, used) -> Terms:
    cost: Terms = []
    before: Terms = []
    for period in range(problem.periods):
        stock = [(builder.variable(), 1.0)]
        given = sum(lot.quantity for lot in problem.lots[item] if lot.window.first == period)
        net = problem.demand[item, period] - given
        builder.row(before + arrivals[period] + scaled(stock + used[period], -1), net, net)
        cost += scaled(stock, problem.holding_cost[item])
        before = stock
    return cost


def _aged_stock(builder, problem, item, arrivals, used) -> Terms:
    cost: Terms = []
    picked: list[Terms] = [[] for _ in used]
    lots = [(problem.slots[item][period].window, terms, 0.0) for period, terms in arrivals.items()]
    lots += [(lot.window, [], lot.quantity) for lot in problem.lots[item]]
    for window, before, given in lots:
        for period in range(window.first, window.last + 1):
            stock, pick = (builder.variable(), 1.0), (builder.variable(), 1.0)
            builder.row([stock, pick, *scaled(before, -1)], given, given)
            picked[period].append(pick)
            disposed = period == window.last and window.fate is Fate.DISPOSED
            cost += scaled([stock], problem.holding_cost[item] + disposed * problem.disposal_cost[item])
            before, given = [stock], 0.0
    for period, picks in enumerate(picked):
        builder.row(
            picks + scaled(used[period], -1), problem.demand[item, period], problem.demand[item, period]
        )
    return cost
