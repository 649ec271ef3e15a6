"""Ordinary change is never doubted. A slip of unit or a broken export is."""

from datetime import date, timedelta

import pytest

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.streaming.doubt.changes import forecast_doubt, snapshot_doubt
from tests.service.streams import forecast, inventory, plant

TODAY = date(2026, 1, 5)
PRODUCTS, MATERIALS = ("bread", "bun", "cake"), ("flour", "sugar", "butter", "salt")
PLANT = Plant.model_validate(
    plant(
        products=[{"item": name, "bom": dict.fromkeys(MATERIALS, 1)} for name in PRODUCTS],
        materials=[{"item": name, "shelf_life": "P30D"} for name in MATERIALS],
    )
)


def demand(start=0, days=28, each=10, step=1, period="day", **others):
    """Ten a day of each product, so thirty a day of each material."""
    lines = [
        {"item": item, "date": TODAY + timedelta(day), "quantity": quantity}
        for item, quantity in (dict.fromkeys(PRODUCTS, each) | others).items()
        for day in range(start, start + days, step)
    ]
    return Forecast.model_validate(forecast(lines=lines, period=period))


def stock(day=0, each=600, lot="A", expires_on=None, receipts=(), **others):
    lots = [
        {"item": item, "lot": lot, "quantity": quantity, "expires_on": expires_on}
        for item, quantity in (dict.fromkeys(MATERIALS, each) | others).items()
        if quantity
    ]
    return Inventory.model_validate(inventory(second=day * 86400, lots=lots, receipts=receipts))


def on_order(quantity, *items):
    return [{"order": "PO", "item": item, "quantity": quantity, "due_on": TODAY} for item in items]


FORECASTS = {
    "a doubling": (demand(), demand(each=20), None),
    "a season": (demand(), demand(1, each=35), None),
    "a promotion": (demand(), demand(cake=300), None),
    "a new item": (demand(cake=0), demand(cake=5000), None),
    "an item that ends": (demand(), demand(cake=0), None),
    "a longer horizon": (demand(), demand(days=365), None),
    "weeks for days": (demand(), demand(each=70, step=7, period="week"), None),
    "a first forecast": (demand(days=0), demand(), None),
    "nothing left to forecast": (demand(-28), demand(days=0), None),
    "ten times over": (demand(), demand(each=100), "3 of 3 items, such as bread, is about 10 times"),
    "a thousandth": (demand(), demand(each=0.01), "has fallen to 1/1,000"),
    "one item in grams": (demand(), demand(cake=10_000), "the demand of cake is about 1,000 times"),
    "a thousandfold after a gap": (demand(-40), demand(each=10_000), "1,000 times"),
    "no lines": (demand(), demand(days=0), "no demand at all"),
    "most items missing": (demand(), demand(bun=0, cake=0), "2 of 3 items, such as bun, is gone"),
}
SNAPSHOTS = {
    "a day's use": (stock(), stock(1, 570), None),
    "all used up": (stock(each=50), stock(1, 0), None),
    "all expired": (stock(expires_on=TODAY), stock(1, 0), None),
    "all made into products": (stock(), stock(1, 0, bread=570), None),
    "one lot written off": (stock(), stock(1, butter=0), None),
    "a large delivery of one": (stock(lot=None), stock(1, lot=None, flour=60_000), None),
    "the week's delivery": (stock(each=5), stock(1, 400, "B"), None),
    "a large one on order": (stock(receipts=on_order(9000, *MATERIALS)), stock(1, 9570, None), None),
    "a first count": (stock(each=0), stock(1), None),
    "empty": (stock(), stock(1, 0), "no stock at all"),
    "only the open orders": (stock(), stock(1, 0, receipts=on_order(5, "salt")), "no stock at all"),
    "cut short": (stock(), stock(1, 0, flour=570), "3 of 4 items, such as sugar, is all but gone"),
    "in tonnes": (stock(), stock(1, 0.57), "all but gone"),
    "ten times over": (stock(lot=None), stock(1, 6000, None), "is about 10 times"),
    "the same lots ten times over": (stock(each=20), stock(1, 200), "is about 10 times"),
    "one lot in grams": (stock(), stock(1, salt=600_000), "the stock of salt is about 1,000 times"),
    "an order in grams": (stock(), stock(1, receipts=on_order(600_000, "salt")), "the stock of salt"),
}


@pytest.mark.parametrize(("before", "now", "words"), FORECASTS.values(), ids=FORECASTS)
def test_forecasts(before, now, words):
    doubt = forecast_doubt(PLANT, before, now, TODAY)
    assert words in doubt if words else doubt is None


@pytest.mark.parametrize(("before", "now", "words"), SNAPSHOTS.values(), ids=SNAPSHOTS)
def test_snapshots(before, now, words):
    doubt = snapshot_doubt(PLANT, before, now, [demand()])
    assert words in doubt if words else doubt is None
