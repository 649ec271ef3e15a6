"""The textbook lot-sizing MILP, as a baseline: a stock balance and a setup for each item and period.

Where batches or dated lots can force waste, stock is indexed by the period of its arrival, as in section
3.3.2 of the thesis. Otherwise nothing is wasted, and one row a period keeps stock within its life. The
strong model adds (l,S) inequalities on echelon stock. All demand is met, and lots are picked freely.
"""

from collections import defaultdict

import numpy as np

from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import planned_lots
from shelfplan.planning.timetables import Leftover
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, scaled
from shelfplan.solving.ranges import Ranges, unavoidable_cost

CUT_SPAN = 6


def covers(problem: Problem) -> bool:
    buying = len(problem.price_breaks.option) or len(problem.deliveries.day) or problem.expiries
    buffers = problem.plant.storages or problem.steps.safety_stock.any()
    return problem.whole_periods and not (buying or buffers) and bool((problem.made | problem.bought).all())


def textbook_program(problem: Problem, strong: bool = False) -> Program:
    builder, options, ranges = ProgramBuilder(), problem.options, Ranges(problem)
    # The thesis's big M of 1e8 is unsafe at a solver's tolerances, so a limit or the need stands in for it.
    most = np.where(np.isfinite(options.most) & (options.batch > 0), options.most, ranges.most)
    cost: Terms = []
    quantity, is_on, used, late = (defaultdict(list) for _ in range(4))
    for item, planned in enumerate(planned_lots(problem, most, options.unit_cost)):
        for lot in planned:
            option, batch = lot.option, options.batch[lot.option]
            quantity[option] = [
                (builder.variable(lot.quantity / (batch or 1), integer=bool(batch)), batch or 1)
            ]
            is_on[option] = [(builder.binary(), 1.0)]
            builder.row(quantity[option] + scaled(is_on[option], -lot.quantity), upper=0)
            cost += scaled(quantity[option], options.unit_cost[option]) + scaled(
                is_on[option], options.fixed_cost[option]
            )
            links = problem.draws.of(slice(option, option + 1))
            for step, per in zip(problem.draws.to[links], problem.draws.per_unit[links], strict=True):
                used[step] += scaled(quantity[option], per)
        steps = range(*problem.steps.start[item : item + 2])
        for step in steps[:-1] if np.isfinite(problem.backlog_cost[item]) else ():
            late[step] = [(builder.variable(), 1.0)]
            cost += scaled(late[step], problem.backlog_cost[item])
            used[step] += scaled(late[step], -1)
            used[step + 1] += late[step]
        lots = [
            *((lot, [], lot.quantity) for lot in problem.lots[item]),
            *((lot, quantity[lot.option], 0.0) for lot in planned),
        ]
        may_waste = any(
            lot.leftover is not Leftover.KEPT and (given or problem.batch[item]) for lot, _, given in lots
        )
        cost += (_aged_stock if may_waste else _plain_stock)(builder, problem, item, lots, used)
        if strong:
            _add_cuts(builder, ranges, item, quantity, is_on, late)
    load = defaultdict(list)
    loads = problem.loads
    for option, limit, per_unit, per_run in zip(
        loads.option, loads.to, loads.per_unit, loads.per_run, strict=True
    ):
        load[limit] += scaled(quantity[option], per_unit) + scaled(is_on[option], per_run)
    for limit, terms in load.items():
        builder.row(terms, upper=problem.limits.capacity[limit])
    return builder.minimising(cost, unavoidable_cost(problem))


def _plain_stock(builder, problem, item, lots, used) -> Terms:
    cost: Terms = []
    before: Terms = []
    for step in range(*problem.steps.start[item : item + 2]):
        stock = [(builder.variable(), 1.0)]
        arriving = [term for lot, terms, _ in lots if lot.first == step for term in terms]
        net = problem.steps.demand[step] - sum(given for lot, _, given in lots if lot.first == step)
        builder.row(before + arriving + scaled(stock + used[step], -1), net, net)
        if problem.items[item].shelf_life:
            fresh = [
                each
                for each in lots
                if each[0].first <= step and (each[0].last > step or each[0].leftover is Leftover.KEPT)
            ]
            builder.row(
                stock + [t for _, terms, _ in fresh for t in scaled(terms, -1)],
                upper=sum(given for *_, given in fresh),
            )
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


def _add_cuts(builder, ranges, item, quantity, is_on, late) -> None:
    """Also adds to the item's `late` what waits in its parents."""
    for edge in ranges.parents[item]:
        for option, step, per in zip(*edge[2:], strict=True):
            late[step] = late[step] + scaled(late[ranges.through[option]], per)
    own, supplied = range(*ranges.problem.options.start[item : item + 2]), []
    need = {option: ranges.punctual[option] for option in own} | {own.start - 1: 0}
    for first in own:
        for last in range(first, min(first + CUT_SPAN, own.stop)):
            if need[last] > need[last - 1]:
                setups = [
                    t for o in range(first, last + 1) for t in scaled(is_on[o], need[last] - need[o - 1])
                ]
                waiting = [
                    t for o in range(max(first - 1, own.start), last + 1) for t in late[ranges.through[o]]
                ]
                builder.row(supplied + setups + waiting, lower=need[last] * (1 - 1e-12))
        supplied = builder.shortened(supplied + quantity[first])
