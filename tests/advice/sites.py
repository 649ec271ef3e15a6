"""A tiny site that is planned by the day from Monday 5 January 2026, and a subscriber to its feed."""

from datetime import UTC, date, datetime, timedelta

from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plant, SolveOptions

EXACT = SolveOptions(solver="highs", gap=0, time_limit=60)


def jan(day):
    return date(2026, 1, 1) + timedelta(days=day - 1)


def product(item="P", **fields):
    """Dear to hold, so it is made on the day."""
    return {"item": item, "holding_cost": 1000, "bom": {"M": 1}, **fields}


def material(item="M", **fields):
    return {
        "item": item,
        "unit_cost": 5,
        "holding_cost": 0.01,
        "disposal_cost": 1,
        "lead_time": "P1D",
        **fields,
    }


def lot(name, quantity, expires=None, item="M", **fields):
    return {"item": item, "lot": name, "quantity": quantity, "expires_on": expires and jan(expires), **fields}


def receipt(order, quantity, due, item="M", **fields):
    return {"order": order, "item": item, "quantity": quantity, "due_on": jan(due), **fields}


def codes(entry):
    return {(cause.code, cause.subject) for cause in entry.causes}


def terms(orders):
    return [(order.due_on.day, order.quantity) for order in orders]


class Site:
    """Keeps what the service would, and checks after every plan that the feed folds to that plan."""

    def __init__(self, demand, products=None, materials=None, lots=(), receipts=(), **plant):
        self.plant = {"site": "tiny", "version": 1, "period": "day", "horizon": 10, **plant}
        self.plant["products"] = [product()] if products is None else products
        self.plant["materials"] = materials or [material()]
        self.demand, self.lots, self.receipts = demand, list(lots), list(receipts)
        self.now = datetime(2026, 1, 5, 6, tzinfo=UTC)
        self.as_of = self.now
        self.answers, self.held, self.closed = {}, {}, set()
        self.result, self.sequence = None, 0
        self.doubts, self.to_do, self.complete_forecast = (), {}, True

    def tick(self):
        self.now += timedelta(minutes=1)
        return self.now

    def snapshot(self, day=None, lots=(), receipts=()):
        if day:
            self.now = datetime.combine(jan(day), self.now.timetz())
        self.as_of, self.lots, self.receipts = self.tick(), list(lots), list(receipts)

    def answer(self, entry, status="accepted", at=None, **fields):
        self.answers[entry.id] = Acknowledgement(
            site="tiny", recommendation=entry.id, status=status, acknowledged_at=at or self.tick(), **fields
        )

    def plan(self, demand=None, options=EXACT):
        """`demand` maps a day, or an item and a day, to a quantity."""
        self.demand = self.demand if demand is None else demand
        keys = [key if isinstance(key, tuple) else ("P", key) for key in self.demand]
        lines = [
            {"item": item, "date": jan(day), "quantity": quantity}
            for (item, day), quantity in zip(keys, self.demand.values(), strict=True)
        ]
        # A last line of nothing says that the forecast has not merely run out.
        lines += [
            {"item": self.plant["materials"][0]["item"], "date": jan(300), "quantity": 0}
        ] * self.complete_forecast
        return self.plan_from(
            Forecast(site="tiny", issued_at=self.tick(), lines=lines),
            Inventory(site="tiny", as_of=self.as_of, lots=self.lots, receipts=self.receipts),
            options,
        )

    def plan_from(self, forecast, inventory, options=EXACT):
        self.sequence += 1
        memory, answers = self.result and self.result.memory, tuple(self.answers.values())
        self.result = make_plan(
            PlanRequest(
                Plant(**self.plant), forecast, inventory, answers, memory, self.sequence, (), self.doubts
            ),
            options,
        )
        for id in self.result.spent_acknowledgements:
            del self.answers[id]
        self._fold()
        self._fold_actions()
        return self.result.plan

    def _fold(self):
        plan = self.result.plan
        assert len({entry.id for entry in self.feed}) == len(self.feed)
        for entry in self.feed:
            assert (entry.id in self.held) == (entry.action != "new")
            assert entry.id not in self.closed
            own = entry.model_dump(exclude={"site", "plan_id", "sequence", "action", "kind", "changed"})
            if entry.action in ("new", "change"):
                assert self.held.get(entry.id) != own
                self.held[entry.id] = own
            else:
                del self.held[entry.id]
                self.closed.add(entry.id)
        assert self.held == {entry.id: entry.model_dump() for entry in (*plan.orders, *plan.disposals)}
        assert len(self.held) == len(plan.orders) + len(plan.disposals)

    def _fold_actions(self):
        for entry in self.result.actions:
            assert (entry.id in self.to_do) == (entry.action != "new")
            self.to_do[entry.id] = entry
            if entry.action == "closed":
                del self.to_do[entry.id]
        assert self.to_do == {entry.id: entry for entry in self.result.open_actions}

    @property
    def feed(self):
        return self.result.recommendations

    @property
    def actions(self):
        return [(entry.action, entry.id) for entry in self.feed]

    @property
    def warnings(self):
        return [warning.code for warning in self.result.plan.warnings]
