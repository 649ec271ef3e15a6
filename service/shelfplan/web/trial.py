"""Plans a change to the inputs of the current plan, and sets the result beside that plan."""

import json
from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from shelfplan.advice.memory import Memory, recall
from shelfplan.messages import Acknowledgement, Forecast, InputError, Inventory, Plan, Plant, SolveOptions
from shelfplan.messages.fields import Day
from shelfplan.messages.outputs import Order
from shelfplan.messages.parsing import parse
from shelfplan.messages.stored import read_stored
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.forecasts import days_of, merge, period_of, selling_days
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.tolerances import SLIVER
from shelfplan.planning.warnings import Warnings
from shelfplan.streaming.state.inputs import unpack

_QUICK_SECONDS = 2


class Change(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    percent: float = Field(default=0, ge=-100, le=10_000)
    item: str | None = None
    """Whose forecast changes. None: every item's."""
    first: Day = date.min
    last: Day = date.max
    order: tuple[str, str] | None = None
    """The item and number of the order that is late."""
    days: int = Field(default=1, ge=1, le=365)
    lot: tuple[str, str] | None = None
    """The item and name of the lot that is scrapped."""


class Difference(NamedTuple):
    """Each pair is the current plan's, and then the trial's."""

    sequence: int
    cost: tuple[float, float]
    lost_sales: tuple[float, float]
    waste_value: tuple[float, float]
    items_short: tuple[int, int]
    orders: list[tuple[Order | None, Order | None]]
    waste: dict[str, tuple[float, float]]
    shortage: dict[str, tuple[float, float]]
    """This and `waste` hold the items whose quantity differs."""
    why_short: dict[str, str]
    gaps: tuple[float | None, float | None] | None
    """How far each may be from its best, in money. None if both are proven."""
    is_starved: bool


def try_change(
    change: Change, saved: bytes, published: bytes, memory: str, options: SolveOptions
) -> Difference:
    """With the plan's own memory, so that just those orders move which would if the change were sent."""
    from shelfplan.engine import PlanRequest, make_plan
    from shelfplan.solving.solve import warm_up

    files, before = unpack(saved)[1], Plan.model_validate_json(published)
    plant, forecast = parse(Plant, files["plant.json"]), read_stored(Forecast, files["forecast.json"])
    inventory = read_stored(Inventory, files["inventory.json"])
    heard = json.loads(files.get("acknowledgements.json", "[]"))
    answers = [read_stored(Acknowledgement, json.dumps(answer)) for answer in heard]
    if change.percent:
        forecast = scaled_forecast(forecast, plant, change, before.today)
    if change.order:
        inventory, answers = _delayed(inventory, answers, recall(memory), change, before.today)
    scrapped = 0.0
    if change.lot:
        inventory, scrapped = _without_lot(plant, inventory, before.today, *change.lot)
    # The worker had the search loaded before its time began, and a fair comparison needs the same.
    if before.solve.seconds > _QUICK_SECONDS:
        warm_up()
    result = make_plan(PlanRequest(plant, forecast, inventory, tuple(answers), memory), options)
    after, problem = result.plan, result.problem
    waste = [_by_item(plan, "disposals") for plan in (before, after)]
    was, will_be = (sum(each.value + each.cost for each in plan.disposals) for plan in (before, after))
    disposal = 0.0
    if change.lot and (index := problem.index.get(change.lot[0])) is not None:
        waste[1][change.lot[0]] += scrapped
        disposal = scrapped * float(problem.disposal_cost[index])
        will_be += scrapped * float(problem.worth[index]) + disposal
    short = [_by_item(plan, "shortages") for plan in (before, after)]
    return Difference(
        sequence=before.sequence,
        cost=(before.cost.total, after.cost.total + disposal),
        lost_sales=(before.cost.shortage_penalty, after.cost.shortage_penalty),
        waste_value=(was, will_be),
        items_short=(len(short[0]), len(short[1])),
        orders=_changed_orders(before, after),
        waste=_differing(*waste),
        shortage=_differing(*short),
        why_short={shortage.item: shortage.reason for shortage in reversed(after.shortages)},
        gaps=None
        if before.solve.status == after.solve.status == "optimal"
        else (before.solve.gap_cost, after.solve.gap_cost),
        is_starved=any(warning.code == "solve_starved" for warning in after.warnings),
    )


def scaled_forecast(forecast: Forecast, plant: Plant, change: Change, today: date) -> Forecast:
    """Customers' orders stay as they are. A line that is only partly in the span changes on those days."""
    factor, first, last = 1 + change.percent / 100, change.first.toordinal(), change.last.toordinal()
    lines, is_felt = [], False
    for line in forecast.lines:
        period = period_of(line, forecast)
        span = days_of(line.date, period)
        selling = selling_days(span, frozenset(plant.closed_on))
        if line.kind == "order" or change.item not in (None, line.item):
            continue
        days = [day for day in selling if first <= day <= last]
        is_felt |= bool(days and line.quantity and days[-1] >= today.toordinal())
        parts = [(date.fromordinal(day), "day", factor / len(selling)) for day in days]
        for day, lasts, share in [(line.date, period, factor)] if len(days) == len(selling) else parts:
            figures = line.model_dump(include={"quantity", "sd", "low", "high"}, exclude_none=True)
            scaled = {name: figure * share for name, figure in figures.items()}
            lines.append(line.model_copy(update={**scaled, "date": day, "period": lasts}))
    if not is_felt:
        raise InputError(f"The forecast has nothing for {change.item or 'any item'} on those days.")
    return merge([forecast, forecast.model_copy(update={"mode": "update", "lines": lines})], plant.closed_on)


def _delayed(
    inventory: Inventory, answers: list[Acknowledgement], memory: Memory, change: Change, today: date
) -> tuple[Inventory, list[Acknowledgement]]:
    """The order is in the snapshot, or has been accepted since."""

    def later(day: date) -> date:
        return max(day, today) + timedelta(days=change.days)

    receipts = [
        r.model_copy(
            update={"due_on": later(r.due_on), "available_on": r.available_on and later(r.available_on)}
        )
        if (r.item, r.order) == change.order
        else r
        for r in inventory.receipts
    ]
    revised = [
        Acknowledgement(
            site=inventory.site,
            recommendation=id,
            acknowledged_at=answer.acknowledged_at + timedelta(milliseconds=1),
            status="accepted",
            quantity=answer.quantity,
            due_on=later(answer.days[0]),
            order=answer.reference,
        )
        for id, answer in memory.answers.items()
        if answer.status == "placed" and (answer.item, answer.reference or id) == change.order
    ]
    if receipts == inventory.receipts and not revised:
        raise InputError("That order is no longer open.")
    return inventory.model_copy(update={"receipts": receipts}), [*answers, *revised]


def _without_lot(
    plant: Plant, inventory: Inventory, today: date, item: str, name: str
) -> tuple[Inventory, float]:
    """The snapshot without that lot, and the quantity that the lot had."""
    snapshot = Snapshot(plant, Calendar.starting(today, plant.period, 1), (), (), Warnings())
    kept, gone = [], 0.0
    for lot in inventory.lots:
        if lot.item == item and item in snapshot.terms and snapshot.lot_name(lot) == name:
            gone += lot.quantity
        else:
            kept.append(lot)
    if len(kept) == len(inventory.lots):
        raise InputError("That lot is no longer in stock.")
    return inventory.model_copy(update={"lots": kept}), gone


def _by_item(plan: Plan, kind: str) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for line in getattr(plan, kind):
        totals[line.item] += line.quantity
    return totals


def _differing(before: dict[str, float], after: dict[str, float]) -> dict[str, tuple[float, float]]:
    pairs = {item: (before.get(item, 0), after.get(item, 0)) for item in sorted({*before, *after})}
    return {item: pair for item, pair in pairs.items() if abs(pair[0] - pair[1]) > SLIVER * max(pair)}


def _changed_orders(before: Plan, after: Plan) -> list[tuple[Order | None, Order | None]]:
    def terms(order: Order | None) -> object:
        return order and (order.quantity, order.due_on, order.supplier)

    old, new = ({order.id: order for order in plan.orders} for plan in (before, after))
    every = sorted((old | new).values(), key=lambda order: (order.order_on, order.item))
    return [(old.get(o.id), new.get(o.id)) for o in every if terms(old.get(o.id)) != terms(new.get(o.id))]
