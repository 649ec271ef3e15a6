"""Runs the example in the docs against a real server and service."""

from datetime import UTC, date, datetime

from tests.docs.pages import examples
from tests.service.processes import for_tiny_sites
from tests.service.streams import forecast, inventory, ordered, plant


class Erp:
    def __init__(self):
        self.orders = {}

    def raise_order(self, entry):
        line = {name: entry[name] for name in ("item", "quantity", "due_on")}
        return self.orders.setdefault(entry["id"], {"order": f"PO-{len(self.orders) + 1}", **line})["order"]


def test_the_example_subscriber_places_each_order_once_and_none_that_is_in_doubt(streams, start_service):
    example, proposals, erp = {}, {}, Erp()
    exec("".join(examples("docs/subscribing.md", "python")), example)

    def folded(sequence):
        plan = streams.await_plan(sequence=sequence)
        example["follow"](streams.redis, proposals, streams.prefix)
        assert set(proposals) == {order["id"] for order in plan["orders"]}
        example["place_orders"](streams.redis, proposals, erp, date(2026, 1, 5), streams.prefix)
        return plan

    streams.add("plants", plant())
    streams.add("forecasts", forecast(demand={6: 10, 8: 20}))
    streams.add("inventory", inventory())
    start_service(streams, for_tiny_sites())
    assert ordered(folded(1)) == {6: 10, 8: 20}
    answered = folded(2)
    assert (ordered(answered), answered["trigger"]) == ({8: 20}, ["acknowledgement"])

    # The ERP's snapshot has only the order number. The order counts once, as 10 at 2.
    streams.add("inventory", inventory(second=1, receipts=list(erp.orders.values())))
    shown = folded(3)
    assert (ordered(shown), shown["cost"]["open_orders"], len(erp.orders)) == ({8: 20}, 20, 1)
    assert [entry["action"] for entry in streams.read("recommendations")] == ["new", "new", "done"]

    # The supplier calls it off, and the ERP has yet to hear. The need is recommended again, as an action too.
    (placed,) = erp.orders
    answer = {"site": shown["site"], "recommendation": placed, "status": "cancelled"}
    streams.add("acknowledgements", answer | {"acknowledged_at": datetime.now(UTC).isoformat()})
    again = streams.await_plan(sequence=4)
    assert (ordered(again), again["cost"]["open_orders"]) == ({6: 10, 8: 20}, 0)
    assert [entry["action"] for entry in streams.read("actions") if entry["kind"] == "order"] == [
        "new",
        "closed",
        "new",
    ]

    # The new order is due today too, but now rests on a forecast in doubt.
    streams.add("forecasts", forecast(second=2, demand={6: 10_000, 8: 20_000}))
    assert (ordered(folded(5)), list(erp.orders)) == ({6: 10_000, 8: 20_000}, [placed])
