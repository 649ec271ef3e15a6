"""Builds the planning problem from the messages."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shelfplan.messages import Forecast, InputError, Inventory, Plant, limits
from shelfplan.messages.plant import Product
from shelfplan.planning.alignment import in_whole_periods
from shelfplan.planning.bills import Bills, bills_of
from shelfplan.planning.buffers import with_safety_stock, with_storage_room
from shelfplan.planning.calendar import NEVER, Calendar, today_at
from shelfplan.planning.capacity import Capacity, limits_of
from shelfplan.planning.commitments import Commitments
from shelfplan.planning.demand import demand_by_day
from shelfplan.planning.options import deliveries_of, draws_of, fixed_cost_of, options_of, price_breaks_of
from shelfplan.planning.problem import Floats, Lot, Problem, Role, ShortageGoal
from shelfplan.planning.requirements import exploded, rolled_up
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.stability import anchored
from shelfplan.planning.steps import inheriting, possible_expiries, steps_of
from shelfplan.planning.supply_days import Offer, SupplyDays, open_offers
from shelfplan.planning.timetables import Leftover, Obstacle, ShelfLife, Timetables
from shelfplan.planning.warnings import Warnings

# Just under cost, so that buying or making for the sake of ending stock always loses.
_ENDING_SHARE = 0.999


def build_problem(
    plant: Plant, forecast: Forecast, inventory: Inventory, commitments: Commitments | None = None
) -> Problem:
    commitments = commitments or Commitments()
    for kind, site in (("forecast", forecast.site), ("inventory", inventory.site)):
        if site != plant.site:
            raise InputError(f"site: the {kind} is for {site!r}, but the plant is {plant.site!r}")
    calendar = Calendar.starting(today_at(plant, inventory.as_of), plant.period, plant.horizon)
    warnings = Warnings()
    warnings.add_unread_fields("the forecast", [forecast, *forecast.lines])
    rows = [*inventory.lots, *inventory.receipts, *inventory.shipped]
    warnings.add_unread_fields("the inventory", [inventory, *rows])
    forecast_days = _days_to_forecast(plant, calendar, forecast)
    forecasted = demand_by_day(plant, forecast, inventory, calendar.today, forecast_days, warnings)
    receipts = [*inventory.receipts, *commitments.receipts]
    snapshot = Snapshot(plant, calendar, inventory.lots, receipts, warnings)
    for name, lot in commitments.scrapped:
        if name in snapshot.lots:
            snapshot.lots[name] = [
                each for each in snapshot.lots[name] if each.lot != lot or each.expires >= 0
            ]

    bills = bills_of(plant, calendar, snapshot.work_orders)
    items, role = bills.items, np.array(bills.role, dtype=np.int64)
    demand = np.zeros((len(items), forecast_days))
    demand[[bills.needs[name] for name in forecasted.items]] = forecasted.by_day
    for item in np.flatnonzero(role == Role.WORK_ORDERS).tolist():
        for day, quantity in snapshot.work_orders[items[item].item]:
            demand[item, day] += quantity
    variance = None
    if forecasted.variance is not None and forecasted.variance[:, : calendar.days].any():
        variance = np.zeros((len(items), calendar.days))
        variance[[bills.needs[name] for name in forecasted.items]] = forecasted.variance[:, : calendar.days]
    need, within_horizon = exploded(bills, calendar, demand), demand[:, : calendar.days]

    shelf_life, capacity = ShelfLife(plant, calendar), Capacity(plant, calendar, snapshot.work_orders)
    offers = open_offers(
        bills, calendar, Timetables(plant, calendar, shelf_life), capacity, commitments.declined
    )
    every_source = (terms for own in bills.sources for terms in own)
    whole_periods = in_whole_periods(plant, calendar, every_source, snapshot, forecasted.boundaries)
    days = SupplyDays(plant, calendar, bills, snapshot, commitments)
    offers = (
        days.on_first_days(offers) if whole_periods else days.on_any_day(offers, need[:, : calendar.days])
    )
    _check_offers(plant, bills, offers, warnings)

    inherits = inheriting(bills)
    expiries = possible_expiries(bills, offers, snapshot, inherits)
    steps = steps_of(calendar, shelf_life, bills, offers, snapshot, inherits, expiries, within_horizon)
    options, deliveries, open_freight = deliveries_of(
        plant, bills, snapshot, options_of(bills, offers, steps)
    )
    stocked, takes_need = role <= Role.PRODUCT, np.isin(np.arange(len(items)), list(bills.needs.values()))
    space = np.array([[item.storage.get(s.name, 0) for s in plant.storages] for item in items], dtype=float)
    space *= stocked[:, None]
    shared_limits, loads = limits_of(calendar, capacity, bills.role, bills.sources, space, options, steps)
    components = [bills.today(item) for item in range(len(items))]
    parents: list[list[tuple[int, float]]] = [[] for _ in items]
    for parent, bill in enumerate(components):
        for component, per in bill:
            parents[component].append((parent, per))

    def of_stock(values: Iterable[float]) -> Floats:
        return np.where(stocked, list(values), 0.0)

    def of_demand(values: Iterable[float | None]) -> Floats:
        return np.where(takes_need, [np.inf if value is None else value for value in values], np.inf)

    usual = [snapshot.terms[item.item] for item in items]
    unit_cost = of_stock(terms.unit_cost for terms in usual)
    own_cost = np.where(role == Role.WORK_ORDERS, [item.unit_cost for item in items], unit_cost)
    problem = Problem(
        plant=plant,
        calendar=calendar,
        whole_periods=whole_periods,
        shelf_life=shelf_life,
        warnings=warnings.listed(),
        is_replan=False,
        items=items,
        role=role,
        index=bills.index,
        components=components,
        parents=parents,
        sources=bills.sources,
        timetables=[[offer.timetable for offer in own] for own in offers],
        lots=[],
        demand_by_day=within_horizon,
        variance_by_day=variance,
        unit_cost=unit_cost,
        fixed_cost=of_stock(map(fixed_cost_of, usual)),
        batch=of_stock(terms.batch_size or 0 for terms in usual),
        least=of_stock(min((offer.least for offer in own), default=0) for own in offers),
        worth=rolled_up(components, own_cost),
        holding_cost=of_stock(item.holding_cost for item in items),
        ageing_cost=np.zeros(len(items)),
        disposal_cost=of_stock(item.disposal_cost for item in items),
        shortage_cost=of_demand(item.shortage_cost for item in items),
        backlog_cost=of_demand(item.backlog_cost if isinstance(item, Product) else None for item in items),
        inherits=inherits,
        expiries=expiries,
        space=space,
        steps=steps,
        options=options,
        draws=draws_of(bills, options, steps),
        loads=loads,
        price_breaks=price_breaks_of(bills, options),
        limits=shared_limits,
        deliveries=deliveries,
        shortage_goals=[],
        ending_share=_ENDING_SHARE if plant.policy.ending_stock == "value" else 0,
        open_order_cost=open_freight + _open_order_cost(snapshot),
        resource_capacity=capacity.by_period,
        work_orders=snapshot.work_orders,
        work_order_load=capacity.booked,
        idle_space=np.zeros((len(plant.storages), len(calendar))),
    )
    lots = [_lots(problem, snapshot, item) if stocked[item] else [] for item in range(len(items))]
    problem = replace(problem, lots=lots, shortage_goals=_shortage_goals(problem))
    return anchored(with_storage_room(with_safety_stock(problem, demand, need)), commitments)


def _days_to_forecast(plant: Plant, calendar: Calendar, forecast: Forecast) -> int:
    """Safety cover looks past the horizon, as far as the forecast goes."""
    if not any(item.safety_cover for item in (*plant.products, *plant.materials)):
        return calendar.days
    last = max((calendar.day_of(line.date) for line in forecast.lines), default=0) + 31
    longest = max(calendar.length_of(item.safety_cover) for item in (*plant.products, *plant.materials))
    ahead = sum(calendar.length_of(p.lead_time) + calendar.length_of(p.release_time) for p in plant.products)
    return max(calendar.days, min(last, calendar.days + longest + 3 + min(ahead, 366)))


def _check_offers(plant: Plant, bills: Bills, offers: list[list[Offer]], warnings: Warnings) -> None:
    if (count := sum(len(offer.days) for own in offers for offer in own)) > limits.MAX_SUPPLY_OPTIONS:
        raise InputError(
            f"horizon: the plant has {count:,} possible orders and runs, which is more than the limit of "
            f"{limits.MAX_SUPPLY_OPTIONS:,}; shorten the horizon, or list fewer sources"
        )
    for item, own in enumerate(offers):
        if own and all((offer.timetable.obstacle == Obstacle.LEAD_TIME).all() for offer in own):
            terms = bills.sources[item][0]
            release = f" and a release time of {terms.release_time}" * bool(terms.release_time)
            warnings.add(
                "lead_time_exceeds_horizon",
                f"{terms.item} has a lead time of {terms.lead_time or 'P0D'}{release}, "
                "so none can arrive within the horizon.",
            )
    named = {getattr(terms, "supplier", None) for own in bills.sources for terms in own}
    for supplier in plant.suppliers:
        if supplier.name not in named:
            warnings.add(
                "unused_supplier", f"No material names the supplier {supplier.name}. Is it misspelt?"
            )


def _open_order_cost(snapshot: Snapshot) -> float:
    return sum(
        lot.quantity * terms.unit_cost + getattr(terms, "order_cost", 0)
        for name, terms in snapshot.terms.items()
        for lot in snapshot.lots[name]
        if lot.order is not None
    )


def _lots(problem: Problem, snapshot: Snapshot, item: int) -> list[Lot]:
    if not (given := snapshot.lots[problem.items[item].item]):
        return []
    usable = np.array([NEVER if lot.blocked else lot.released for lot in given])
    last_day, leftover = problem.shelf_life.of(
        problem.items[item], usable, np.array([g.expires for g in given])
    )
    first = problem.steps.at(item, usable) + (usable >= problem.calendar.days)
    prices = problem.leftover_prices(item, leftover, problem.unit_cost[item])
    columns = (first, problem.steps.at(item, last_day), leftover, prices)
    return [
        Lot(
            g.quantity,
            a,
            b,
            g.arrives,
            g.expires,
            Leftover(kind),
            price,
            None,
            g.lot,
            g.order,
            g.blocked,
            g.released,
        )
        for g, a, b, kind, price in zip(given, *(column.tolist() for column in columns), strict=True)
    ]


def _shortage_goals(problem: Problem) -> list[ShortageGoal]:
    """For each priority, the value of what goes short, and then its share of each item's demand."""
    demand = problem.demand_by_day.sum(axis=1)
    priority = np.array([item.priority or np.inf for item in problem.items]) * 1.0
    priority[problem.role == Role.WORK_ORDERS] = 0
    owed = (demand > 0) & np.isinf(problem.shortage_cost)
    goals = []
    for level in np.unique(priority[owed]):
        items = np.flatnonzero(owed & (priority == level))
        if len(items) > 1 and len(valued := items[problem.worth[items] > 0]):
            typical = np.exp(np.log(problem.worth[valued] * demand[valued]).mean())
            goals.append(ShortageGoal(valued, 100 * problem.worth[valued] / typical))
        goals.append(ShortageGoal(items, 100 / demand[items]))
    return goals
