"""The replay prices a sound plan, and refuses each kind of broken one."""

import math

import numpy as np
import pytest

from shelfplan.planning.build import build_problem
from shelfplan.planning.problem import Solution
from shelfplan.planning.replay import ReplayError, replay
from tests.model.tiny import case, lot, receipt

PANEL = {"item": "panel", "bom": {"resin": 2}, "unit_cost": 3, "setup_cost": 20, "holding_cost": 2}
RESIN = {"item": "resin", "unit_cost": 1, "order_cost": 7, "holding_cost": 0.5, "disposal_cost": 4}


def replayed(quantities, panel=None, resin=None, set_aside=None, **parts):
    """Five panels are wanted in the second week."""
    plant = {"products": [PANEL | (panel or {})], "materials": [RESIN | (resin or {})]}
    problem = build_problem(*case(demand={"panel": [0, 5]}, **(plant | parts)))
    options, quantity = problem.options, np.zeros(len(problem.options))
    for name, by_period in quantities.items():
        for day, amount in zip(problem.calendar.first_days, by_period, strict=False):
            if amount:
                (option,) = np.flatnonzero((options.item == problem.index[name]) & (options.day == day))
                quantity[option] = amount
    aside = {(lot.last, lot.leftover_price): set_aside for lot in problem.lots[-1] if set_aside}
    return replay(problem, Solution(quantity, set_aside=aside))


def test_a_sound_plan_is_priced_part_by_part():
    # Of 14 resin, 12 make 6 panels, and 2 are held for two weeks and scrapped. One panel is never sold.
    result = replayed({"panel": [6], "resin": [14]}, resin={"shelf_life": "P2W"})
    parts = {
        "purchase": 14,
        "ordering": 7,
        "production": 18,
        "setup": 20,
        "holding": 0.5 * (2 + 2) + 2 * (6 + 1 + 1 + 1),
        "disposal": 8,
    }
    assert result.cost.model_dump(include=set(parts)) == parts
    assert result.cost.total == 87
    assert result.score.objective == pytest.approx(87 - 3 * 0.999)


def test_too_little_production_is_a_shortage_not_a_fault():
    assert replayed({"panel": [3], "resin": [6]}).score.shortage == (100 * 2 / 5,)


def test_an_overfull_storage_ranks_below_any_shortage():
    freezer = {"resin": {"storage": {"freezer": 1}}, "storages": [{"name": "freezer", "capacity": 4}]}
    overfull, idle = replayed({"panel": [0, 5], "resin": [10]}, **freezer), replayed({}, **freezer)
    assert (overfull.score.overflow, idle.score.shortage) == (6, (100,))
    assert idle.score.beats(overfull.score)


@pytest.mark.parametrize(
    ("quantities", "changes", "fault"),
    [
        ({"resin": [-1]}, {}, "-1 of resin on 2026-01-05 is not a quantity"),
        ({"resin": [math.nan]}, {}, "is not a quantity"),
        ({"resin": [math.inf]}, {}, "is not a quantity"),
        ({"resin": [10.5]}, {}, "10.5 of resin on 2026-01-05 is not in whole batches"),
        ({"resin": [10]}, {"resin": {"batch_size": 4}}, "not in whole batches"),
        ({"resin": [10], "panel": [5]}, {"panel": {"batch_size": 2}}, "of panel .* not in whole batches"),
        ({"resin": [10]}, {"resin": {"min_order": 11}}, "below its minimum"),
        ({"resin": [10]}, {"resin": {"max_order": 9}}, "above its limit"),
        ({"resin": [10], "panel": [5]}, {"panel": {"capacity": 4}}, "of panel .* above its limit"),
        # From Thursday, a week's capacity of 7 is 4.
        (
            {"resin": [10], "panel": [5]},
            {"panel": {"capacity": 7}, "as_of": "2026-01-08T06:00:00Z"},
            "of panel on 2026-01-08 is above its limit",
        ),
        (
            {"resin": [10]},
            {"resin": {"supplier": "Acme"}, "suppliers": [{"name": "Acme", "min_order_value": 11}]},
            "from Acme on 2026-01-05 is worth less than its minimum",
        ),
    ],
)
def test_a_quantity_that_breaks_a_limit_is_refused(quantities, changes, fault):
    with pytest.raises(ReplayError, match=fault):
        replayed(quantities, **changes)


@pytest.mark.parametrize(
    ("bought", "changes", "there"),
    [
        pytest.param([9], {}, 9, id="too little"),
        pytest.param([0, 0, 10], {}, 0, id="bought too late"),
        pytest.param([10], {"resin": {"shelf_life": "P7D"}}, 0, id="expired"),
        pytest.param([10], {"resin": {"shelf_life": "P2W", "min_remaining_life": "P7D"}}, 0, id="too old"),
        pytest.param([], {"lots": [lot("resin", "A", 10, status="blocked")]}, 0, id="blocked"),
        pytest.param([], {"lots": [lot("resin", "A", 10, available_on="01-13")]}, 0, id="held"),
        pytest.param([], {"receipts": [receipt("resin", "PO-1", 10, "01-13")]}, 0, id="due too late"),
    ],
)
def test_a_run_without_usable_material_is_refused(bought, changes, there):
    with pytest.raises(ReplayError, match=f"2026-01-12 needs 10 of resin, but only {there} can be used"):
        replayed({"panel": [0, 5], "resin": bought}, **changes)


def test_material_is_not_used_twice():
    with pytest.raises(ReplayError, match="2026-01-12 needs 6 of resin, but only 4"):
        replayed({"panel": [3, 3], "resin": [10]})


def test_an_intermediate_is_not_used_before_it_is_ready():
    products = [{"item": "door", "bom": {"panel": 1}}, PANEL | {"lead_time": "P1D"}]
    with pytest.raises(ReplayError, match="needs 5 of panel, but only 0"):
        replayed({"door": [5], "panel": [5], "resin": [10]}, products=products)


@pytest.mark.parametrize(
    ("setup", "exceptions"), [(2, []), (0, [{"start": "2026-01-14", "end": "2026-01-15"}])]
)
def test_a_resource_overloaded_by_a_setup_or_in_a_shutdown_is_refused(setup, exceptions):
    # Either run fits alone, and both take 6 of 7 hours. Setups make that 10; two days shut leave 5.
    times = {"uses": {"oven": 1}, "setup_uses": {"oven": setup}}
    with pytest.raises(ReplayError, match="oven is overloaded on 2026-01-12"):
        replayed(
            {"panel": [0, 3], "clip": [0, 3], "resin": [6]},
            products=[PANEL | times, {"item": "clip"} | times],
            resources=[{"name": "oven", "capacity": 7, "exceptions": exceptions}],
        )


def test_choosing_lots_is_refused_unless_picking_is_free():
    old_lot = {"lots": [lot("resin", "A", 10, expires_on="01-11")], "set_aside": 10}
    quantities = {"panel": [5], "resin": [10]}
    assert replayed(quantities, policy={"picking": "free"}, **old_lot).cost.disposal == 40
    with pytest.raises(ReplayError, match="first-expired-first-out"):
        replayed(quantities, **old_lot)
