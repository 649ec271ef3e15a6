"""The whole loop, against the Odoo at TEST_ODOO_URL, or else against what it once replied."""

from datetime import timedelta
from html import escape

import pytest

from shelfplan.connectors.odoo.api import NoAnswer
from tests.connectors.desk import Desk
from tests.connectors.office import Office
from tests.connectors.tape import Tape

pytestmark = [pytest.mark.usefixtures("running_service"), pytest.mark.xdist_group("odoo")]
YEASTS = "Levure & <Fils>"


def open_bakery(office):
    """Ten loaves take 5 kg of flour, 2 L of milk, 100 g of yeast, and a kit with 0.2 kg of seeds."""
    office.product("BREAD", "Units", standard_price=2)
    office.product("FLOUR", expiration_time=90, removal_time=10)
    office.product("MILK", "L", expiration_time=8)
    office.product("YEAST", "g", bought_in="kg")
    office.product("SEEDS")
    office.product("TOPPING", "Units")
    office.product("WATER", "L", is_storable=False)
    office.bill("TOPPING", 1, {"SEEDS": (200, "g")}, type="phantom")
    parts = {"FLOUR": (5, "kg"), "MILK": (2, "L"), "YEAST": (0.1, "kg"), "TOPPING": (1, "Units")}
    bill = office.bill("BREAD", 10, parts | {"WATER": (3, "L")})

    mill, dairy, yeasts, cafe = (
        office.make("res.partner", name=n) for n in ("Mill", "Dairy", YEASTS, "Cafe")
    )
    (euro,) = office.odoo.read(
        "res.currency", [["name", "=", "EUR"], ["active", "in", [True, False]]], "name"
    )
    office.do("res.currency", "write", [euro["id"]], {"active": True})
    office.make("res.currency.rate", currency_id=euro["id"], name="2025-01-01", rate=0.8)
    office.price(mill, "FLOUR", 1.2)
    office.price(mill, "FLOUR", 1, min_qty=20)
    office.price(mill, "FLOUR", 0.5, date_end="2025-12-31")
    office.price(mill, "SEEDS", 4.25, discount=10)
    office.price(dairy, "MILK", 0.9, min_qty=5)
    office.price(yeasts, "YEAST", 4, currency_id=euro["id"])

    shelf, held = (office.make("stock.location", name=n, location_id=office.stock) for n in ("Shelf", "Held"))
    office.lot("FLOUR", "007", "2026-02-10 23:30:00", {office.stock: 10, shelf: 5, held: 7})
    office.lot("MILK", "007", "2026-01-03 12:00:00", {office.stock: 3, shelf: 2})

    flour = {"product_id": office.products["FLOUR"], "product_qty": 20, "price_unit": 1}
    by_hand = office.make(
        "purchase.order",
        partner_id=mill,
        order_line=[[0, 0, flour | {"date_planned": "2026-01-06 09:00:00"}]],
    )
    office.do("purchase.order", "button_confirm", [by_hand])
    office.receive(by_hand, share=0.4)
    bread = {"product_id": office.products["BREAD"]}
    run = office.make(
        "mrp.production", **bread, bom_id=bill, product_qty=20, date_start="2026-01-07 05:00:00"
    )
    office.do("mrp.production", "action_confirm", [run])
    lines = [[0, 0, bread | {"product_uom_qty": 120}]]
    sale = office.make("sale.order", partner_id=cafe, commitment_date="2026-01-07 09:00:00", order_line=lines)
    office.do("sale.order", "action_confirm", [sale])
    return sale


def rows(records, *fields):
    return sorted(tuple(record.get(field, "") for field in fields) for record in records)


