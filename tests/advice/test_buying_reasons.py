"""The reasons for sources, prices, calendars and work orders, with their arithmetic."""

import pytest

from tests.advice.sites import Site, codes, jan, lot, material, product, receipt, terms

BREAK = {"unit": "kg", "shelf_life": "P1D", "price_breaks": [{"min_quantity": 100, "unit_cost": 4}]}
SLOW_AND_CHEAP = {"supplier": "Far", "unit_cost": 4, "lead_time": "P3D"}
TWO_SOURCES = material(sources=[{"supplier": "Near"}, SLOW_AND_CHEAP])


@pytest.mark.parametrize(
    ("site", "code", "words"),
    [
        # 90 x 5 = 450, against 100 x 4 and 10 x 1 to dispose of the rest.
        (
            {"materials": [material(**BREAK)]},
            "price_break",
            "100 kg, not 90: the price falls from 5.00 to 4.00, which saves 40.00 after 10 kg of waste",
        ),
        # 60 x 5 = 300, against 400 and 40.
        (
            {"materials": [material(**BREAK)], "demand": {7: 60}},
            "price_break_missed",
            "100 kg at 4.00 would cost 140.00 more, with 40 kg more waste",
        ),
        (
            {"materials": [material(**BREAK)], "demand": {7: 120}},
            "discount",
            "from 100 kg the price is 4.00, not 5.00, which saves 120.00",
        ),
        ({"materials": [TWO_SOURCES]}, "source", "it costs 5.00 from Near, since Far, at 4.00, takes 3 days"),
        ({"materials": [TWO_SOURCES], "demand": {9: 90}}, "source", "4.00 from Far, against 5.00 from Near"),
        (
            {
                "materials": [
                    material(sources=[{"valid_through": jan(5)}, {"unit_cost": 6, "valid_from": jan(6)}])
                ]
            },
            "source",
            "it costs 5.00, and 6.00 holds from Tue 6 Jan",
        ),
        (
            {
                "materials": [material(supplier="Mill")],
                "suppliers": [{"name": "Mill", "min_order_value": 500}],
            },
            "min_order_value",
            "100, not 90: Mill delivers no less than 500.00 worth",
        ),
        (
            {
                "products": [product(bom={"M": 1, "N": 1})],
                "materials": [material(supplier="Mill"), material("N", supplier="Mill")],
                "suppliers": [{"name": "Mill", "order_cost": 30}],
            },
            "freight",
            "it shares freight of 30.00 with 1 other order",
        ),
        (
            {
                "products": [product(bom={"M": 1, "N": 1})],
                "materials": [material(supplier="Mill"), material("N", supplier="Mill")],
                "suppliers": [{"name": "Mill", "min_order_value": 800}],
            },
            "shared_minimum",
            "with 1 other order it makes up Mill's minimum of 800.00",
        ),
        (
            {"materials": [material(lead_time="P9D", substitutes=["N"]), material("N")]},
            "substitute",
            "90 stands in for M",
        ),
        (
            {"materials": [material(release_time="P1D")]},
            "release_time",
            "delivery takes 1 day and release takes 1 day",
        ),
        ({"materials": [material(safety_cover="P1D")]}, "safety_cover", "1 day of cover, which is 90"),
        ({"products": [product(**{"yield": 0.9})]}, "yield", "10 makes up for P's yield of 90%"),
        (
            {"products": [product(bom_changes=[{"valid_from": jan(6), "bom": {"M": 2}}])]},
            "bom_change",
            "from Tue 6 Jan a unit of P takes 2",
        ),
        (
            {"products": [product(inherits_expiry=True)], "materials": [material(shelf_life="P2D")]},
            "inherits_expiry",
            "P inherits its expiry of Thu 8 Jan",
        ),
        ({"closed_on": [jan(7)], "demand": {("M", 6): 1, ("M", 7): 90}}, "closed", "the plant is closed"),
    ],
)
def test_an_order_gives_the_numbers_that_decided_it(site, code, words):
    order = Site(**{"demand": {7: 90}, **site}).plan().orders[0]
    assert code in {cause.code for cause in order.causes}
    assert words in order.reason
    assert order.reason.count(". ") == 1


def test_an_order_has_the_terms_of_its_own_source():
    far = SLOW_AND_CHEAP | {"max_order": 60, "purchase_unit": "sack", "purchase_factor": 20, "order_cost": 3}
    bought = material(name="Rye", unit="kg", shelf_life="P1D", sources=[{"supplier": "Near"}, far])
    orders = Site({9: 100}, materials=[bought]).plan().orders
    assert [
        (o.name, o.supplier, o.due_on.day, o.purchase_quantity, o.purchase_unit, o.purchase_price, o.cost)
        for o in orders
    ] == [("Rye", "Far", 9, 3, "sack", 80, 243), ("Rye", "Near", 9, 40, "kg", 5, 200)]
    assert "Far, at 4.00, gives at most 60 kg a day" in orders[1].reason


