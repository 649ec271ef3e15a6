"""Which changes in a forecast or a snapshot are implausible. No item's unit makes a difference."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from math import inf
from statistics import median

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.messages.fields import after
from shelfplan.messages.inputs import StockLot
from shelfplan.messages.plant import Item
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.calendar import ONE_PERIOD, date_at_plant
from shelfplan.planning.forecasts import days_of, has, only, period_of

# The factors by which most items together, and one item alone, do not change in one step
_MOST_ITEMS, _ONE_ITEM = 6, 200
# Stock may go this much faster than forecast.
_FASTEST_USE = 2
_WORKING_DAY = timedelta(hours=8)
# With fewer items, one delivery can be the whole site's stock.
_SEVERAL_ITEMS = 3
_NOTHING = 1e-12
_ALWAYS = range(date.max.toordinal())

ByItem = dict[str, float]


class _Demand:
    def __init__(self, plant: Plant, forecast: Forecast) -> None:
        known = _items(plant)
        self._lines = [
            (line.item, days_of(line.date, period_of(line, forecast)), line.quantity)
            for line in forecast.lines
            if line.item in known
        ]
        first = min((span.start for _, span, _ in self._lines), default=0)
        days = max((span.stop for _, span, _ in self._lines), default=1) - first
        self.total = self.within(_ALWAYS)
        self.daily = {item: total / days for item, total in self.total.items()}

    def within(self, days: range) -> ByItem:
        totals: ByItem = defaultdict(float)
        for item, span, quantity in self._lines:
            if (
                quantity > _NOTHING
                and (shared := min(span.stop, days.stop) - max(span.start, days.start)) > 0
            ):
                totals[item] += quantity * shared / len(span)
        return dict(totals)

    def most_within(self, days: range) -> ByItem:
        """The forecast may not cover those days, so never less than its mean."""
        stated = self.within(days)
        return {item: max(stated.get(item, 0), daily * len(days)) for item, daily in self.daily.items()}


def forecast_doubt(plant: Plant, before: Forecast, now: Forecast, today: date) -> str | None:
    """A longer horizon changes the total and a far-off line the daily mean, so both have to be off."""
    # Orders outlast a forecast that comes empty, and must not hide it.
    if has(now, "order") and not any(line.quantity for line in now.lines if line.kind == "forecast"):
        why = forecast_doubt(plant, only(before, "forecast"), only(now, "forecast"), today)
        if why:
            return f"orders aside, {why}"
    old, new = _Demand(plant, before), _Demand(plant, now)
    old_ahead, new_ahead = (demand.within(_ALWAYS[today.toordinal() :]) for demand in (old, new))
    factors = {}
    for item, daily in old.daily.items():
        by_mean = new.daily.get(item, 0) / daily
        if item in old_ahead:
            factors[item] = median([1, by_mean, new_ahead.get(item, 0) / old_ahead[item]])
        elif item in new_ahead:
            factors[item] = by_mean
    if factors and not new.total:
        return f"it has no demand at all, where the one before had some for {_count(len(factors))}"
    return _of_most_items("demand", factors) or _of_one_item("demand", factors)


def snapshot_doubt(plant: Plant, before: Inventory, now: Inventory, forecasts: list[Forecast]) -> str | None:
    """`forecasts` are those that were believed while the stock changed."""
    demands = [_Demand(plant, forecast) for forecast in forecasts]
    return _vanished(plant, before, now, demands) or _grown(plant, before, now, demands)


def has_no_stock(inventory: Inventory) -> bool:
    return not any(lot.quantity > 0 for lot in inventory.lots)


def _vanished(plant: Plant, before: Inventory, now: Inventory, demands: list[_Demand]) -> str | None:
    """Neither expiry nor use explains it. A material counts also inside the products made of it."""
    items = _items(plant)
    first, last = sorted(date_at_plant(snapshot.as_of, plant.timezone) for snapshot in (before, now))
    lasting = [
        lot
        for lot in before.lots
        if lot.item in items and lot.status == "free" and _outlasts(lot, items[lot.item], first, last)
    ]
    had, has = (_with_components(plant, _stock(lots)) for lots in (lasting, now.lots))
    share = min(1, abs(now.as_of - before.as_of) / _WORKING_DAY) * (1 if has_no_stock(now) else _FASTEST_USE)
    used = _need(plant, demands, range(first.toordinal(), last.toordinal() + 1))
    left = {item: stock - share * used.get(item, 0) for item, stock in had.items()}
    factors = {item: has.get(item, 0) / left[item] for item in had if left[item] > had[item] / 4}
    if factors and has_no_stock(now):
        return f"it has no stock at all, though {_count(len(factors))} should have some left"
    gone = [item for item, factor in factors.items() if factor <= 1 / _MOST_ITEMS]
    # One lot may well be scrapped or written off, and on a day of fast use few items are left to judge by.
    if len(gone) > max(len(factors) / 2, len(had) / 3, 1):
        return f"the stock of {_some(gone, len(had))} is all but gone, which neither use nor expiry explains"
    return None


def _outlasts(lot: StockLot, item: Item, counted_on: date, day: date) -> bool:
    if lot.expires_on:
        return lot.expires_on > after(day, item.min_remaining_life)
    made_on = lot.received_on or counted_on
    return not item.shelf_life or after(made_on, item.shelf_life) > after(
        day, item.min_remaining_life
    ) + timedelta(1)


def _grown(plant: Plant, before: Inventory, now: Inventory, demands: list[_Demand]) -> str | None:
    """A delivery may be large, but it does not enlarge the lots that were there already."""
    items, today = _items(plant), date_at_plant(now.as_of, plant.timezone)
    old, new = _stock(before.lots), _stock(now.lots)
    old_orders, new_orders = _on_order(before), _on_order(now)
    soon = range(
        today.toordinal(), max(today + timedelta(7), after(today, ONE_PERIOD[plant.period])).toordinal()
    )
    need_soon = _need(plant, demands, soon)
    need_ever = _with_components(plant, demands[-1].total)
    old_lots, new_lots = _by_lot(before), _by_lot(now)
    lot_factors: dict[str, list[float]] = defaultdict(list)
    for lot in old_lots.keys() & new_lots.keys():
        lot_factors[lot[0]].append(new_lots[lot] / old_lots[lot])

    together, alone = {}, {}
    stocked = [name for name in items if name in old]
    for name in stocked:
        item, same_lots = items[name], median(lot_factors[name] or [1])
        usual = max(old[name] + old_orders.get(name, 0), item.batch_size or 0, item.safety_stock)
        usual = max(usual, getattr(item, "min_order", 0), need_soon.get(name, 0))
        on_hand = new.get(name, 0)
        together[name] = max(1, same_lots, on_hand / usual if len(stocked) >= _SEVERAL_ITEMS else 1)
        position = on_hand + new_orders.get(name, 0)
        alone[name] = max(1, same_lots, position / max(usual, need_ever.get(name, 0)))
    return _of_most_items("stock", together) or _of_one_item("stock", alone)


def _of_most_items(what: str, factors: ByItem) -> str | None:
    for low, high in ((_MOST_ITEMS, inf), (0, 1 / _MOST_ITEMS)):
        off = [item for item, factor in factors.items() if low <= factor <= high]
        if len(off) > len(factors) / 2:
            return (
                f"the {what} of {_some(off, len(factors))} {_change(median(factors[item] for item in off))}"
            )
    return None


def _of_one_item(what: str, factors: ByItem) -> str | None:
    """An item may end altogether, but a slip of unit leaves a trace of it."""
    for item, factor in factors.items():
        if factor >= _ONE_ITEM or 0 < factor <= 1 / _ONE_ITEM:
            return f"the {what} of {item} {_change(factor)}"
    return None


def _change(factor: float) -> str:
    if factor >= 1:
        return f"is about {factor:,.0f} times what it was"
    return f"has fallen to 1/{1 / factor:,.0f} of what it was" if factor else "is gone"


def _count(items: int) -> str:
    return f"{items:,} item{'s' * (items != 1)}"


def _some(names: list[str], among: int) -> str:
    return names[0] if among == 1 else f"{len(names):,} of {_count(among)}, such as {names[0]},"


def _items(plant: Plant) -> dict[str, Item]:
    return {item.item: item for item in (*plant.products, *plant.materials)}


def _stock(lots: list[StockLot]) -> ByItem:
    totals: ByItem = defaultdict(float)
    for lot in lots:
        totals[lot.item] += lot.quantity
    return {item: total for item, total in totals.items() if total > 0}


def _on_order(inventory: Inventory) -> ByItem:
    totals: ByItem = defaultdict(float)
    for receipt in inventory.receipts:
        totals[receipt.item] += receipt.quantity
    return totals


def _by_lot(inventory: Inventory) -> dict[tuple[str, object], float]:
    totals: dict[tuple[str, object], float] = defaultdict(float)
    for lot in inventory.lots:
        if lot.quantity > 0 and (name := lot.lot or lot.expires_on or lot.received_on):
            totals[lot.item, name] += lot.quantity
    return totals


def _need(plant: Plant, demands: list[_Demand], days: range) -> ByItem:
    most: ByItem = {}
    for demand in demands:
        most |= {item: max(need, most.get(item, 0)) for item, need in demand.most_within(days).items()}
    return _with_components(plant, most)


def _with_components(plant: Plant, quantities: Mapping[str, float]) -> ByItem:
    levels, totals = bom_levels(plant.products), dict(quantities)
    for product in sorted(plant.products, key=lambda product: levels[product.item]):
        for component, per_unit in product.bom.items() if product.item in totals else ():
            totals[component] = totals.get(component, 0) + totals[product.item] * per_unit / product.yield_
    return totals
