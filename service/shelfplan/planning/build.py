"""Builds the planning problem from the messages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.plant import Material, Product
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.buffers import ageing_costs, safety_costs, storage_room
from shelfplan.planning.calendar import Calendar, date_at_plant
from shelfplan.planning.intake import StockReader, Warnings, demand_by_period
from shelfplan.planning.problem import Commitments, Floats, Problem, Slot
from shelfplan.planning.stability import anchored
from shelfplan.planning.windows import Windows

# Just under cost, so that buying or making for the sake of ending stock always loses.
_ENDING_SHARE = 0.999
_ROUNDING = 1e-9


def build_problem(
    plant: Plant, forecast: Forecast, inventory: Inventory, commitments: Commitments | None = None
) -> Problem:
    commitments = commitments or Commitments()
    for kind, site in (("forecast", forecast.site), ("inventory", inventory.site)):
        if site != plant.site:
            raise InputError(f"site: the {kind} is for {site!r}, but the plant is {plant.site!r}")
    calendar = Calendar.starting(date_at_plant(inventory.as_of, plant.timezone), plant.period, plant.horizon)
    levels = bom_levels(plant.products)
    items: list[Product | Material] = [
        *sorted(plant.products, key=lambda p: levels[p.item]),
        *plant.materials,
    ]
    index = {item.item: i for i, item in enumerate(items)}
    products = [item if isinstance(item, Product) else None for item in items]
    components = [[(index[c], per) for c, per in p.bom.items() if per > 0] if p else [] for p in products]
    parents: list[list[tuple[int, float]]] = [[] for _ in items]
    for parent, bill in enumerate(components):
        for component, per in bill:
            parents[component].append((parent, per))

    warnings, windows = Warnings(), Windows(plant, calendar)
    warnings.add_unread_fields("the forecast", [forecast, *forecast.lines])
    warnings.add_unread_fields("the inventory", [inventory, *inventory.lots, *inventory.receipts])
    demand = demand_by_period(forecast, calendar, index, warnings)
    reader = StockReader(items, plant.timezone, windows, calendar.today, warnings)
    lots = reader.read(inventory.lots, [*inventory.receipts, *commitments.receipts])
    slots = _slots(items, index, windows, calendar, commitments)
    for item, own in zip(items, slots, strict=True):
        if all(slot.closed_by == "lead_time" for slot in own):
            warnings.add(
                "lead_time_exceeds_horizon",
                f"{item.item} has a lead time of {item.lead_time}, so none can arrive within the horizon.",
            )

    named = {material.supplier for material in plant.materials}
    for supplier in plant.suppliers:
        if supplier.name not in named:
            warnings.add(
                "unused_supplier", f"No material names the supplier {supplier.name}. Is it misspelt?"
            )

    batch = np.array([item.batch_size or 0 for item in items], dtype=float)
    least = np.array([i.min_order if isinstance(i, Material) else 0 for i in items], dtype=float)
    step = np.where(batch > 0, batch, 1)
    least = np.where(batch > 0, np.maximum(1, np.ceil(least / step - _ROUNDING)) * step, least)
    resources = [resource.name for resource in plant.resources]
    uses = _table([p.uses if p else {} for p in products], resources)
    setup_uses = _table([p.setup_uses if p else {} for p in products], resources)
    capacity = _resource_capacity(plant, calendar)
    most = _limits(items, slots, calendar)
    for i, r in zip(*np.nonzero(uses + setup_uses), strict=True):
        left = capacity[r] - setup_uses[i, r]
        most[i] = np.minimum(most[i], np.where(left < 0, 0, left / uses[i, r] if uses[i, r] else np.inf))
    most = np.where(batch[:, None] > 0, np.floor(most / step[:, None] + _ROUNDING) * step[:, None], most)
    most[most < least[:, None] * (1 - _ROUNDING)] = 0

    unit_cost = np.array([item.unit_cost for item in items], dtype=float)
    no_storage = np.zeros((len(plant.storages), len(calendar)))
    problem = Problem(
        plant=plant,
        calendar=calendar,
        items=items,
        index=index,
        made=np.array([product is not None for product in products]),
        components=components,
        parents=parents,
        demand=demand,
        lots=lots,
        slots=slots,
        batch=batch,
        least=least,
        most=most,
        unit_cost=unit_cost,
        fixed_cost=np.array([i.setup_cost if isinstance(i, Product) else i.order_cost for i in items], float),
        holding_cost=np.array([item.holding_cost for item in items], dtype=float),
        ageing_cost=np.zeros(len(items)),
        disposal_cost=np.array([item.disposal_cost for item in items], dtype=float),
        ending_value=unit_cost * (_ENDING_SHARE if plant.policy.ending_stock == "value" else 0),
        open_order_cost=sum(
            lot.quantity * item.unit_cost + (item.order_cost if isinstance(item, Material) else 0)
            for item, own_lots in zip(items, lots, strict=True)
            for lot in own_lots
            if lot.order is not None
        ),
        shortage_cost=_or_infinite([p.shortage_cost if p else None for p in products]),
        backlog_cost=_or_infinite([p.backlog_cost if p else None for p in products]),
        safety_stock=np.array([item.safety_stock for item in items], dtype=float),
        safety_cost=np.zeros(len(items)),
        capacity=capacity,
        uses=uses,
        setup_uses=setup_uses,
        room=no_storage,
        idle_space=no_storage,
        space=_table([item.storage for item in items], [storage.name for storage in plant.storages]),
        previous=np.zeros_like(demand),
        change_cost=np.zeros_like(demand),
        frozen=np.zeros(demand.shape, dtype=bool),
        is_replan=False,
        warnings=warnings.listed(),
    )
    if problem.safety_stock.any():
        problem = replace(problem, safety_cost=safety_costs(problem), ageing_cost=ageing_costs(problem))
    if plant.storages:
        room, idle_space = storage_room(problem)
        problem = replace(problem, room=room, idle_space=idle_space)
    return anchored(problem, commitments)


def _slots(
    items: Sequence[Product | Material],
    index: dict[str, int],
    windows: Windows,
    calendar: Calendar,
    commitments: Commitments,
) -> list[tuple[Slot, ...]]:
    slots = [windows.slots_of(item) for item in items]
    for name, due_on in commitments.declined:
        period = calendar.first_from(due_on)
        if name in index and due_on >= calendar.today and period < len(calendar):
            own = list(slots[index[name]])
            own[period] = own[period]._replace(closed_by=own[period].closed_by or "declined")
            slots[index[name]] = tuple(own)
    return slots


def _limits(items: Sequence[Product | Material], slots: list[tuple[Slot, ...]], calendar: Calendar) -> Floats:
    most = _or_infinite([i.capacity if isinstance(i, Product) else i.max_order for i in items])
    limits = np.repeat(most[:, None], len(calendar), axis=1)
    limits[[isinstance(item, Product) for item in items], 0] *= calendar.share(0)
    limits[np.array([[slot.closed_by is not None for slot in own] for own in slots])] = 0
    return limits


def _resource_capacity(plant: Plant, calendar: Calendar) -> Floats:
    today = calendar.today
    first_days = [(start - today).days for start in calendar.starts]
    capacity = np.zeros((len(plant.resources), len(calendar)))
    for r, resource in enumerate(plant.resources):
        rate = np.full((calendar.last_day - today).days + 1, resource.capacity, dtype=float)
        for exception in resource.exceptions:
            first, last = (exception.start - today).days, ((exception.end or exception.start) - today).days
            rate[max(first, 0) : max(last + 1, 0)] = exception.capacity
        capacity[r] = np.add.reduceat(rate, first_days) / calendar.whole_days
    return capacity


def _table(rows: list[dict[str, float]], names: list[str]) -> Floats:
    table = np.zeros((len(rows), len(names)))
    for i, row in enumerate(rows):
        for name, amount in row.items():
            table[i, names.index(name)] = amount
    return table


def _or_infinite(values: list[float | None]) -> Floats:
    return np.array([np.inf if value is None else value for value in values], dtype=float)
