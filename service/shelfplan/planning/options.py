"""Lists the supply options, with their price breaks, their deliveries and what they draw on."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.bills import Bills
from shelfplan.planning.calendar import NEVER
from shelfplan.planning.capacity import links_of
from shelfplan.planning.problem import Deliveries, Floats, Ints, Links, Options, PriceBreaks, Role, Steps
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.supply_days import Offer
from shelfplan.planning.timetables import Leftover

_BY_DAY = ("day", "placed", "arrives", "usable", "last_usable", "expires", "leftover")


def fixed_cost_of(terms: Product | Material) -> float:
    return terms.setup_cost if isinstance(terms, Product) else terms.order_cost


def options_of(bills: Bills, offers: list[list[Offer]], steps: Steps) -> Options:
    days_of: list[list[Ints]] = [[np.zeros(0, np.int64)] * len(_BY_DAY)]
    mosts: list[Floats] = [np.zeros(0)]
    constants = [(0, 0, 0.0, 0.0, 0.0, 0.0)]
    for item, role in enumerate(bills.role):
        for source, terms in enumerate(bills.sources[item]):
            if role <= Role.PRODUCT:
                table, least, most, days = offers[item][source]
                days_of.append([days, *(getattr(table, name)[days] for name in _BY_DAY[1:])])
                mosts.append(most[days])
                prices = terms.unit_cost, fixed_cost_of(terms)
                constants.append((item, source, terms.batch_size or 0, least, *prices))
            else:
                # Nothing is stocked here: an option serves the one step in which it draws.
                demand = steps.demand[steps.of(item)]
                wanted = (demand > 0) | (role is Role.POOL)
                days = steps.first_day[steps.of(item)][wanted]
                days_of.append([*[days] * 5, days * 0 + NEVER, days * 0 + Leftover.STALE])
                mosts.append(demand[wanted] + (np.inf if role is Role.POOL else 0))
                constants.append((item, source, 0, 0, 0, 0))
    by_day = dict(zip(_BY_DAY, map(np.concatenate, zip(*days_of, strict=True)), strict=True))
    table_of_constants = np.repeat(np.array(constants, dtype=float), [len(most) for most in mosts], axis=0).T
    item_of, source_of = table_of_constants[:2].astype(np.int64)
    columns: dict[str, Any] = dict(
        zip(("batch", "least", "unit_cost", "fixed_cost"), table_of_constants[2:], strict=True),
        item=item_of,
        source=source_of,
        first=steps.at(item_of, by_day.pop("usable")),
        last=steps.at(item_of, by_day.pop("last_usable")),
        most=np.concatenate(mosts),
        **by_day,
    )
    order = np.lexsort((-source_of, -columns["fixed_cost"], -columns["unit_cost"], columns["first"]))
    return Options(
        **{name: column[order] for name, column in columns.items()},
        start=np.searchsorted(item_of, np.arange(len(bills.items) + 1)),
        delivery=np.full(len(order), -1),
        previous=np.zeros(len(order)),
        change_cost=np.zeros(len(order)),
        frozen=np.zeros(len(order), dtype=bool),
    )


def _from_source(options: Options, item: int, source: int) -> Ints:
    return np.asarray(options.start[item] + np.flatnonzero(options.source[options.of(item)] == source))


def draws_of(bills: Bills, options: Options, steps: Steps) -> Links:
    parts: list[tuple[Ints, int, float]] = []
    for item, role in enumerate(bills.role):
        if role is Role.POOL:
            parts += [
                (_from_source(options, item, n), member, 1) for n, member in enumerate(bills.below(item))
            ]
            continue
        for first, end, bill in bills.dated[item]:
            days = options.day[options.of(item)]
            own = options.start[item] + np.flatnonzero((first <= days) & (days < end))
            parts += [(own, component, per) for component, per in bill]
    sizes = [len(own) for own, _, _ in parts]
    option = np.concatenate([np.zeros(0, np.int64), *(own for own, _, _ in parts)])
    components = np.repeat(np.array([component for _, component, _ in parts], dtype=np.int64), sizes)
    per_unit = np.repeat(np.array([per for *_, per in parts], dtype=float), sizes)
    return links_of(
        len(options), [(option, steps.at(components, options.day[option]), per_unit, 0 * per_unit)]
    )


def price_breaks_of(bills: Bills, options: Options) -> PriceBreaks:
    rows = sorted(
        (option, each.min_quantity, each.unit_cost)
        for item, role in enumerate(bills.role)
        for source, terms in enumerate(bills.sources[item] if role is Role.MATERIAL else ())
        if isinstance(terms, Material) and terms.price_breaks
        for option in _from_source(options, item, source).tolist()
        for each in terms.price_breaks
    )
    table = np.array(rows, dtype=float).reshape(-1, 3).T
    return PriceBreaks(table[0].astype(np.int64), table[1], table[2])


def deliveries_of(
    plant: Plant, bills: Bills, snapshot: Snapshot, options: Options
) -> tuple[Options, Deliveries, float]:
    """Also returns the freight of open orders. What comes on their days shares it, and their value."""
    place = {s.name: n for n, s in enumerate(plant.suppliers) if s.order_cost or s.min_order_value}
    supplier_of = np.full(len(options), -1)
    on_order: dict[tuple[int, int], float] = defaultdict(float)
    for material in plant.materials if place else ():
        item = bills.index[material.item]
        suppliers = [place.get(getattr(terms, "supplier", None) or "", -1) for terms in bills.sources[item]]
        supplier_of[options.of(item)] = np.array(suppliers)[options.source[options.of(item)]]
        # A snapshot does not say which of several suppliers an open order is with.
        for lot in snapshot.lots[material.item] if len(set(suppliers)) == 1 and suppliers[0] >= 0 else ():
            if lot.order is not None:
                on_order[suppliers[0], lot.arrives] += lot.quantity * snapshot.terms[material.item].unit_cost
    delivered, delivery = supplier_of >= 0, options.delivery.copy()
    keys, delivery[delivered] = np.unique((supplier_of * NEVER + options.day)[delivered], return_inverse=True)
    supplier, day = np.divmod(keys, NEVER)
    each_day = [(plant.suppliers[s], on_order.get((s, d))) for s, d in zip(supplier, day, strict=True)]
    deliveries = Deliveries(
        supplier,
        day,
        order_cost=np.array([terms.order_cost * (value is None) for terms, value in each_day], dtype=float),
        min_value=np.array(
            [max(0, terms.min_order_value - (value or 0)) for terms, value in each_day], float
        ),
    )
    freight = sum(plant.suppliers[s].order_cost for s, _ in on_order)
    return replace(options, delivery=delivery), deliveries, freight