def check_what_was_read(desk):
    (plant,), (snapshot,), (_, orders) = map(desk.sent, ("plants", "inventory", "forecasts"))
    materials = {material["item"]: material for material in plant["materials"]}
    assert rows(plant["products"], "item", "holding_cost") == [("BREAD", 1)]
    assert plant["products"][0]["bom"] == pytest.approx(
        {"FLOUR": 0.5, "MILK": 0.2, "YEAST": 10, "SEEDS": 0.02}
    )
    assert rows(materials.values(), "item", "unit", "shelf_life", "purchase_factor") == [
        ("FLOUR", "kg", "P80D", ""),
        ("MILK", "L", "P8D", ""),
        ("SEEDS", "kg", "", ""),
        ("YEAST", "g", "", 1000),
    ]
    breaks = [{"min_quantity": 20, "unit_cost": 1}]
    assert materials["FLOUR"]["sources"] == [
        {"supplier": "Mill", "unit_cost": 1.2, "price_breaks": breaks, "lead_time": "P2D"}
    ]
    assert materials["MILK"]["sources"][0]["min_order"] == 5
    # 4 euros a kilogram, at 0.8 euros to the dollar.
    assert materials["YEAST"]["sources"][0]["unit_cost"] == pytest.approx(0.005)
    assert materials["YEAST"]["holding_cost"] == pytest.approx(0.005 * 0.365 / 365)
    assert plant["suppliers"] == [{"name": YEASTS, "currency": "EUR", "exchange_rate": 0.8}]
    # The flour expires on 11 February in Berlin, and is to be removed ten days before.
    assert rows(
        (lot for lot in snapshot["lots"] if lot["lot"] == "007"), "item", "quantity", "expires_on", "status"
    ) == [
        ("FLOUR", 5, "2026-02-01", ""),
        ("FLOUR", 7, "2026-02-01", "blocked"),
        ("FLOUR", 10, "2026-02-01", ""),
        ("MILK", 2, "2026-01-03", ""),
        ("MILK", 3, "2026-01-03", ""),
    ]
    assert rows(snapshot["receipts"], "item", "quantity", "due_on", "starts_on") == [
        ("BREAD", 20, "2026-01-07", "2026-01-07"),
        ("FLOUR", 12, "2026-01-06", ""),
    ]
    assert (orders["mode"], orders["lines"]) == (
        "update",
        [{"item": "BREAD", "date": "2026-01-07", "quantity": 120, "kind": "order"}],
    )


def test_pull_plan_draft_confirm_cancel_receive_and_nothing_is_ordered_twice(running_streams):
    with Tape("bakery") as tape:
        office = Office(tape.client("BUYER"))
        sale = open_bakery(office)
        defaults = {"blocked_locations": ["WH/Stock/Held"], "holding_rate": 0.365}
        desk = Desk(
            tape,
            running_streams,
            "bakery",
            plant={"products": [{"item": "BREAD", "holding_cost": 1}]},
            **defaults,
        )
        desk.forecast(BREAD=100)
        desk.connector(dry_run=True).pull()
        assert not desk.sent("plants") + desk.sent("inventory")
        assert desk.pull() == []
        check_what_was_read(desk)

        # The customer's 120 loaves take 60 kg of flour, of which 15 + 8 are here and 12 on order.
        assert desk.push(dry_run=True) == []
        assert "Draft 24 L of MILK from Dairy, due on 2026-01-07 (dry run)" in desk.said
        assert (desk.push(), desk.faults) == (["create"] * 4, [])
        by_hand = ("Mill", "purchase", "Flour", 20, "kg", 1)
        assert office.orders() == [
            ("Dairy", "draft", "Milk", 24, "L", 0.9),
            (YEASTS, "draft", "Yeast", 2, "kg", 4),
            ("Mill", "draft", "Flour", 25, "kg", 1),
            ("Mill", "draft", "Seeds", 3, "kg", 4.25),
            by_hand,
        ]
        notes = "".join(values["message_ids"][0][2]["body"] for *_, (each,) in tape.writes for values in each)
        assert all(escape(order["reason"]) in notes for order in desk.plan["orders"])
        logged = [
            ["model", "=", "purchase.order"],
            ["res_id", "=", office.order_of["Dairy"]],
            ["body", "like", "24 L of MILK"],
        ]
        assert len(office.odoo.read("mail.message", logged, "is_internal")) == 1
        scrap = office.odoo.read("stock.scrap", [], "state lot_id product_id scrap_qty")
        milk = office.products["MILK"]
        assert rows(scrap, "state", "product_id", "scrap_qty") == [("draft", milk, 2), ("draft", milk, 3)]
        assert (desk.pull(), desk.push()) == ([], [])
        assert (len(desk.sent("plants")), len(desk.sent("forecasts"))) == (1, 2)

        # A new forecast leaves the customers' orders standing, so they are not sent again.
        needed = rows(desk.plan["orders"], "item", "quantity")
        desk.forecast(BREAD=90)
        assert desk.plan["inputs"]["forecast"].startswith(f"{desk.now:%Y-%m-%dT%H:%M:%S}")
        assert rows(desk.plan["orders"], "item", "quantity") == needed
        desk.now += timedelta(seconds=1)
        assert (desk.pull(), desk.push(), len(desk.sent("forecasts"))) == ([], [], 3)
        desk.forecast(BREAD=150)
        drafts = dict(office.order_of)
        assert (desk.pull(), desk.push()) == ([], ["write"] * 2)
        assert ("Mill", "draft", "Flour", 40, "kg", 1) in office.orders()
        assert office.order_of == drafts

        office.do("purchase.order", "button_confirm", [drafts["Mill"]])
        office.do("purchase.order", "button_cancel", [drafts["Dairy"]])
        (line,) = office.odoo.read("purchase.order.line", [["order_id", "=", drafts[YEASTS]]], "product_qty")
        office.do("purchase.order.line", "write", [line["id"]], {"product_qty": 5})
        for each in scrap:
            office.do("stock.scrap", "action_validate", [each["id"]])
        handled = office.orders()
        assert desk.push() == []
        # The scrap, the seeds, the flour, the yeast in grams, and the milk.
        assert desk.pull() == [*(("accepted", quantity) for quantity in (0, 3, 40, 5000)), ("declined", 0)]
        assert (desk.push(), desk.plan["orders"]) == ([], [])

        office.receive(drafts["Mill"])
        desk.now += timedelta(days=1)
        assert (desk.pull(), desk.push()) == ([], [])
        snapshot = desk.sent("inventory")[-1]
        assert sum(lot["quantity"] for lot in snapshot["lots"] if lot["item"] == "FLOUR") == 22 + 8 + 40
        assert rows((r for r in snapshot["receipts"] if "recommendation" in r), "item", "quantity") == [
            ("FLOUR", 0),
            ("SEEDS", 0),
            ("YEAST", 5000),
        ]
        assert desk.plan["orders"] == []
        assert office.orders() == handled

        deliveries = office.odoo.read("stock.picking", [["sale_id", "=", sale]], "state")
        office.do("stock.picking", "action_cancel", [deliveries[0]["id"]])
        desk.pull()
        assert rows(desk.sent("forecasts")[-1]["lines"], "item", "quantity", "kind") == [
            ("BREAD", 0, "order")
        ]
        assert desk.sent("rejected") == []


