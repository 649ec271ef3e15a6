"""The figures behind the item and what-if pages."""

from collections import Counter
from datetime import date

import numpy as np
import pytest

from shelfplan.advice.projection import Projection, project
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, InputError, Plant, SolveOptions
from shelfplan.planning.forecasts import days_of, period_of
from shelfplan.web.trial import Change, scaled_forecast
from tests.model.random_plants import ALL, random_case
from tests.service.streams import forecast, plant


@pytest.mark.parametrize("seed", range(12))
def test_the_grid_adds_up_and_agrees_with_the_plan(seed):
    result = make_plan(PlanRequest(*random_case(seed, ALL)), SolveOptions(solver="highs", gap=1))
    plan = result.plan
    projection = Projection.unpacked(project(plan.plan_id, result.problem, result.replay).packed())
    for name, own in projection.items.items():
        flow = np.add(own.on_order, own.planned) - own.need + np.array(own.short) - own.waste
        assert own.closing == pytest.approx(own.on_hand + np.cumsum(flow), abs=1e-3)
        wasted, supplied, short = (
            sum(line.quantity for line in lines if line.item == name)
            for lines in (plan.disposals, (*plan.orders, *plan.production), plan.shortages)
        )
        assert (sum(own.waste), sum(own.planned), sum(own.short)) == pytest.approx(
            (wasted, supplied, short), abs=1e-3
        )


def test_a_forecast_changes_on_just_the_days_that_are_named():
    weekly = Forecast.model_validate(forecast(demand={5: 70, 12: 70, 19: 70}, period="week"))
    mill, today = Plant.model_validate(plant()), date(2026, 1, 5)
    changed = scaled_forecast(weekly, mill, Change(percent=50, first="2026-01-10", last="2026-01-18"), today)
    by_day = Counter()
    for line in changed.lines:
        days = days_of(line.date, period_of(line, changed))
        by_day.update({day - today.toordinal(): line.quantity / len(days) for day in days})
    assert [by_day[day] for day in range(21)] == pytest.approx([10] * 5 + [15] * 9 + [10] * 7)
    with pytest.raises(InputError, match="nothing for flour"):
        scaled_forecast(weekly, mill, Change(percent=50, item="flour"), today)
