"""Checks what a plan says against the facts, and against planning again with its advice taken."""

import copy
import random
import re
from collections import Counter

import pytest

from shelfplan.engine import PlanRequest, make_plan
from tests.advice.sites import EXACT, Site, jan, lot, material, product, receipt
from tests.model.random_plants import ALL, random_case

SEEDS = range(30)
DAYS = range(5, 11)


def random_site(seed):
    dice = random.Random(seed)

    def sometimes(**choices):
        return {name: dice.choice(values) for name, values in choices.items() if dice.random() < 0.35}

    def made(name, bom):
        fields = sometimes(
            capacity=[6, 12],
            lead_time=["P1D"],
            shelf_life=["P2D"],
            batch_size=[3],
            uses=[{"line": 1}],
            setup_cost=[20],
            storage=[{"cold": 1}],
        )
        return product(name, bom=bom, holding_cost=1, **fields)

    def bought(name):
        fields = sometimes(
            max_order=[20],
            min_order=[15],
            batch_size=[5],
            shelf_life=["P2D", "P3D"],
            order_cost=[30],
            storage=[{"cold": 1}],
        )
        return material(name, lead_time=f"P{dice.randint(0, 3)}D", **fields)

    return {
        "demand": {(item, day): dice.randint(1, 12) for item in "PQM" for day in DAYS if dice.random() < 0.4},
        "products": [made("P", {"I": 1, "N": 1}), made("Q", {"M": 1}), made("I", {"M": 2})],
        "materials": [bought("M"), bought("N")],
        "lots": [lot("A", dice.randint(0, 15), dice.randint(4, 12), item) for item in "MN"],
        "receipts": [
            receipt(f"PO-{item}", 10, dice.randint(7, 12), item) for item in "MN" if dice.random() < 0.6
        ],
        "resources": [{"name": "line", "capacity": 12}],
        "storages": [{"name": "cold", "capacity": 35}],
        "horizon": len(DAYS),
    }


def lost(plan):
    return sum(shortage.quantity for shortage in plan.shortages)


def check_orders(fields, plan):
    items = {item["item"]: item for item in (*fields["products"], *fields["materials"])}
    needs = Counter({(item, item, jan(day)): q for (item, day), q in fields["demand"].items()})
    for run in plan.production:
        for component, per in items[run.item]["bom"].items():
            needs[component, run.item, run.date] += per * run.quantity
    wasted = {disposal.order: disposal.quantity for disposal in plan.disposals}
    for order in plan.orders:
        used, causes = sum(use.quantity for use in order.serves), {c.code: c.value for c in order.causes}
        assert used + wasted.get(order.id, 0) <= order.quantity
        assert order.id not in wasted or used + wasted[order.id] == order.quantity
        for use in order.serves:
            needs[order.item, use.item, use.date] -= use.quantity
            assert use.date >= order.due_on
        assert sum(served.quantity for served in order.demand) <= used + 1e-9
        for served in order.demand:
            assert {(served.item, served.first_on.day), (served.item, served.last_on.day)} <= set(
                fields["demand"]
            )
        assert ("max_order" in causes) == (order.quantity == items[order.item].get("max_order"))
        assert "min_order" not in causes or order.quantity == items[order.item]["min_order"]
        assert "lead_time" not in causes or order.order_on == plan.today
        assert "batch_size" not in causes or causes["batch_size"] == items[order.item]["batch_size"]
    assert min(needs.values(), default=0) >= 0


def without_limits(fields, causes):
    fields = copy.deepcopy(fields)
    items = {item["item"]: item for item in (*fields["products"], *fields["materials"])}
    for cause in causes:
        if cause.code in ("resource", "storage"):
            fields[f"{cause.code}s"][0]["capacity"] = 1000
        elif cause.code in ("lead_time", "capacity", "max_order"):
            assert items[cause.subject].pop(cause.code)
    return fields


def check_shortage(fields, plan, shortage):
    products = {item["item"]: item for item in fields["products"]}
    if slow_runs := [c for c in shortage.causes if c.code == "lead_time" and c.subject in products]:
        # A run that cannot end in time hides whatever else it would lack, so the dates are the proof.
        assert all(cause.value == 1 and products[cause.subject]["lead_time"] == "P1D" for cause in slow_runs)
    else:
        assert lost(Site(**without_limits(fields, shortage.causes)).plan()) < lost(plan)
    if shortage.earliest_on and shortage.earliest_on.day in DAYS:
        demand = Counter(fields["demand"])
        demand[shortage.item, shortage.date.day] -= shortage.quantity
        demand[shortage.item, shortage.earliest_on.day] += shortage.quantity
        gained = lost(plan) - lost(Site(**fields | {"demand": demand}).plan())
        # Two levels on one line both count on its spare time, so only a part is sure.
        levels_compete = "uses" in products["P"] and "uses" in products["I"]
        assert gained >= (1 if levels_compete else shortage.quantity)


@pytest.mark.parametrize("seed", SEEDS)
def test_reasons_hold_on_a_random_plant(seed):
    fields = random_site(seed)
    plan = Site(**fields).plan()
    check_orders(fields, plan)
    if plan.shortages:
        check_shortage(fields, plan, random.Random(seed).choice(plan.shortages))
    if chased := {advice.order: advice.needed_on for advice in plan.advice if advice.code == "expedite"}:
        receipts = [row | {"due_on": chased.get(row["order"], row["due_on"])} for row in fields["receipts"]]
        assert lost(Site(**fields | {"receipts": receipts}).plan()) < lost(plan), plan.advice


@pytest.mark.parametrize("seed", range(25))
def test_reasons_hold_by_the_day_with_calendars_sources_and_work_orders(seed):
    case = plant, _, inventory = random_case(seed, ALL)
    plan = make_plan(PlanRequest(*case), EXACT.model_copy(update={"gap": 0.05, "work_limit": 0.02})).plan
    starts = {(run.item, run.date) for run in plan.production}
    starts |= {(row.item, max(row.starts_on, plan.today)) for row in inventory.receipts if row.starts_on}
    wasted = {disposal.order: disposal for disposal in plan.disposals}
    for order in plan.orders:
        used = sum(use.quantity for use in order.serves)
        assert all(use.date >= order.due_on for use in order.serves)
        assert all((use.item, use.date) in starts for use in order.serves if use.kind == "production")
        assert sum(served.quantity for served in order.demand) <= used + 1e-6 <= order.quantity + 1e-5
        if waste := wasted.get(order.id):
            assert used + waste.quantity == pytest.approx(order.quantity)
            assert all(use.date < waste.dispose_on for use in order.serves)
    priority = {item.item: item.priority or 10**6 for item in (*plant.products, *plant.materials)}
    closed = {plant.site: plant.closed_on} | {each.name: each.closed_on for each in plant.resources}
    for shortage in plan.shortages:
        assert shortage.earliest_on is None or shortage.earliest_on >= shortage.date
        for cause in shortage.causes:
            assert cause.code != "priority" or priority[cause.subject] < priority[shortage.item]
            assert cause.code != "closed" or closed[cause.subject]
    for entry in (*plan.orders, *plan.disposals, *plan.shortages, *plan.backlog, *plan.substitutions):
        assert len(re.findall(r"\.(?: |$)", entry.reason)) <= 2
        assert not re.search(r"None|: \.|\bnan\b", entry.reason)
