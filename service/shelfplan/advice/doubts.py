"""What is in doubt about a plan's inputs."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from shelfplan.advice.figures import Dates
from shelfplan.messages import Forecast, Inventory
from shelfplan.messages.outputs import InputKind, PlanWarning
from shelfplan.planning.forecasts import days_of, period_of
from shelfplan.planning.problem import Problem, Role

# In days, by the plant's period. A forecast ages more slowly than a count of stock.
_OLDEST_SNAPSHOT = {"day": 7, "week": 10, "month": 35}
_OLDEST_FORECAST = {"day": 14, "week": 35, "month": 95}


class Doubt(NamedTuple):
    """Something about an input that a person should check."""

    kind: InputKind
    message: str
    code: Literal["suspect_input", "stale_inputs", "forecast_ends_early"] = "suspect_input"

    @property
    def calls_for_review(self) -> bool:
        """A forecast that is old or short makes orders too few, but not wrong."""
        return self.code == "suspect_input" or self.kind == "inventory"

    @property
    def warning(self) -> PlanWarning:
        return PlanWarning(code=self.code, message=self.message)


def doubts_about(problem: Problem, forecast: Forecast, inventory: Inventory) -> Iterator[Doubt]:
    """Those that need no earlier input, and no clock."""
    period, apart = problem.plant.period, (forecast.issued_at - inventory.as_of).total_seconds() / 86400
    if apart > _OLDEST_SNAPSHOT[period]:
        message = (
            f"The snapshot is {apart:.0f} days older than the forecast, so this plan starts on "
            f"{problem.calendar.today}. Send a new snapshot."
        )
        yield Doubt("inventory", message, "stale_inputs")
    age = (inventory.as_of - (forecast.forecast_issued_at or forecast.issued_at)).total_seconds() / 86400
    if age > _OLDEST_FORECAST[period]:
        message = f"The forecast is {age:.0f} days older than the snapshot. Send a new forecast."
        yield Doubt("forecast", message, "stale_inputs")
    if message := _early_end(problem, forecast):
        yield Doubt("forecast", message, "forecast_ends_early")


def _early_end(problem: Problem, forecast: Forecast) -> str:
    calendar, dates = problem.calendar, Dates(problem.calendar.today)
    lines = [line for line in forecast.lines if line.item in problem.index]
    # One customer's far-off order says nothing of the days before it, unless orders are all the demand.
    lines = [line for line in lines if line.kind == "forecast"] or lines
    spans = {(line.date, period_of(line, forecast)) for line in lines}
    end = max((days_of(*span)[-1] - calendar.today.toordinal() for span in spans), default=-1)
    if problem.whole_periods and 0 <= end < calendar.days:
        end = int(calendar.last_days[calendar.period_of[end]])
    reach, item = _furthest_need(problem)
    if not calendar.is_open(np.arange(max(end, -1) + 1, reach + 1), problem.plant.closed_on).any():
        return ""
    ends = f"ends on {dates[end]}" if spans else "has no line for any item of the plant"
    return (
        f"The forecast {ends}, but what is ordered of {item} today has to cover demand until "
        f"{dates[reach]}. Orders may be too small or missing."
    )


def _furthest_need(problem: Problem) -> tuple[int, str]:
    """The day of the latest demand whose material must be ordered today, and that material."""
    calendar, waits = problem.calendar, [0] * len(problem.items)
    for item, sources in enumerate(problem.sources):
        waits[item] = max((waits[parent] for parent, _ in problem.parents[item]), default=0)
        if int(problem.role[item]) <= Role.PRODUCT:
            waits[item] += min(
                calendar.length_of(terms.lead_time) + calendar.length_of(terms.release_time)
                for terms in sources
            )
    can_be_had = np.diff(problem.options.start) > 0
    furthest = max(reversed(range(len(waits))), key=lambda item: waits[item] * can_be_had[item])
    return min(waits[furthest] * int(can_be_had[furthest]), calendar.days - 1), problem.items[furthest].item
