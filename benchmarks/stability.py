"""Rolls a case forward period by period, carrying out each plan, and measures how stable the plans are.

    python benchmarks/stability.py examples/bakery --periods 30

The forecast is repeated for as long as the roll needs. Each re-plan is set beside a plan made from
scratch from the same inputs.
"""

import argparse
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from shelfplan.engine import PlanRequest, PlanResult, make_plan
from shelfplan.messages import Forecast, Inventory, Plan, Plant, SolveOptions
from shelfplan.messages.inputs import Receipt, StockLot
from shelfplan.planning.calendar import Calendar, today_at
from shelfplan.planning.forecasts import days_of, period_of
from shelfplan.planning.tolerances import DUST
from shelfplan.sheets.folder import read_inputs
from shelfplan.solving.solve import warm_up

WEEK = timedelta(weeks=1)


@dataclass(frozen=True)
class Roll:
    before: Plan
    result: PlanResult
    scratch: Plan | None


def net_cost(plan: Plan) -> float:
    """Stock that is left over is worth something, so plans that end with more are not the dearer for it."""
    return plan.solve.objective - plan.cost.stability_penalty


def carried_out(result: PlanResult, as_of: datetime) -> Inventory:
    """The snapshot at the start of the second period, had the first gone to plan."""
    problem, calendar = result.problem, result.problem.calendar
    today = int(calendar.first_days[1])
    ids = {(order.item, order.due_on, order.supplier): order.id for order in result.plan.orders}
    lots, receipts = [], []
    for name, item in problem.index.items():
        for history in result.replay.lots[item]:
            lot, arrives_on, id = history.lot, calendar.date_of(history.lot.arrives), None
            left = lot.quantity - sum(
                taken for step, taken in history.picks if not problem.steps.period[step]
            )
            released = lot.released
            if lot.option is not None:
                if problem.options.placed[lot.option] >= today:
                    continue
                id = ids.get((name, arrives_on, getattr(problem.terms(lot.option), "supplier", None)))
                released = int(problem.steps.first_day[lot.first])
            if left < DUST * lot.quantity or lot.expires < 0:
                continue
            number = lot.lot or lot.order or id or f"{name} {arrives_on}"
            row = {"item": name, "quantity": left, "expires_on": calendar.expiry_date(lot.expires)}
            row["available_on"] = calendar.date_of(released)
            if id or lot.order:
                # An order that has just come is listed with nothing left, so that its id is seen.
                still_due = row if lot.arrives >= today else row | {"quantity": 0}
                if id or lot.arrives >= today:
                    receipts.append(Receipt(**still_due, order=number, due_on=arrives_on, recommendation=id))
            if not (id or lot.order) or lot.arrives < today:
                lots.append(StockLot(**row, lot=number, status="blocked" if lot.blocked else "free"))
    return Inventory(site=problem.plant.site, as_of=as_of, lots=lots, receipts=receipts)


def changes(before: Plan, after: Plan, within: timedelta = WEEK) -> tuple[int, int]:
    """How many orders are to be placed that soon, and how many of them differ. A move counts as two."""
    old, new = (
        {
            (o.item, o.due_on, o.supplier): o.quantity
            for o in plan.orders
            if after.today <= o.order_on <= after.today + within
        }
        for plan in (before, after)
    )
    near = old.keys() | new.keys()
    return len(near), sum(old.get(key) != new.get(key) for key in near)


def repeated(forecast: Forecast, through: date) -> Forecast:
    """In whole weeks, so that weekdays keep their demand. Monthly lines are left as they are."""
    if any(period_of(line, forecast) == "month" for line in forecast.lines):
        return forecast
    first = min(line.date for line in forecast.lines)
    end = max(days_of(line.date, period_of(line, forecast)).stop for line in forecast.lines)
    span = WEEK * -((first.toordinal() - end) // 7)
    lines = [
        line.model_copy(update={"date": line.date + n * span})
        for n in range((through - first) // span + 1)
        for line in forecast.lines
    ]
    return forecast.model_copy(update={"lines": lines})


def reissued(forecast: Forecast, at: datetime, noise: float, dice: random.Random) -> Forecast:
    lines = [
        line.model_copy(update={"quantity": max(0, round(line.quantity * dice.gauss(1, noise)))})
        for line in (forecast.lines if noise else ())
    ]
    return forecast.model_copy(update={"issued_at": at, "lines": lines or forecast.lines})


def roll(
    plant: Plant,
    forecast: Forecast,
    inventory: Inventory,
    periods: int,
    noise: float,
    options: SolveOptions,
    from_scratch: bool = True,
) -> Iterator[Roll]:
    warm_up()
    dice = random.Random(options.seed)
    whole_roll = Calendar.starting(today_at(plant, inventory.as_of), plant.period, periods + plant.horizon)
    forecast = repeated(forecast, whole_roll.last_day)
    result = make_plan(PlanRequest(plant, forecast, inventory), options)
    for sequence in range(2, periods + 2):
        before = result.plan
        inventory = carried_out(result, inventory.as_of + (result.problem.calendar.starts[1] - before.today))
        newest = reissued(forecast, inventory.as_of, noise, dice)
        scratch = make_plan(PlanRequest(plant, newest, inventory), options).plan if from_scratch else None
        result = make_plan(PlanRequest(plant, newest, inventory, (), result.memory, sequence), options)
        yield Roll(before, result, scratch)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", type=Path, help="a folder that `shelfplan plan` reads")
    parser.add_argument(
        "--noise", type=float, default=0, help="standard deviation of each forecast line, as a share"
    )
    parser.add_argument("--periods", type=int, default=8)
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--change-threshold", type=float, help="instead of the plant's")
    given = parser.parse_args()
    plant, forecast, inventory = read_inputs(given.case)
    if given.change_threshold is not None:
        policy = plant.policy.model_copy(update={"change_threshold": given.change_threshold})
        plant = plant.model_copy(update={"policy": policy})
    options = SolveOptions(solver="highs", time_limit=given.time_limit, seed=given.seed)
    print("today       near  changed  from scratch  feed entries  actions  extra cost")
    near = changed = 0
    cost = cost_from_scratch = 0.0
    for step in roll(plant, forecast, inventory, given.periods, given.noise, options):
        plan, scratch = step.result.plan, step.scratch
        assert scratch
        count, moved = changes(step.before, plan)
        to_do = sum(action.action != "closed" for action in step.result.actions)
        print(
            f"{plan.today}  {count:4}  {moved:7}  {changes(step.before, scratch)[1]:12}  "
            f"{len(step.result.recommendations):12}  {to_do:7}  "
            f"{net_cost(plan) / net_cost(scratch) - 1:10.2%}"
        )
        near, changed = near + count, changed + moved
        cost, cost_from_scratch = cost + net_cost(plan), cost_from_scratch + net_cost(scratch)
    extra = cost / cost_from_scratch - 1
    print(f"{changed} of {near} near orders changed ({changed / max(near, 1):.1%}), at {extra:.2%} more cost")


if __name__ == "__main__":
    main()
