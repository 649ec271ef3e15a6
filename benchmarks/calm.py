"""Rolls a case forward period by period, carrying out each plan, and measures how calm the plans are.

    python benchmarks/calm.py CASE --noise 0.02

Each re-plan is set beside a plan made from scratch from the same inputs.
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
from shelfplan.sheets.folder import read_inputs
from shelfplan.solving.solve import warm_up

NEAR = timedelta(weeks=4)


@dataclass(frozen=True)
class Roll:
    today: date
    near: int
    """Orders of either plan that are due within four weeks and were still to be placed."""
    changed: int
    changed_from_scratch: int
    reworded: int
    """Near orders that are on the feed only because their explanation changed."""
    cost: float
    cost_from_scratch: float


def net_cost(plan: Plan) -> float:
    """Stock that is left over is worth something, so plans that end with more are not the dearer for it."""
    return plan.solve.objective - plan.cost.stability_penalty


def carried_out(result: PlanResult, as_of: datetime) -> Inventory:
    """The snapshot at the start of the second period, had the first gone to plan."""
    problem, today = result.problem, result.problem.calendar.starts[1]
    ids = {(order.item, order.due_on): order.id for order in result.plan.orders if order.order_on < today}
    lots, receipts = [], []
    for item, made, histories in zip(problem.items, problem.made, result.replay.lots, strict=True):
        for history in histories:
            lot, (_, _, _, arrives_on, expires_on) = history.lot, history.lot.window
            id = ids.get((item.item, arrives_on)) if lot.slot is not None else None
            is_real = lot.slot is None or id or (made and lot.slot == 0)
            left = lot.quantity - sum(taken for period, taken in history.picks if period == 0)
            if not is_real or left < 1e-9 or (expires_on and expires_on < today):
                continue
            name = lot.lot or lot.order or f"{item.item} {arrives_on}"
            row = {"item": item.item, "quantity": left, "expires_on": expires_on}
            if lot.lot is None and not made and arrives_on >= today:
                receipts.append(Receipt(**row, order=name, due_on=arrives_on, recommendation=id))
            else:
                status = "blocked" if lot.blocked else "free"
                lots.append(StockLot(**row, lot=name, available_on=arrives_on, status=status))
    return Inventory(site=problem.plant.site, as_of=as_of, lots=lots, receipts=receipts)


def changes(before: Plan, after: Plan) -> tuple[int, int]:
    """How many near orders there are, and how many differ in day or quantity. A move counts as two."""
    old, new = (
        {
            (o.item, o.due_on): o.quantity
            for o in plan.orders
            if o.order_on >= after.today and o.due_on < after.today + NEAR
        }
        for plan in (before, after)
    )
    near = old.keys() | new.keys()
    return len(near), sum(old.get(key) != new.get(key) for key in near)


def reworded(before: Plan, result: PlanResult) -> int:
    terms = {(order.id, order.quantity, order.due_on) for order in before.orders}
    return sum(
        (entry.id, entry.quantity, entry.due_on) in terms and entry.due_on < result.plan.today + NEAR
        for entry in result.recommendations
        if entry.kind == "order" and entry.action == "change"
    )


def with_noise(forecast: Forecast, noise: float, dice: random.Random) -> Forecast:
    lines = [
        line.model_copy(update={"quantity": max(0, round(line.quantity * dice.gauss(1, noise)))})
        for line in forecast.lines
    ]
    return forecast.model_copy(update={"lines": lines})


def roll(
    plant: Plant, forecast: Forecast, inventory: Inventory, periods: int, noise: float, options: SolveOptions
) -> Iterator[Roll]:
    warm_up()
    dice = random.Random(options.seed)
    result = make_plan(PlanRequest(plant, forecast, inventory), options)
    for sequence in range(2, periods + 2):
        before = result.plan
        inventory = carried_out(result, inventory.as_of + (result.problem.calendar.starts[1] - before.today))
        newest = with_noise(forecast, noise, dice) if noise else forecast
        scratch = make_plan(PlanRequest(plant, newest, inventory), options).plan
        result = make_plan(PlanRequest(plant, newest, inventory, (), result.memory, sequence), options)
        near, changed = changes(before, result.plan)
        yield Roll(
            today=result.plan.today,
            near=near,
            changed=changed,
            changed_from_scratch=changes(before, scratch)[1],
            reworded=reworded(before, result),
            cost=net_cost(result.plan),
            cost_from_scratch=net_cost(scratch),
        )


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
    print("today       near  changed  from scratch  reworded  extra cost")
    rolls = []
    for step in roll(plant, forecast, inventory, given.periods, given.noise, options):
        rolls.append(step)
        print(
            f"{step.today}  {step.near:4}  {step.changed:7}  {step.changed_from_scratch:12}  "
            f"{step.reworded:8}  {step.cost / step.cost_from_scratch - 1:10.2%}"
        )
    near, changed = sum(step.near for step in rolls), sum(step.changed for step in rolls)
    extra = sum(step.cost for step in rolls) / sum(step.cost_from_scratch for step in rolls) - 1
    print(f"{changed} of {near} near orders changed ({changed / max(near, 1):.1%}), at {extra:.2%} more cost")


if __name__ == "__main__":
    main()
