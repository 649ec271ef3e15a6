"""The thesis's own formulation (section 3.3.2), as a baseline: stock indexed by the period of its arrival.

Its big M of 1e8 is unsafe at a solver's tolerances, so each order's or run's own limit stands in for it.
It has one level of bill, no shared resources and no shortages, and picks lots freely.
"""

from collections import defaultdict

import numpy as np

from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import planned_lots
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, scaled
from shelfplan.solving.ranges import unavoidable_cost


def covers(problem: Problem) -> bool:
    intermediates = problem.made[problem.steps.item[problem.draws.to]].any()
    buying = len(problem.price_breaks.option) or len(problem.deliveries.day)
    plain = problem.whole_periods and not (intermediates or buying or len(problem.limits.day))
    return plain and np.isfinite(problem.options.most).all()


def thesis_program(problem: Problem) -> Program:
    builder, options, draws = ProgramBuilder(), problem.options, problem.draws
    cost: Terms = []
    used: dict[int, Terms] = defaultdict(list)
    for item, planned in enumerate(planned_lots(problem, options.most, options.unit_cost)):
        lots = [(lot, [], lot.quantity) for lot in problem.lots[item]]
        for lot in planned:
            batch, links = options.batch[lot.option] or 1, draws.of(slice(lot.option, lot.option + 1))
            batches, is_on = builder.variable(lot.quantity / batch, integer=True), builder.binary()
            builder.row([(batches, 1), (is_on, -lot.quantity / batch)], upper=0)
            cost += [
                (batches, batch * options.unit_cost[lot.option]),
                (is_on, options.fixed_cost[lot.option]),
            ]
            lots.append((lot, [(batches, batch)], 0.0))
            for step, per in zip(draws.to[links], draws.per_unit[links], strict=True):
                used[step].append((batches, batch * per))
        # The Basic Variant has no age index, and products have none in either variant.
        ages = problem.items[item].shelf_life is not None
        cost += (_aged_stock if ages else _plain_stock)(builder, problem, item, lots, used)
    return builder.minimising(cost, unavoidable_cost(problem))


def _plain_stock(builder, problem, item, lots, used) -> Terms:
    cost: Terms = []
    before: Terms = []
    for step in range(*problem.steps.start[item : item + 2]):
        stock = [(builder.variable(), 1.0)]
        arriving = [term for lot, terms, _ in lots if lot.first == step for term in terms]
        net = problem.steps.demand[step] - sum(given for lot, _, given in lots if lot.first == step)
        builder.row(before + arriving + scaled(stock + used[step], -1), net, net)
        cost += scaled(stock, problem.holding_cost[item])
        before = stock
    return cost


def _aged_stock(builder, problem, item, lots, used) -> Terms:
    cost: Terms = []
    picked: dict[int, Terms] = defaultdict(list)
    for lot, before, given in lots:
        for step in range(lot.first, lot.last + 1):
            stock, pick = (builder.variable(), 1.0), (builder.variable(), 1.0)
            builder.row([stock, pick, *scaled(before, -1)], given, given)
            picked[step].append(pick)
            cost += scaled([stock], problem.holding_cost[item] + (step == lot.last) * lot.leftover_price)
            before, given = [stock], 0.0
    for step in range(*problem.steps.start[item : item + 2]):
        demand = problem.steps.demand[step]
        builder.row(picked[step] + scaled(used[step], -1), demand, demand)
    return cost
