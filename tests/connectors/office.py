"""What people do in Odoo: set a company up, buy, and receive. Each `Office` has a new company of its own."""

import uuid

from tests.connectors.tape import LIVE, forward, login


class Office:
    def __init__(self, odoo):
        self.odoo = odoo
        odoo.sign_in()
        # Off the tape, since its name is new each time.
        if LIVE:
            self._found_company()
        (user,) = odoo.read("res.users", [["id", "=", odoo.user]], "company_id")
        odoo.company = user["company_id"]
        self.units = {
            unit["name"]: unit["id"]
            for unit in odoo.read("uom.uom", [["name", "in", ["Units", "kg", "g", "L"]]], "name")
        }
        self.make("stock.warehouse", name="Works", code="WH")
        (self.warehouse,) = odoo.read("stock.warehouse", [], "lot_stock_id in_type_id")
        self.stock = self.warehouse["lot_stock_id"]
        self.products, self.templates = {}, {}

    def _found_company(self):
        def call(model, method, *arguments):
            buyer = login(LIVE, "BUYER")
            account = [buyer.database, self.odoo.user, buyer.key.get_secret_value()]
            reply = forward(
                {"service": "object", "method": "execute_kw", "args": [*account, model, method, arguments]}
            )
            assert "error" not in reply, reply
            return reply["result"]

        company = call("res.company", "create", {"name": f"Test {uuid.uuid4().hex[:8]}"})
        users = call("res.users", "search", [["login", "=", login(LIVE).user]])
        call("res.users", "write", users, {"company_ids": [[6, 0, [company]]], "company_id": company})
        call("res.users", "write", [self.odoo.user], {"company_ids": [[4, company]], "company_id": company})

    def make(self, model, /, **values):
        return self.odoo.change(model, "create", values | {"company_id": self.odoo.company})

    def do(self, model, method, ids, *arguments):
        self.odoo.change(model, method, ids, *arguments)

    def product(self, code, unit="kg", bought_in=None, **fields):
        units = {"uom_id": self.units[unit], "uom_po_id": self.units[bought_in or unit]}
        if "expiration_time" in fields:
            fields |= {"tracking": "lot", "use_expiration_date": True}
        values = {"name": code.title(), "default_code": code, "is_storable": True} | units | fields
        self.products[code] = id = self.make("product.product", **values)
        self.templates[code] = self.odoo.read("product.product", [["id", "=", id]], "product_tmpl_id")[0][
            "product_tmpl_id"
        ]

    def price(self, vendor, code, price, **terms):
        self.make(
            "product.supplierinfo",
            partner_id=vendor,
            product_tmpl_id=self.templates[code],
            price=price,
            **{"delay": 2} | terms,
        )

    def bill(self, code, quantity, parts, **fields):
        lines = [
            [
                0,
                0,
                {
                    "product_id": self.products[part],
                    "product_qty": amount,
                    "product_uom_id": self.units[unit],
                },
            ]
            for part, (amount, unit) in parts.items()
        ]
        return self.make(
            "mrp.bom",
            product_tmpl_id=self.templates[code],
            product_qty=quantity,
            bom_line_ids=lines,
            **fields,
        )

    def lot(self, code, name, expires, places):
        lot = self.make("stock.lot", name=name, product_id=self.products[code], expiration_date=expires)
        for place, quantity in places.items():
            self.make(
                "stock.quant",
                product_id=self.products[code],
                lot_id=lot,
                location_id=place,
                quantity=quantity,
                in_date="2026-01-01 10:00:00",
            )

    def receive(self, order, share=1):
        """Odoo keeps a back order for the rest."""
        domain = [["purchase_line_id.order_id", "=", order], ["state", "=", "assigned"]]
        moves = self.odoo.read("stock.move", domain, "picking_id product_uom_qty move_line_ids has_tracking")
        for move in moves:
            lot = (
                {"lot_name": f"R{order}", "expiration_date": "2026-03-01 12:00:00"}
                if move["has_tracking"] == "lot"
                else {}
            )
            self.do(
                "stock.move.line",
                "write",
                move["move_line_ids"],
                {"quantity": move["product_uom_qty"] * share, "picked": True} | lot,
            )
        self.do("stock.picking.type", "write", [self.warehouse["in_type_id"]], {"create_backorder": "always"})
        self.do("stock.picking", "button_validate", [moves[0]["picking_id"]])

    def orders(self):
        """Each line's vendor, state, product, quantity, unit and price. Notes each vendor's last order."""
        fields = "order_id partner_id state product_id product_qty product_uom price_unit"
        lines = self.odoo.read("purchase.order.line", [], fields, names=True)
        self.order_of = {line["partner_id"][1]: line["order_id"][0] for line in lines}
        return sorted(
            tuple(
                line[field][1] if isinstance(line[field], list) else line[field]
                for field in fields.split()[1:]
            )
            for line in lines
        )
