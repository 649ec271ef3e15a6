"""A weekly site on a running service, with a snapshot in the middle of the week."""

from tests.service.streams import forecast, inventory, plant

DAY = 86400


def test_a_delivery_that_is_a_day_late_is_neither_a_shortage_nor_bought_again(
    running_streams, running_service
):
    """Ten a day are used. On Monday 5 January 30 are on hand, and the fortnight's other 110 are due."""
    streams = running_streams
    resin = {"item": "resin", "unit_cost": 2, "order_cost": 50, "holding_cost": 0.1, "lead_time": "P1W"}
    weeks = [{"item": "resin", "date": f"2026-01-{day:02}", "quantity": 70} for day in (5, 12, 19)]

    def snapshot(day, on_hand, due_on):
        receipt = {"order": "PO-1", "item": "resin", "quantity": 110, "due_on": f"2026-01-{due_on:02}"}
        lots = [{"item": "resin", "quantity": on_hand}]
        streams.add("inventory", inventory(second=(day - 5) * DAY, lots=lots, receipts=[receipt]))
        streams.await_rest()
        return streams.current()

    def orders(plan):
        return [
            (order["id"], order["order_on"], order["due_on"], order["quantity"]) for order in plan["orders"]
        ]

    streams.add("plants", plant(period="week", horizon=3, products=[], materials=[resin]))
    streams.add("forecasts", forecast(period="week", lines=weeks))
    on_time = snapshot(5, 30, due_on=6)
    assert [order[1:] for order in orders(on_time)] == [("2026-01-12", "2026-01-19", 70)]

    late = snapshot(6, 20, due_on=7)
    assert (late["today"], orders(late)) == ("2026-01-06", orders(on_time))
    for plan in (on_time, late):
        assert (plan["shortages"], plan["disposals"], plan["advice"], plan["warnings"]) == ([], [], [], [])

    # Two days more, and Thursday does go short.
    too_late = snapshot(7, 10, due_on=9)
    assert [(short["date"], short["quantity"]) for short in too_late["shortages"]] == [("2026-01-08", 10)]
    assert [(advice["code"], advice["order"]) for advice in too_late["advice"]] == [("expedite", "PO-1")]
