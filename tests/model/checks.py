"""Holds a published plan against the plain walk and the plain model."""

from collections import defaultdict

from pytest import approx  # noqa: PT013

from tests.model.plain_rules import Rules, Supply
from tests.model.plain_walk import Decisions, Walk

MONEY = 3e-3
_FIXED_BY_QUANTITIES = ["purchase", "ordering", "production", "setup", "shortage_penalty", "backlog_penalty"]
_FIXED_BY_PICKING = ["holding", "disposal", "ending_stock_value"]


def assert_is_true(case, plan):
    """The plan keeps every rule, and gives just the shortages, waste and cost that it lists."""
    rules = Rules(*case)
    walk = Walk(rules, Decisions.of(rules, plan))
    assert plan.today == rules.today
    assert "solver_failed" not in {warning.code for warning in plan.warnings}
    assert list(walk.false_shortages()) == []
    is_fefo = not rules.has_open_picking
    for part in _FIXED_BY_QUANTITIES + _FIXED_BY_PICKING * is_fefo:
        assert getattr(plan.cost, part) == approx(walk.cost.get(part, 0), abs=MONEY), part
    assert sorted(order.cost for order in plan.orders) == approx(sorted(walk.order_costs.values()), abs=MONEY)
    freight = sum(delivery.order_cost for delivery in plan.deliveries)
    cost = plan.cost
    assert sum(walk.order_costs.values()) + freight == approx(cost.purchase + cost.ordering, abs=MONEY)
    assert sum(disposal.cost for disposal in plan.disposals) == approx(cost.disposal, abs=MONEY)
    penalties = sum(value for part, value in cost if part.endswith("_penalty"))
    assert plan.solve.objective == approx(cost.total + penalties - cost.ending_stock_value, abs=MONEY)
    if is_fefo:
        _assert_lots_go_as_listed(walk, plan)
    return walk


def _assert_lots_go_as_listed(walk, plan):
    listed = defaultdict(float)
    for disposal in plan.disposals:
        listed[disposal.item, disposal.dispose_on] += disposal.quantity
    for key in listed.keys() | walk.disposals.keys():
        assert listed[key] == approx(walk.disposals.get(key, 0), abs=1e-3), key
    for run in plan.production:
        assert run.expires_on == walk.outputs[Supply(run.item, run.date)].expires_on, run
    for load in (load for load in plan.load if load.kind == "storage"):
        day = walk.rules.ends[walk.rules.period_of[load.date]]
        assert load.used == approx(walk.space[load.name, day], abs=1e-3), load
    assert list(walk.needless_runs()) == []


def assert_is_optimal(case, plan, best):
    """The plan is true, proven optimal, as good as `best` and no better, and claims no bound above it."""
    walk = assert_is_true(case, plan)
    assert plan.solve.status == "optimal"
    if best is None:
        return
    assert walk.shortage_goals == approx(best.shortage_goals, abs=MONEY)
    objective, bound = (x - plan.cost.open_orders for x in (plan.solve.objective, plan.solve.bound))
    assert objective >= best.at_least - MONEY
    if not walk.rules.has_open_timing:
        assert objective <= best.at_most + MONEY
        assert bound <= best.at_most + MONEY
        if not walk.rules.has_open_picking:
            assert list(walk.needlessly_late()) == []
