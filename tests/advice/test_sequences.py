"""Random days in the life of a site, with messages that come late, twice and out of order."""

import math
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from shelfplan.messages import Acknowledgement, Forecast, Inventory
from shelfplan.planning.forecasts import merge
from tests.advice.sites import Site, jan, lot, material, receipt

FIRST_NEED, LAST_NEED = 9, 14
SLOTS = st.integers(0, 20)
STEPS = st.one_of(
    st.tuples(st.just("forecast"), st.integers(FIRST_NEED, LAST_NEED), st.integers(0, 4), st.booleans()),
    st.tuples(
        st.just("accept"),
        SLOTS,
        st.sampled_from([1, 1, 0.5, 2]),
        st.sampled_from(["id", "number", "neither"]),
    ),
    st.tuples(st.just("decline"), SLOTS),
    st.tuples(st.just("snapshot"), st.booleans()),
    st.tuples(st.just("repeat"), SLOTS),
)


class World:
    """A buyer, an ERP that lags, and a network that delays. Nothing is used before the 9th."""

    def __init__(self, **plant):
        self.site = Site({}, **plant)
        self.demand = {10: 20, 12: 30}
        self.placed, self.answered = {}, set()
        self.sent, self.in_flight, self.delivered = [], [], []
        self.forecast(FIRST_NEED, 1, False)
        self.snapshot(False)

    def forecast(self, day, tens, as_update):
        self.demand[day] = 10 * tens
        lines = [
            {"item": "P", "date": jan(d), "quantity": q}
            for d, q in self.demand.items()
            if d == day or not as_update
        ]
        mode = "update" if as_update else "replace"
        self._send(Forecast(site="tiny", issued_at=self.site.tick(), mode=mode, lines=lines))

    def accept(self, choice, share, link):
        if order := self._unanswered(choice):
            number, quantity = f"PO-{len(self.placed)}", math.ceil(order.quantity * share)
            self.placed[order.id] = (number, quantity, order.due_on.day, link)
            said = {"order": number} if link == "number" else {}
            self._answer(order, "accepted", quantity=quantity, due_on=order.due_on, **said)

    def decline(self, choice):
        if order := self._unanswered(choice):
            self._answer(order, "declined")

    def snapshot(self, next_day):
        site, lots, receipts = self.site, [], []
        site.now += timedelta(days=next_day and site.now.day < FIRST_NEED - 1)
        for id, (number, quantity, due, link) in self.placed.items():
            if due <= site.now.day:
                lots.append(lot(number, quantity))
            else:
                receipts.append(receipt(number, quantity, due, recommendation=id if link == "id" else None))
        self._send(Inventory(site="tiny", as_of=site.tick(), lots=lots, receipts=receipts))

    def repeat(self, choice):
        self.in_flight.append(self.sent[choice % len(self.sent)])

    def _unanswered(self, choice):
        orders = [order for order in self.site.result.plan.orders if order.id not in self.answered]
        return orders[choice % len(orders)] if orders else None

    def _answer(self, order, status, /, **fields):
        self.answered.add(order.id)
        self._send(
            Acknowledgement(
                site="tiny",
                recommendation=order.id,
                status=status,
                acknowledged_at=self.site.tick(),
                **fields,
            )
        )

    def _send(self, message):
        self.sent.append(message)
        self.in_flight.append(message)

    def deliver(self, choices):
        for choice in choices:
            if self.in_flight:
                message = self.in_flight.pop(choice % len(self.in_flight))
                self.delivered.append(message)
                if isinstance(message, Acknowledgement):
                    self.site.answers[message.recommendation] = message

    def _received(self, kind):
        return [message for message in self.delivered if isinstance(message, kind)]

    def plan_and_check(self):
        forecast = merge(self._received(Forecast))
        inventory = max(self._received(Inventory), key=lambda snapshot: snapshot.as_of)
        plan = self.site.plan_from(forecast, inventory)
        accepted = {
            answer.recommendation for answer in self._received(Acknowledgement) if answer.status == "accepted"
        }
        shown = {row.lot for row in inventory.lots} | {row.order for row in inventory.receipts}
        assert not accepted & {order.id for order in plan.orders}
        assert not accepted & {entry.id for entry in self.site.feed if entry.action == "cancel"}
        known = [terms for id, terms in self.placed.items() if id in accepted or terms[0] in shown]
        problem = self.site.result.problem
        counted = sum(lot.quantity for lot in problem.lots[problem.index["M"]])
        assert counted == sum(quantity for _, quantity, _, _ in known)
        if "freeze" not in self.site.plant["policy"] and not plan.shortages:
            # Nothing expires, so exactly the deepest gap between supply and demand is left to order.
            gaps = [
                sum(line.quantity for line in forecast.lines if line.date <= jan(day))
                - sum(quantity for _, quantity, due, _ in known if due <= day)
                for day in range(FIRST_NEED, LAST_NEED + 1)
            ]
            assert sum(order.quantity for order in plan.orders) == max(0, *gaps)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([0, 30]),
    st.sampled_from([{"change_threshold": 0}, {"freeze": "P1W"}]),
    st.lists(st.tuples(STEPS, st.lists(SLOTS, max_size=2)), min_size=5, max_size=12),
)
def test_the_feed_folds_to_the_plan_and_no_need_is_ordered_twice(order_cost, policy, steps):
    world = World(materials=[material(order_cost=order_cost, lead_time="P0D")], policy=policy)
    world.deliver([0, 0])
    world.plan_and_check()
    for (name, *arguments), deliveries in steps:
        getattr(world, name)(*arguments)
        if deliveries:
            world.deliver(deliveries)
            world.plan_and_check()
    world.deliver([0] * len(world.in_flight))
    world.plan_and_check()
    world.snapshot(False)
    world.deliver([0])
    world.plan_and_check()
