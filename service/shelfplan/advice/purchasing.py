"""Says what prices, sources and suppliers' terms did to an order."""

from collections.abc import Iterator

from shelfplan.advice.figures import Dates, Finding, amount, duration, money, number, tidy
from shelfplan.advice.limits import OwnLimits
from shelfplan.messages.plant import Material
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.timetables import Leftover, Obstacle
from shelfplan.planning.tolerances import DUST, SLIVER, batches_up


def price_of(terms: Material, quantity: float) -> float:
    reached = [each for each in terms.price_breaks if quantity >= each.min_quantity * (1 - DUST)]
    return max(reached, key=lambda each: each.min_quantity).unit_cost if reached else terms.unit_cost


class Purchasing:
    """Looks at the orders of one material."""

    def __init__(self, problem: Problem, replay: Replay, limits: OwnLimits, item: int) -> None:
        self._problem, self._replay, self._limits, self._index = problem, replay, limits, item
        self._sources = [terms for terms in problem.sources[item] if isinstance(terms, Material)]
        self._dates = Dates(problem.calendar.today)

    def findings(
        self, option: int, history: LotHistory, need: float, following: LotHistory | None
    ) -> Iterator[Finding]:
        if not self._sources:
            return
        options = self._problem.options
        terms = self._sources[options.source[option]]
        smallest = batches_up(max(need, float(options.least[option])), terms.batch_size or 0)
        if terms.price_breaks:
            yield from self._price_break(terms, history, smallest)
            if following is None or following.lot.first > history.lot.last:
                yield from self._missed_break(terms, history)
        if len(self._sources) > 1:
            yield from self._source(option, terms, history.lot.quantity)
        if options.delivery[option] >= 0:
            yield from self._delivery(option, terms, smallest)

    def _money(self, value: float) -> str:
        return money(value, self._problem.plant.currency)

    def _price_break(self, terms: Material, history: LotHistory, smallest: float) -> Iterator[Finding]:
        quantity = history.lot.quantity
        reached = [b.min_quantity for b in terms.price_breaks if quantity >= b.min_quantity * (1 - DUST)]
        if not reached:
            return
        price, size = price_of(terms, quantity), max(reached)
        wasted = history.left * (history.lot.leftover is Leftover.DISPOSED)
        waste, dearer = tidy(min(wasted, quantity - smallest), quantity), price_of(terms, smallest)
        saving = (quantity - waste) * dearer - quantity * price - waste * terms.disposal_cost
        if smallest < size * (1 - SLIVER) and saving > 0:
            text = (
                f"{amount(tidy(quantity), terms)}, not {number(tidy(smallest))}: the price falls from "
                f"{money(dearer, None)} to {self._money(price)}, which saves {self._money(saving)}"
            ) + f" after {amount(waste, terms)} of waste" * bool(waste)
            yield Finding("price_break", terms.item, size, text)
        elif price < terms.unit_cost:
            text = (
                f"from {amount(size, terms)} the price is {self._money(price)}, "
                f"not {money(terms.unit_cost, None)}, "
                f"which saves {self._money(quantity * (terms.unit_cost - price))}"
            )
            yield Finding("discount", terms.item, size, text)

    def _missed_break(self, terms: Material, history: LotHistory) -> Iterator[Finding]:
        """Only where all that is added would expire, since then the sum is certain."""
        quantity = history.lot.quantity
        larger = [
            each.min_quantity for each in terms.price_breaks if each.min_quantity * (1 - DUST) > quantity
        ]
        if not larger or history.lot.leftover is not Leftover.DISPOSED:
            return
        size = batches_up(min(larger), terms.batch_size or 0)
        price, waste = price_of(terms, size), tidy(size - quantity, size)
        if (extra := size * price + waste * terms.disposal_cost - quantity * price_of(terms, quantity)) > 0:
            text = (
                f"{amount(tidy(size), terms)} at {self._money(price)} would cost {self._money(extra)} more, "
                f"with {amount(waste, terms)} more waste"
            )
            yield Finding("price_break_missed", terms.item, min(larger), text)

    def _source(self, option: int, terms: Material, quantity: float) -> Iterator[Finding]:
        """Sets the order beside the cheapest of the other sources."""
        problem, own = self._problem, int(self._problem.options.source[option])
        day, price = int(problem.options.day[option]), price_of(terms, quantity)
        others = [(price_of(other, quantity), n) for n, other in enumerate(self._sources) if n != own]
        lowest, n = min(others)
        other, obstacle = self._sources[n], problem.timetables[self._index][n].obstacle[day]
        rival = other.supplier if other.supplier not in (None, terms.supplier) else "another source"
        text = f"it costs {self._money(price)}" + (f" from {terms.supplier}" if terms.supplier else "")
        dated = other.sources[n]
        if obstacle == Obstacle.NOT_VALID:
            placed_on = problem.calendar.date_of(int(problem.timetables[self._index][n].placed[day]))
            is_ahead = dated.valid_from and placed_on < dated.valid_from
            limit = dated.valid_from if is_ahead else dated.valid_through
            assert limit
            text += (
                f", and {self._money(lowest)} holds {'from' if is_ahead else 'until'} {self._dates.of(limit)}"
            )
        elif lowest >= price:
            text += f", against {self._money(lowest)} from {rival}"
        else:
            text += f", since {rival}, at {self._money(lowest)}, {self._drawback(n, day, terms, quantity)}"
        yield Finding("source", terms.supplier, price, text)

    def _drawback(self, source: int, day: int, terms: Material, quantity: float) -> str:
        problem, options, other = self._problem, self._problem.options, self._sources[source]
        match problem.timetables[self._index][source].obstacle[day]:
            case Obstacle.LEAD_TIME:
                return f"takes {duration(other.lead_time)}"
            case Obstacle.SUPPLIER_CALENDAR:
                return "is closed"
            case Obstacle.DECLINED:
                return "was declined"
        own, period_of = options.of(self._index), problem.calendar.period_of
        rivals = (options.source[own] == source) & (period_of[options.day[own]] == period_of[day])
        ordered = self._replay.solution.quantity[own][rivals].sum()
        if other.max_order is not None and ordered + quantity > other.max_order:
            return f"gives at most {amount(other.max_order, other)} a {problem.plant.period}"
        if (least := batches_up(max(quantity, other.min_order), other.batch_size or 0)) > quantity * (
            1 + SLIVER
        ):
            return f"would need an order of {amount(tidy(least), other)}"
        supplier = next((each for each in problem.plant.suppliers if each.name == other.supplier), None)
        if supplier and supplier.min_order_value > quantity * price_of(other, quantity):
            return f"delivers no less than {self._money(supplier.min_order_value)} worth"
        if (fixed := other.order_cost + (supplier.order_cost if supplier else 0)) > terms.order_cost:
            return f"adds {self._money(fixed)} for the order"
        if other.shelf_life and other.shelf_life != terms.shelf_life:
            return f"keeps for {duration(other.shelf_life)}"
        return "did not make the whole plan cheaper"

    def _delivery(self, option: int, terms: Material, smallest: float) -> Iterator[Finding]:
        problem, deliveries, quantity = (
            self._problem,
            self._problem.deliveries,
            self._replay.solution.quantity,
        )
        delivery = problem.options.delivery[option]
        supplier, excess = problem.plant.suppliers[deliveries.supplier[delivery]], quantity[option] - smallest
        others = self._limits.orders_in[delivery] - 1
        company = f"{others} other order{'s' * (others > 1)}"
        without = self._replay.delivered[delivery] - excess * self._replay.prices[option]
        if excess > SLIVER * quantity[option] and without < deliveries.min_value[delivery] * (1 - SLIVER):
            text = (
                f"{amount(tidy(quantity[option]), terms)}, not {number(tidy(smallest))}: {supplier.name} "
                f"delivers no less than {self._money(supplier.min_order_value)} worth"
            )
            yield Finding("min_order_value", supplier.name, supplier.min_order_value, text)
        elif (
            others
            and supplier.min_order_value
            and without - smallest * self._replay.prices[option] < deliveries.min_value[delivery]
        ):
            least = self._money(supplier.min_order_value)
            text = f"with {company} it makes up {supplier.name}'s minimum of {least}"
            yield Finding("shared_minimum", supplier.name, supplier.min_order_value, text)
        if supplier.order_cost:
            freight = self._money(supplier.order_cost)
            if not deliveries.order_cost[delivery]:
                text = f"it comes with an open order, which saves freight of {freight}"
            elif others:
                text = f"it shares freight of {freight} with {company}"
            else:
                text = f"each delivery from {supplier.name} costs {freight} in freight"
            yield Finding("freight", supplier.name, supplier.order_cost, text)