def test_lost_replies_races_doubt_and_second_thoughts(running_streams):
    with Tape("shop") as tape:
        office = Office(tape.client("BUYER"))
        office.product("SALT")
        office.price(office.make("res.partner", name="Mine"), "SALT", 2)
        desk = Desk(tape, running_streams, "shop", every_material={"holding_cost": 0.1})

        def salt():
            return [(state, quantity) for _, state, _, quantity, *_ in office.orders()]

        def press(button):
            office.do("purchase.order", button, [office.order_of["Mine"]])

        # The draft is made, but the connector never hears so.
        desk.forecast(SALT=10)
        desk.pull()
        tape.loses_reply = True
        with pytest.raises(NoAnswer):
            desk.push()
        assert (desk.push(), salt()) == ([], [("draft", 10)])

        desk.forecast(SALT=1000)
        assert desk.plan["orders"][0]["review"]
        assert (desk.push(), salt()) == ([], [("draft", 10)])
        desk.forecast(SALT=12)

        # The buyer confirms after the connector has looked, and just before its change arrives.
        tape.before_write = lambda: press("button_confirm")
        assert (desk.push(), salt()) == (["write"], [("purchase", 10)])
        assert "Cannot delete a purchase order line" in desk.faults[0]
        assert (desk.push(), desk.pull()) == ([], [("accepted", 10)])

        # A second connector starts while the first one's call is still on its way.
        rivals = []
        tape.before_write = lambda: rivals.append(desk.connector().push())
        assert (desk.push(), rivals, salt()) == (["create"], [[]], [("draft", 2), ("purchase", 10)])

        # The need goes. Withdrawing its draft is no answer of a buyer's.
        desk.forecast(SALT=10)
        assert (desk.push(), salt()) == (["write", "button_cancel", "unlink"], [("purchase", 10)])
        assert desk.pull() == []

        # What was on order and is cancelled is needed again; a draft that is deleted is not wanted.
        press("button_cancel")
        assert desk.pull() == [("cancelled", 0)]
        assert (desk.push(), salt()) == (["create"], [("cancel", 10), ("draft", 10)])
        press("button_cancel")
        press("unlink")
        assert (desk.push(), desk.pull(), desk.push()) == ([], [("declined", 0)], [])
        assert salt() == [("cancel", 10)]
