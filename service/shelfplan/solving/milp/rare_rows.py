"""Two rules that take many binaries and seldom bind: inherited expiry, and no surplus."""

from shelfplan.planning.problem import Problem
from shelfplan.solving.milp.linear import ProgramBuilder, scaled
from shelfplan.solving.milp.stock_rows import ItemStock, PossibleLot

_TRACE = 1e-4
"""A model cannot tell less than this from nothing."""


class Inheritance:
    """A run has a lot for each expiry that it might inherit, and its components' stock says which is real."""

    def __init__(self, builder: ProgramBuilder, problem: Problem) -> None:
        self._builder, self._problem = builder, problem
        self._runs: list[tuple[list[int], dict[int, int]]] = []
        """The steps that each draws on, and a switch for each expiry. Its own is the last."""

    def lots_of(self, item: int, possible: PossibleLot) -> list[PossibleLot]:
        problem, builder, lot = self._problem, self._builder, possible.lot
        assert lot.option is not None
        drawn = problem.draws.to[problem.draws.of(slice(lot.option, lot.option + 1))].tolist()
        earlier: set[int] = set()
        for step in drawn:
            component = int(problem.steps.item[step])
            soonest = problem.calendar.first_days[problem.steps.period[step]]
            earlier.update(day for day in problem.expiries[component] if soonest <= day < lot.expires)
        switches = {day: builder.binary() for day in (*sorted(earlier), lot.expires)}
        lots = [
            PossibleLot(problem.expiring(item, lot, day), [(builder.variable(), 1.0)]) for day in switches
        ]
        for (_, part), switch in zip(lots, switches.values(), strict=True):
            builder.row([*part, (switch, -lot.quantity)], upper=0)
        builder.row([term for _, part in lots for term in part] + scaled(possible.planned, -1), 0, 0)
        builder.row([(switch, 1.0) for switch in switches.values()], upper=1)
        self._runs.append((drawn, switches))
        return lots

    def link(self, stocks: list[ItemStock]) -> None:
        builder, has_stock = self._builder, dict[int, dict[int, int]]()
        for step in sorted({step for drawn, _ in self._runs for step in drawn}):
            has_stock[step] = {}
            for day, (terms, given, most) in stocks[self._problem.steps.item[step]].opening(step).items():
                switch = has_stock[step][day] = builder.binary()
                builder.row([*terms, (switch, -most)], upper=-given)
                builder.row([*terms, (switch, -min(_TRACE, most))], lower=-given)
        for drawn, switches in self._runs:
            there = [each for step in drawn for each in has_stock[step].items()]
            for day, switch in there:
                builder.row(
                    [(switch, 1.0), *((s, 1.0) for later, s in switches.items() if later > day)], upper=1
                )
            for day, switch in list(switches.items())[:-1]:
                builder.row([(switch, 1.0), *((s, -1.0) for same, s in there if same == day)], upper=0)


def forbid_surplus(
    builder: ProgramBuilder, problem: Problem, item: int, stock: ItemStock, planned: list[PossibleLot]
) -> None:
    """After each run comes a step that could not spare a batch of it. `planning.surplus` has the rule."""
    builder.row([term for lot, terms in planned if lot.first > lot.last for term in terms], upper=0)
    spare, most = problem.batch[item] * (1 - _TRACE), sum(supply.most for supply in stock.supplies)
    tight: dict[tuple[int, int], int] = {}
    for run in (supply for supply in stock.supplies if supply.planned):
        choices = []
        for step in range(run.lot.first, problem.steps.start[item + 1]):
            wasted = [s for s in stock.supplies if s.grade >= run.grade and s.lot.last < step]
            if (key := (step, len(wasted))) not in tight:
                tight[key] = builder.binary()
                waste = [*(term for supply in wasted for term in supply.unused), (tight[key], most)]
                builder.row(waste, upper=spare + most)
                builder.row(waste + stock.stock(step), upper=spare + most + problem.steps.safety_stock[step])
            choices.append((tight[key], -run.most))
        builder.row(run.planned + choices, upper=0)