def test_an_order_that_changes_supplier_says_so_first():
    site = Site({9: 100}, materials=[TWO_SOURCES])
    (order,) = site.plan().orders
    site.snapshot(day=7)
    plan = site.plan()
    assert (site.actions, plan.changes.churn) == ([("change", order.id)], 1)
    assert {"supplier", "purchase_price"} <= set(site.feed[0].changed)
    assert site.feed[0].reason.startswith("From Near now, not Far: order 100")
    assert ("supplier_changed", "Far") in codes(site.feed[0])


def test_declining_closes_the_period_for_that_source_alone_even_after_its_day():
    site = Site({("M", 16): 100}, materials=[TWO_SOURCES | {"shelf_life": "P5D"}], period="week", horizon=2)
    (order,) = site.plan().orders
    assert order.supplier == "Far"
    site.answer(order, "declined")
    assert [order.supplier for order in site.plan().orders] == ["Near"]
    site.snapshot(day=13)
    assert [order.supplier for order in site.plan().orders] == ["Near"]


def test_an_accepted_order_keeps_for_as_long_as_its_source_says():
    sources = [{"supplier": "Near", "shelf_life": "P9D"}, SLOW_AND_CHEAP | {"shelf_life": "P1D"}]
    site = Site({6: 10, 7: 10}, materials=[material(order_cost=50, sources=sources)])
    site.answer(site.plan().orders[0])
    assert (site.plan().orders, site.result.plan.disposals) == ([], [])


def test_a_substitute_is_listed_and_pegged_to_the_run_that_uses_it():
    materials = [material(lead_time="P9D", substitutes=["N"]), material("N")]
    plan = Site({7: 90}, materials=materials, lots=[lot("A", 30)]).plan()
    assert [(s.item, s.substitute, s.quantity, s.date) for s in plan.substitutions] == [
        ("M", "N", 60, jan(7))
    ]
    (order,) = plan.orders
    assert [(u.item, u.date, u.quantity, u.kind) for u in order.serves] == [("P", jan(7), 60, "production")]
    assert [(served.item, served.quantity) for served in order.demand] == [("P", 60)]


def test_a_run_that_inherits_its_expiry_says_from_what():
    plan = Site({5: 4}, [product(inherits_expiry=True, batch_size=10)], lots=[lot("A", 10, 6)]).plan()
    assert [run.expires_on for run in plan.production] == [jan(6)]
    assert ("inherits_expiry", "M") in codes(plan.disposals[0])


def test_a_work_order_that_lacks_components_is_a_shortage_of_its_product():
    started = receipt("WO-1", 10, 8, "P", starts_on=jan(6))
    site = Site({}, materials=[material(lead_time="P3D")], lots=[lot("A", 4)], receipts=[started])
    (shortage,) = site.plan().shortages
    assert (shortage.item, shortage.quantity, shortage.date, shortage.earliest_on) == ("P", 6, jan(6), jan(8))
    assert shortage.reason.startswith("Open work orders for 6 of P lack components on Tue 6 Jan: it lacks M")


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"closed_on": [jan(5)]}, ("closed", "tiny")),
        ({"resources": [{"name": "line", "capacity": 10, "closed_on": ["monday"]}]}, ("closed", "line")),
        ({"demand": {5: 10, ("Q", 5): 10}}, ("priority", "Q")),
        ({"receipts": [receipt("WO-1", 10, 6, "Q", starts_on=jan(5))]}, ("work_order", "line")),
    ],
)
def test_a_shortage_names_closed_days_and_what_came_first(site, cause):
    products = [product(uses={"line": 1}), product("Q", uses={"line": 1}, priority=1)]
    fields = {"demand": {5: 10}, "resources": [{"name": "line", "capacity": 10}], **site}
    plan = Site(products=products, lots=[lot("A", 20)], **fields).plan()
    assert [(s.item, s.quantity, s.earliest_on) for s in plan.shortages] == [("P", 10, jan(6))]
    assert cause in codes(plan.shortages[0])
    assert plan.load[0].used == 10 * (cause[0] != "closed")


def test_a_weekly_plant_is_short_by_the_day():
    demand = {("M", day): 10 for day in range(5, 10)}
    site = Site(demand, [], [material(lead_time="P4D")], [lot("A", 15)], period="week", horizon=2)
    plan = site.plan()
    assert [(s.date.day, s.quantity, s.earliest_on.day) for s in plan.shortages] == [
        (6, 5, 9),
        (7, 10, 9),
        (8, 10, 9),
    ]
    assert terms(plan.orders) == [(9, 10)]
