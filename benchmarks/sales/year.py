"""A year of real sales, under `shelfplan.plan` and under tuned MRP. A missed target exits 1.

    python -m benchmarks.sales.year DATA [PLANT ...]

DATA is the folder `ddop/datasets/data` of https://github.com/opimwue/ddop. The plants are invented.
"""

import argparse
import json
import sys
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

import shelfplan
from benchmarks.sales.yardstick import RUN_IN, Shop

LEAST_SAVING = {"restaurant": 0.08, "kitchen": 0.08, "bakery": 0.04, "bakery-with-dough": 0.04}
YEAR = 365
FIRST_TUNED_DAY = 28 + RUN_IN
# The bakery's file has 105 series end to end, and no names. These are used, for their last 725 days.
BAKED = {"roll": 0, "brioche": 14, "bun": 35, "tart": 49, "cake": 70}


def shop_of(name: str, data: Path) -> Shop:
    plant = json.loads(Path(__file__).with_name(f"{name}.json").read_text())
    if name.startswith("bakery"):
        series = np.loadtxt(data / "bakery_target.csv", skiprows=1).reshape(105, -1)
        return Shop(plant, date(2017, 5, 5), {item: series[row, -725:] for item, row in BAKED.items()})
    table = np.genfromtxt(data / "yaz_target.csv", delimiter=",", names=True)
    return Shop(plant, date(2013, 10, 4), {item: table[item] for item in table.dtype.names})


def planned(shop: Shop, lots: np.ndarray, today: int) -> np.ndarray:
    """What a plan from scratch orders and makes this morning."""
    morning, site, week = shop.date_of(today), shop.plant["site"], shop.forecast[today]
    stamp, per_unit = f"{morning}T06:00:00Z", shop.variance_per_unit(today)
    lines = [
        {
            "item": name,
            "date": shop.date_of(today + ahead),
            "quantity": mean,
            "sd": (mean * per_unit[n]) ** 0.5,
        }
        for n, name in enumerate(shop.names)
        for ahead in range(shop.horizon)
        if (mean := week[n, ahead % 7]) > 0
    ]
    inventory = {"site": site, "as_of": stamp, "lots": [], "receipts": []}
    for n, day in np.argwhere(lots > 1e-9).tolist():
        lot = {"item": shop.names[n], "quantity": lots[n, day]}
        if day <= today:
            inventory["lots"].append(lot | {"lot": str(day), "received_on": shop.date_of(day)})
        else:
            inventory["receipts"].append(lot | {"order": f"{lot['item']}-{day}", "due_on": shop.date_of(day)})
    forecast = {"site": site, "issued_at": stamp, "lines": lines}
    plan = shelfplan.plan(shop.plant, forecast, inventory, solver="highs", work_limit=0.2)

    supply = np.zeros((len(lots), shop.horizon))
    for order in plan.orders:
        if order.order_on == morning:
            supply[shop.names.index(order.item), (order.due_on - morning).days] += order.quantity
    for run in plan.production:
        if run.date == morning:
            supply[shop.names.index(run.item), 0] += run.quantity
    return supply


def measure(name: str, data: Path) -> bool:
    shop = shop_of(name, data)
    start, end = shop.days - YEAR, shop.days
    usual_sales = shop.sales[:, :start].mean(axis=1)
    ours = shop.live(partial(planned, shop), start, end)
    past, hindsight = (
        shop.live(shop.tuned_mrp(*days, usual_sales), start, end)
        for days in ((FIRST_TUNED_DAY, start), (start, end))
    )
    against = " | ".join(f"{ours.cost / mrp.cost - 1:+.1%}" for mrp in (past, hindsight))
    print(
        f"| {name} | {ours.cost:,.0f} | {against} "
        f"| {ours.waste:,.0f} | {past.waste:,.0f} | {ours.fill_rate:.1%} | {past.fill_rate:.1%} |",
        flush=True,
    )
    return ours.cost <= min((1 - LEAST_SAVING[name]) * past.cost, hindsight.cost)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("plants", nargs="*", metavar="PLANT", help=", ".join(LEAST_SAVING))
    arguments = parser.parse_args()
    if unknown := set(arguments.plants) - set(LEAST_SAVING):
        parser.error(f"there is no plant {min(unknown)}")
    print("| Plant | Cost | To MRP tuned on the past | In hindsight | Waste | MRP's | Fill rate | MRP's |")
    met = [measure(name, arguments.data) for name in arguments.plants or LEAST_SAVING]
    sys.exit(not all(met))
