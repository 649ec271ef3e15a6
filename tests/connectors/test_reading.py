"""Ways of working that are easy to count twice or not at all. Against Odoo, or its recorded replies."""

from datetime import UTC, date, datetime

from shelfplan.connectors.odoo.connector import read
from shelfplan.connectors.odoo.settings import Defaults
from tests.connectors.office import Office
from tests.connectors.tape import Tape


def test_variants_two_step_transfers_approvals_and_shipments():
    with Tape("works") as tape:
        office = Office(tape.client("BUYER"))
        odoo = office.odoo
        steps = {"reception_steps": "two_steps", "delivery_steps": "pick_ship"}
        office.do("stock.warehouse", "write", [office.warehouse["id"]], steps)
        for code in ("SUGAR", "PLUMS"):
            office.product(code)
        sugar, partner = office.products["SUGAR"], office.make("res.partner", name="Trader")

        kinds = [[0, 0, {"name": name}] for name in ("plain", "plum")]
        attribute = odoo.change("product.attribute", "create", {"name": "Kind", "value_ids": kinds})
        values = [
            v["id"] for v in odoo.read("product.attribute.value", [["attribute_id", "=", attribute]], "name")
        ]
        lines = [[0, 0, {"attribute_id": attribute, "value_ids": [[6, 0, values]]}]]
        office.templates["JAM"] = jam = office.make(
            "product.template", name="Jam", is_storable=True, attribute_line_ids=lines
        )
        bill = office.bill("JAM", 2, {"SUGAR": (500, "g"), "PLUMS": (3, "kg")})
        _, plum = odoo.read("product.template.attribute.value", [["product_tmpl_id", "=", jam]], "name")
        _, plums = odoo.read("mrp.bom.line", [["bom_id", "=", bill]], "product_id")
        office.do(
            "mrp.bom.line",
            "write",
            [plums["id"]],
            {"bom_product_template_attribute_value_ids": [[4, plum["id"]]]},
        )

        def buy(grams):
            line = {
                "product_id": sugar,
                "product_qty": grams,
                "product_uom": office.units["g"],
                "price_unit": 1,
            }
            lines = [[0, 0, line | {"date_planned": "2026-01-08 23:30:00"}]]
            return office.make("purchase.order", partner_id=partner, order_line=lines)

        def hand_over(quantity, domain):
            (move,) = odoo.read(
                "stock.move", [["state", "not in", ["done", "cancel"]], *domain], "picking_id picking_type_id"
            )
            office.do(
                "stock.picking.type", "write", [move["picking_type_id"]], {"create_backorder": "always"}
            )
            office.do("stock.move", "write", [move["id"]], {"quantity": quantity, "picked": True})
            office.do("stock.picking", "button_validate", [move["picking_id"]])
            office.do("stock.move", "write", [move["id"]], {"date": "2026-01-04 10:00:00"})

        # Of 50 kg, 40 have come and wait to be put away. A mere request for 1 kg is no supply.
        buy(1000)
        office.do("purchase.order", "write", [buy(7000)], {"state": "to approve"})
        office.do("purchase.order", "button_confirm", [placed := buy(50_000)])
        office.receive(placed, share=0.8)
        # Of 10 kg for a customer, 6 are picked, and 2 of those have left.
        office.make("stock.quant", product_id=sugar, location_id=office.stock, quantity=30)
        lines = [[0, 0, {"product_id": sugar, "product_uom_qty": 10}]]
        sale = office.make(
            "sale.order", partner_id=partner, commitment_date="2026-01-07 09:00:00", order_line=lines
        )
        office.do("sale.order", "action_confirm", [sale])
        hand_over(6, [["location_id", "=", office.stock]])
        hand_over(2, [["location_dest_id.usage", "=", "customer"]])

        defaults, notes = Defaults(site="works", timezone="Europe/Berlin"), []
        found = read(
            tape.client("CONNECTOR"), defaults, {}, datetime(2026, 1, 5, 6, tzinfo=UTC), notes.append
        )

    assert {product.item: product.bom for product in found.plant.products} == {
        "Jam (plain)": {"SUGAR": 0.25},
        "Jam (plum)": {"SUGAR": 0.25, "PLUMS": 1.5},
    }
    assert sum(lot.quantity for lot in found.inventory.lots) == 40 + 30 - 2
    assert sorted((r.quantity, r.due_on) for r in found.inventory.receipts) == [
        (7, date(2026, 1, 9)),
        (10, date(2026, 1, 9)),
    ]
    assert [(s.item, s.date, s.quantity) for s in found.inventory.shipped] == [("SUGAR", date(2026, 1, 4), 2)]
    assert found.orders == [("SUGAR", date(2026, 1, 7), 8)]
    assert notes == ["No vendor has a valid price for 'PLUMS', so no order of it can be drafted."]
