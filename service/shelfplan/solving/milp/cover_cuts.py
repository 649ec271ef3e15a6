"""(l,S) inequalities on echelon need: what is needed before an item's next setup must have come earlier."""

import numpy as np

from shelfplan.planning.problem import Floats
from shelfplan.planning.tolerances import ROUNDING
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, scaled
from shelfplan.solving.milp.option_rows import ItemOptions
from shelfplan.solving.milp.stock_rows import ItemStock
from shelfplan.solving.ranges import Ranges


class CoverCuts:
    """Takes items parents first. `needed` is `Ranges.least`, and `span` is in periods."""

    def __init__(self, builder: ProgramBuilder, ranges: Ranges, needed: Floats, span: int) -> None:
        self._builder, self._ranges, self._needed, self._span = builder, ranges, needed, span
        self._behind: list[Terms] = []
        """[option]: by how much supply so far may fall short of need, for demand that waits or is lost."""
        self._wasted: list[Terms] = []
        """[option]: how much of the supply so far serves no need, in the item or in what it goes into."""

    def add(
        self, item: int, options: ItemOptions, stock: ItemStock, short: list[tuple[Terms, Terms]]
    ) -> None:
        """`short` has each step's lost and waiting demand."""
        ranges, own = self._ranges, self._ranges.problem.options.of(item)
        self._follow(item, stock if not options.coarse else None, short)
        behind, wasted = [[], *self._behind[own]], [[], *self._wasted[own]]
        # Need that is rounded up to batches is higher, but says nothing of what is late or wasted.
        needed = [0.0, *(ranges.punctual if any(behind) or any(wasted) else self._needed)[own].tolist()]
        span, earlier = self._span * len(ranges.problem.sources[item]), list[tuple[int, float]]()
        for first, is_on in enumerate(options.is_on if options.has_switch and needed[-1] else ()):
            for last in range(first, min(first + span, len(options.is_on))) if is_on else ():
                if needed[last + 1] > needed[last]:
                    terms = earlier + scaled(wasted[first], -1)
                    for n in range(first, last + 1):
                        terms += scaled(options.is_on[n], needed[last + 1] - needed[n]) + behind[n]
                    self._builder.row(terms + behind[last + 1], lower=needed[last + 1] * (1 - ROUNDING))
            earlier = self._builder.shortened(earlier + options.quantity[first])

    def _follow(self, item: int, stock: ItemStock | None, short: list[tuple[Terms, Terms]]) -> None:
        ranges, problem, shortened = self._ranges, self._ranges.problem, self._builder.shortened
        through, start = ranges.through[problem.options.of(item)], problem.steps.start[item]
        unused: dict[int, Terms] = {}
        for supply in stock.supplies if stock else ():
            unused.setdefault(supply.lot.first, []).extend(() if supply.given else supply.unused)
        # For each parent and each of the item's options, the parent's last run that has drawn by then
        runs = [np.searchsorted(edge.steps, through, side="right") - 1 for edge in ranges.parents[item]]
        lost: Terms = []
        waste: Terms = []
        reached = start
        for n, last in enumerate(through.tolist()):
            lost = shortened(
                lost + [term for step in range(reached, last + 1) for term in short[step - start][0]]
            )
            waste = shortened(
                waste + [term for step in range(reached, last + 1) for term in unused.get(step, ())]
            )
            behind, wasted, reached = (
                lost + (short[last - start][1] if last >= start else []),
                [*waste],
                last + 1,
            )
            for edge, run in zip(ranges.parents[item], runs, strict=True):
                if run[n] >= 0:
                    behind += scaled(self._behind[edge.options[run[n]]], edge.per_unit.max())
                    # What a parent wastes may come from stock on hand, or from another bill.
                    if (
                        stock
                        and not problem.lots[item]
                        and len(edge.options)
                        == len(range(*problem.options.start[edge.parent : edge.parent + 2]))
                    ):
                        wasted += scaled(self._wasted[edge.options[run[n]]], edge.per_unit.min())
            self._behind.append(shortened(behind))
            self._wasted.append(shortened(wasted))
