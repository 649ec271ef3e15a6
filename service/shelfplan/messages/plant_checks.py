"""Reasons why a plant cannot work, whatever its forecast and stock."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import lru_cache, reduce
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import get_args

from shelfplan.messages import limits
from shelfplan.messages.fields import Weekday, after
from shelfplan.messages.plant_parts import Item, Material, PriceBreak, Product, UncheckedPlant
from shelfplan.messages.wording import did_you_mean

_ONE_PERIOD = {"day": "P1D", "week": "P1W", "month": "P1M"}
_MONTH_STARTS = [date(2026, month, 1) for month in range(1, 13)]
_WEEK = get_args(Weekday)
_MOST_FAULTS = 50


def faults_of(plant: UncheckedPlant) -> list[str]:
    """Each fault as `field: cause`."""
    return list(islice(_size_faults(plant), 1)) or list(islice(_content_faults(plant), _MOST_FAULTS))


def bom_levels(products: Iterable[Product]) -> dict[str, int]:
    """For each item in a bill of materials, how far below the top it lies at the deepest."""
    parents: dict[str, list[str]] = {}
    for product in products:
        parents.setdefault(product.item, [])
        for component in {name: None for bill in product.bills for name in bill}:
            parents.setdefault(component, []).append(product.item)
    levels: dict[str, int] = {}
    for name in TopologicalSorter(parents).static_order():
        levels[name] = max((levels[parent] + 1 for parent in parents[name]), default=0)
    return levels


def _size_faults(plant: UncheckedPlant) -> Iterator[str]:
    items = len(plant.products) + len(plant.materials)
    if items == 0:
        yield "products: a plant needs at least one product or material"
    if items > limits.MAX_ITEMS:
        yield f"products, materials: {items:,} items are more than the limit of {limits.MAX_ITEMS:,}"
    if items * plant.horizon > limits.MAX_ITEM_PERIODS:
        yield f"horizon: items times periods is more than the limit of {limits.MAX_ITEM_PERIODS:,}"
    if sum(len(bill) for product in plant.products for bill in product.bills) > limits.MAX_BOM_LINES:
        yield f"products: the bills have more lines than the limit of {limits.MAX_BOM_LINES:,}"


def _content_faults(plant: UncheckedPlant) -> Iterator[str]:
    items = [item.item for item in (*plant.products, *plant.materials)]
    resources = [resource.name for resource in plant.resources]
    storages = [storage.name for storage in plant.storages]
    yield from _duplicates("products, materials", items)
    yield from _duplicates("resources", resources)
    yield from _duplicates("storages", storages)
    yield from _duplicates("suppliers", [supplier.name for supplier in plant.suppliers])
    known_items = set(items)
    for index, product in enumerate(plant.products):
        where = f"products[{index}]"
        yield from _bill_faults(where, product, known_items)
        yield from _unknown(f"{where}.uses", product.uses, resources, "resources")
        yield from _unknown(f"{where}.setup_uses", product.setup_uses, resources, "resources")
        yield from _unknown(f"{where}.storage", product.storage, storages, "storages")
        yield from _life_faults(where, product, plant)
        yield from _run_faults(where, product, plant)
    for index, material in enumerate(plant.materials):
        where = f"materials[{index}]"
        yield from _unknown(f"{where}.storage", material.storage, storages, "storages")
        yield from _substitute_faults(where, material, known_items)
        yield from _source_faults(where, material, plant)
    yield from _calendar_faults(plant)
    yield from _cycle_faults(plant)


def _duplicates(where: str, names: list[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{where}: duplicate name {name!r}, listed {count} times"


def _unknown(where: str, names: Iterable[str], known: Collection[str], part: str) -> Iterator[str]:
    for name in names:
        if name not in known:
            yield f"{where}: {name!r} is not among the plant's {part}{did_you_mean(name, known)}"


def _bill_faults(where: str, product: Product, items: Collection[str]) -> Iterator[str]:
    yield from _unknown(f"{where}.bom", product.bom, items, "products or materials")
    for index, change in enumerate(product.bom_changes):
        yield from _unknown(f"{where}.bom_changes[{index}].bom", change.bom, items, "products or materials")
    for day, count in Counter(change.valid_from for change in product.bom_changes).items():
        if count > 1:
            yield f"{where}.bom_changes: {product.item!r} has {count} bills with valid_from {day}"


def _substitute_faults(where: str, material: Material, items: Collection[str]) -> Iterator[str]:
    yield from _unknown(f"{where}.substitutes", material.substitutes, items, "products or materials")
    yield from _duplicates(f"{where}.substitutes", material.substitutes)
    if material.item in material.substitutes:
        yield f"{where}.substitutes: {material.item!r} is listed as its own substitute"


def _source_faults(where: str, material: Material, plant: UncheckedPlant) -> Iterator[str]:
    yield from _break_faults(where, material.item, material.price_breaks)
    if not material.sources:
        yield from _life_faults(where, material, plant)
        yield from _order_faults(where, material)
    for index, source in enumerate(material.sources):
        here, terms = f"{where}.sources[{index}]", material.bought_from(source)
        yield from _break_faults(here, material.item, source.price_breaks or [])
        yield from _life_faults(here, terms, plant)
        yield from _order_faults(here, terms)
        if source.valid_from and source.valid_through:
            yield from _validity_faults(here, terms, source.valid_from, source.valid_through, plant)


def _validity_faults(
    where: str, terms: Material, first: date, last: date, plant: UncheckedPlant
) -> Iterator[str]:
    never = f"so this source of {terms.item!r} is never valid"
    closed = {day for each in plant.suppliers if each.name == terms.supplier for day in each.no_orders_on}
    days = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
    if last < first:
        yield f"{where}.valid_through: {last} is before valid_from {first}, {never}"
    elif all(day in closed or _WEEK[day.weekday()] in closed for day in days):
        yield f"{where}.valid_through: {terms.supplier!r} takes no orders from {first} to {last}, {never}"


def _break_faults(where: str, item: str, breaks: list[PriceBreak]) -> Iterator[str]:
    for quantity, count in Counter(each.min_quantity for each in breaks).items():
        if count > 1:
            yield f"{where}.price_breaks: {count} breaks of {item!r} overlap, at min_quantity {quantity:g}"


@lru_cache(maxsize=1024)
def _ever_lasts(shelf_life: str, *needed: str | None) -> bool:
    return any(after(day, shelf_life) >= reduce(after, needed, day) for day in _MONTH_STARTS)


def _life_faults(where: str, item: Item, plant: UncheckedPlant) -> Iterator[str]:
    if item.shelf_life is None:
        return
    whole_period = plant.policy.usable_through == "period_end" and plant.period != "day"
    needed, span = (_ONE_PERIOD[plant.period], "a period") if whole_period else ("P1D", "a day")
    life = f"the shelf_life {item.shelf_life} of {item.item!r}, so no lot could be used"
    if not _ever_lasts(item.shelf_life, needed):
        period = f" (one {plant.period})" * whole_period
        advice = "; clear policy.usable_through, so that expiry goes by the day" * whole_period
        yield (
            f"{where}.shelf_life: {item.shelf_life} of {item.item!r} is shorter than {span}{period}, "
            f"so no lot could be used{advice}"
        )
    elif not _ever_lasts(item.shelf_life, needed, item.min_remaining_life):
        yield f"{where}.min_remaining_life: {item.min_remaining_life} leaves less than {span} of {life}"
    elif not _ever_lasts(item.shelf_life, item.release_time, "P1D", item.min_remaining_life):
        yield f"{where}.release_time: {item.release_time} leaves no usable day of {life}"


def _run_faults(where: str, product: Product, plant: UncheckedPlant) -> Iterator[str]:
    batch = product.batch_size or 0
    # A capacity of 0 is how a product is switched off, so it is no fault.
    if product.capacity and batch > product.capacity:
        yield (
            f"{where}.batch_size: {batch:g} of {product.item!r} is above its capacity "
            f"of {product.capacity:g}, so it could never be made"
        )
    for resource in plant.resources if product.uses or product.setup_uses else ():
        needed = batch * product.uses.get(resource.name, 0) / product.yield_
        needed += product.setup_uses.get(resource.name, 0)
        most = max([resource.capacity, *(exception.capacity for exception in resource.exceptions)])
        if most and needed > most * (1 + 1e-9):
            yield (
                f"{where}.uses: the smallest run of {product.item!r} takes {needed:g} of "
                f"{resource.name!r}, above its capacity of {most:g}"
            )


def _order_faults(where: str, material: Material) -> Iterator[str]:
    most, batch = material.max_order, material.batch_size
    if most is None:
        return
    if material.min_order > most:
        yield (
            f"{where}.min_order: {material.min_order:g} of {material.item!r} is above its "
            f"max_order of {most:g}"
        )
    elif most and batch and max(1, math.ceil(material.min_order / batch - 1e-9)) > most / batch + 1e-9:
        yield (
            f"{where}.batch_size: no multiple of {batch:g} lies between the min_order of "
            f"{material.min_order:g} and the max_order of {most:g} of {material.item!r}"
        )


def _calendar_faults(plant: UncheckedPlant) -> Iterator[str]:
    week, always = set(_WEEK), "closed on every day of the week"
    if week <= set(plant.closed_on):
        yield f"closed_on: the plant is {always}"
        return
    for index, resource in enumerate(plant.resources):
        for exception in resource.exceptions:
            if exception.end and exception.end < exception.start:
                yield f"resources[{index}].exceptions: end {exception.end} is before start {exception.start}"
    calendars = [
        *((f"resources[{n}].closed_on", r.name, r.closed_on, True) for n, r in enumerate(plant.resources)),
        *(
            (f"suppliers[{n}].no_orders_on", s.name, s.no_orders_on, False)
            for n, s in enumerate(plant.suppliers)
        ),
        *(
            (f"suppliers[{n}].no_deliveries_on", s.name, s.no_deliveries_on, True)
            for n, s in enumerate(plant.suppliers)
        ),
    ]
    for where, name, closed, needs_the_plant in calendars:
        if week <= set(closed):
            yield f"{where}: {name!r} is {always}"
        elif needs_the_plant and week <= {*closed, *plant.closed_on}:
            yield f"{where}: {name!r} is {always} on which the plant is open"
    shut = {r.name: week & {*r.closed_on, *plant.closed_on} for r in plant.resources if r.closed_on}
    for index, product in enumerate(plant.products if shut else ()):
        used = [n for n in shut if shut[n] != week and (product.uses.get(n) or product.setup_uses.get(n))]
        if week <= {day for name in used for day in shut[name]}:
            yield (
                f"products[{index}].uses: {' and '.join(map(repr, used))} are never open on the same day, "
                f"so {product.item!r} could never be made"
            )


def _cycle_faults(plant: UncheckedPlant) -> Iterator[str]:
    substitutes = {material.item: material.substitutes for material in plant.materials}
    users: dict[str, list[str]] = {}
    for product in plant.products:
        for component in (name for bill in product.bills for name in bill):
            for name in (component, *substitutes.get(component, ())):
                users.setdefault(name, []).append(product.item)
    try:
        TopologicalSorter(users).prepare()
    except CycleError as error:
        counting = ", counting substitutes" * any(substitutes.values())
        yield f"products: the bom has a cycle{counting}: {' -> '.join(error.args[1][:50])}"
