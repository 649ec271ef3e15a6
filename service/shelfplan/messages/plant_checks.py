"""Reasons why a plant cannot work, whatever its forecast and stock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from difflib import get_close_matches
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import TYPE_CHECKING, get_args

from shelfplan.messages import limits
from shelfplan.messages.fields import Weekday, after

if TYPE_CHECKING:
    from shelfplan.messages.plant import Item, Material, Plant, Product

_ONE_PERIOD = {"day": "P1D", "week": "P1W", "month": "P1M"}
_MONTH_STARTS = [date(2026, month, 1) for month in range(1, 13)]
_MOST_FAULTS = 50


def faults_of(plant: Plant) -> list[str]:
    """Each fault as `field: cause`."""
    return list(islice(_size_faults(plant), 1)) or list(islice(_content_faults(plant), _MOST_FAULTS))


def bom_levels(products: Iterable[Product]) -> dict[str, int]:
    """For each item in a bill of materials, how far below the top it lies at the deepest."""
    parents: dict[str, list[str]] = {}
    for product in products:
        parents.setdefault(product.item, [])
        for component in product.bom:
            parents.setdefault(component, []).append(product.item)
    levels: dict[str, int] = {}
    for name in TopologicalSorter(parents).static_order():
        levels[name] = max((levels[parent] + 1 for parent in parents[name]), default=0)
    return levels


def _size_faults(plant: Plant) -> Iterator[str]:
    items = len(plant.products) + len(plant.materials)
    if items == 0:
        yield "products: a plant needs at least one product or material"
    if items > limits.MAX_ITEMS:
        yield f"products, materials: {items:,} items are more than the limit of {limits.MAX_ITEMS:,}"
    if items * plant.horizon > limits.MAX_ITEM_PERIODS:
        yield f"horizon: items times periods is more than the limit of {limits.MAX_ITEM_PERIODS:,}"
    if sum(len(product.bom) for product in plant.products) > limits.MAX_BOM_LINES:
        yield f"products: the bills have more lines than the limit of {limits.MAX_BOM_LINES:,}"


def _content_faults(plant: Plant) -> Iterator[str]:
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
        yield from _unknown(f"{where}.bom", product.bom, known_items, "products or materials")
        yield from _unknown(f"{where}.uses", product.uses, resources, "resources")
        yield from _unknown(f"{where}.setup_uses", product.setup_uses, resources, "resources")
        yield from _unknown(f"{where}.storage", product.storage, storages, "storages")
        yield from _life_faults(where, product, plant)
        yield from _run_faults(where, product, plant)
    for index, material in enumerate(plant.materials):
        where = f"materials[{index}]"
        yield from _unknown(f"{where}.storage", material.storage, storages, "storages")
        yield from _life_faults(where, material, plant)
        yield from _order_faults(where, material)
    yield from _calendar_faults(plant)
    yield from _bom_faults(plant)


def _duplicates(where: str, names: list[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{where}: duplicate name {name!r}, listed {count} times"


def _unknown(where: str, names: Iterable[str], known: Collection[str], part: str) -> Iterator[str]:
    for name in names:
        if name not in known:
            nearest = get_close_matches(name, list(islice(known, 2000)), n=1)
            hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
            yield f"{where}: {name!r} is not among the plant's {part}{hint}"


@lru_cache(maxsize=1024)
def _ever_lasts(shelf_life: str, needed: str, remaining: str | None) -> bool:
    return any(after(day, shelf_life) >= after(after(day, needed), remaining) for day in _MONTH_STARTS)


def _life_faults(where: str, item: Item, plant: Plant) -> Iterator[str]:
    if item.shelf_life is None:
        return
    whole_period = plant.policy.usable_through == "period_end" and plant.period != "day"
    needed = _ONE_PERIOD[plant.period] if whole_period else "P1D"
    if not _ever_lasts(item.shelf_life, needed, None):
        advice = "; plan in shorter periods, or set policy.usable_through to period_start" * whole_period
        yield (
            f"{where}.shelf_life: {item.shelf_life} of {item.item!r} is shorter than a period "
            f"(one {plant.period}), so no lot could be used{advice}"
        )
    elif not _ever_lasts(item.shelf_life, needed, item.min_remaining_life):
        yield (
            f"{where}.min_remaining_life: {item.min_remaining_life} leaves less than a period of the "
            f"shelf_life {item.shelf_life} of {item.item!r}, so no lot could be used"
        )


def _run_faults(where: str, product: Product, plant: Plant) -> Iterator[str]:
    batch = product.batch_size or 0
    # A capacity of 0 is how a product is switched off, so it is no fault.
    if product.capacity and batch > product.capacity:
        yield (
            f"{where}.batch_size: {batch:g} of {product.item!r} is above its capacity "
            f"of {product.capacity:g}, so it could never be made"
        )
    for resource in plant.resources if product.uses or product.setup_uses else ():
        needed = batch * product.uses.get(resource.name, 0) + product.setup_uses.get(resource.name, 0)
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


def _calendar_faults(plant: Plant) -> Iterator[str]:
    for index, resource in enumerate(plant.resources):
        for exception in resource.exceptions:
            if exception.end and exception.end < exception.start:
                yield f"resources[{index}].exceptions: end {exception.end} is before start {exception.start}"
    for index, supplier in enumerate(plant.suppliers):
        for field in ("no_orders_on", "no_deliveries_on"):
            if set(get_args(Weekday)) <= set(getattr(supplier, field)):
                yield f"suppliers[{index}].{field}: {supplier.name!r} is closed on every day of the week"


def _bom_faults(plant: Plant) -> Iterator[str]:
    try:
        bom_levels(plant.products)
    except CycleError as error:
        yield f"products: the bom has a cycle: {' -> '.join(error.args[1][:50])}"
