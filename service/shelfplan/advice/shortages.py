"""Says why demand is lost or served late, and when it could be served."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from shelfplan.advice.figures import Dates, Finding, amount, causes_of, money, sentence, tidy
from shelfplan.advice.headroom import Headroom
from shelfplan.advice.limit_wording import LimitWording
from shelfplan.advice.limits import Limit
from shelfplan.messages.fields import after
from shelfplan.messages.outputs import Backlog, Shortage
from shelfplan.planning.calendar import DAY, ONE_PERIOD
from shelfplan.planning.problem import Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.tolerances import SLIVER

_MOST_CLAUSES = 6


class Shortfalls:
    def __init__(self, problem: Problem, replay: Replay, headroom: Headroom, proven: bool) -> None:
        self._problem, self._replay, self._headroom, self._proven = problem, replay, headroom, proven
        self._wording, self._dates = LimitWording(problem, replay), Dates(problem.calendar.today)

    def shortages(self) -> list[Shortage]:
        found = [
            self._shortage(step, day, quantity)
            for step in np.flatnonzero(self._replay.lost).tolist()
            for day, quantity in days_short(self._problem, step, float(self._replay.lost[step]))
        ]
        return sorted(found, key=lambda shortage: (shortage.date, shortage.item))

    def backlog(self) -> list[Backlog]:
        at_period_ends = np.flatnonzero(self._replay.backlog * self._problem.steps.closes).tolist()
        return sorted(map(self._waiting, at_period_ends), key=lambda backlog: (backlog.date, backlog.item))

    def _shortage(self, step: int, day: int, lost: float) -> Shortage:
        problem, i = self._problem, int(self._problem.steps.item[step])
        item, price = problem.items[i], float(problem.shortage_cost[i])
        lost = tidy(lost, float(problem.steps.demand[step]))
        findings = self._findings(step, day, float(self._replay.lost[step]), "shortage_cost", price)
        earliest_on, when = self._earliest(step, day, lost), self._dates[day]
        if int(problem.role[i]) == Role.WORK_ORDERS:
            opening = f"Open work orders for {amount(lost, item)} of {item.item} lack components on {when}"
            findings.insert(0, Finding("work_order", item.item, lost, ""))
            outlook = "They could start on {}" if earliest_on else "They cannot start within the horizon"
        else:
            opening = f"{amount(lost, item)} of {item.item} is short on {when}"
            outlook = "It could be served on {}" if earliest_on else "It cannot be made up within the horizon"
        outlook = outlook.format(earliest_on and self._dates.of(earliest_on))
        if math.isinf(price) and not self._proven:
            findings.append(Finding("not_proven", item.item, None, ""))
            outlook += "; it is not proven unavoidable, and a longer solve may prevent it"
        return Shortage(
            item=item.item,
            name=item.name,
            quantity=lost,
            date=problem.calendar.date_of(day),
            reason=f"{opening}: {sentence(findings, _MOST_CLAUSES)}. {outlook}.",
            causes=causes_of(findings),
            earliest_on=earliest_on,
        )

    def _waiting(self, step: int) -> Backlog:
        problem, steps, i = self._problem, self._problem.steps, int(self._problem.steps.item[step])
        item, own = problem.items[i], steps.of(i)
        waiting = tidy(float(self._replay.backlog[step]), float(steps.demand[own].max()))
        price = float(problem.backlog_cost[i])
        findings = self._findings(step, int(steps.last_day[step]), waiting, "backlog_cost", price)
        shipped = np.cumsum(self._replay.shipped[step + 1 : own.stop])
        cleared = min(step + 1 + int(np.searchsorted(shipped, waiting * (1 - SLIVER))), own.stop - 1)
        return Backlog(
            item=item.item,
            name=item.name,
            quantity=waiting,
            date=problem.calendar.starts[steps.period[step]],
            reason=f"{amount(waiting, item)} of {item.item} waits until "
            f"{self._dates[int(steps.first_day[cleared])]}: {sentence(findings, _MOST_CLAUSES)}.",
            causes=causes_of(findings),
        )

    def _findings(self, step: int, day: int, missing: float, choice: str, price: float) -> list[Finding]:
        i, available = int(self._problem.steps.item[step]), self._headroom.available[step]
        limits = self._headroom.limits(i, day) if available < missing * (1 - SLIVER) else []
        findings = self._wording.findings(i, day, limits)
        if available > SLIVER * missing or not findings:
            found = self._choice(i, choice, price, partly=bool(findings))
            if all(found[:2] != known[:2] for known in findings):
                findings.append(found)
        return findings

    def _choice(self, i: int, code: str, price: float, partly: bool) -> Finding:
        """No limit rules it out, so either it does not pay or the search has missed it."""
        name, what = self._problem.items[i].item, "what could be supplied" if partly else "it"
        if math.isinf(price) and (cramped := self._headroom.cramped[i]):
            return self._wording.describe(cramped)
        if math.isinf(price):
            text = "no single limit explains all of it, but the plan found no way within them together"
            return Finding("combined_limits", name, None, text)
        each = money(price, self._problem.plant.currency)
        if code == "shortage_cost":
            text = f"serving {what} would cost more than losing the sale, at {each} a unit"
        else:
            text = f"serving {what} on time would cost more than waiting, at {each} a unit and period"
        return Finding(code, name, price, text)

    def _earliest(self, step: int, day: int, lost: float) -> date | None:
        problem, steps, i = self._problem, self._problem.steps, int(self._problem.steps.item[step])
        if int(problem.role[i]) == Role.WORK_ORDERS:
            return self._components_ready(i, day, lost)
        # Where only cost stands in the way, it could be served on the day itself.
        first = step + math.isinf(problem.shortage_cost[i])
        enough = np.flatnonzero(self._headroom.available[first : steps.start[i + 1]] >= lost * (1 - SLIVER))
        if enough.size:
            return problem.calendar.date_of(max(day, int(steps.first_day[first + enough[0]])))
        limits = self._headroom.limits(i, problem.calendar.days - 1)
        if not limits or any(limit.code != "lead_time" for limit in limits):
            return None
        ready = [self._after_lead_times(i, limit) for limit in limits]
        has_choice = any(len(problem.sources[link.component]) > 1 for each in limits for link in each.chain)
        return min(ready) if has_choice and len(problem.components[i]) == 1 else max(ready)

    def _components_ready(self, i: int, day: int, lost: float) -> date | None:
        problem = self._problem
        days = np.arange(day + 1, problem.calendar.days)
        for part, per in problem.components[i]:
            days = days[self._headroom.available[problem.steps.at(part, days)] >= per * lost * (1 - SLIVER)]
        return problem.calendar.date_of(int(days[0])) if days.size else None

    def _after_lead_times(self, i: int, limit: Limit) -> date:
        """When the item is ready if what binds it is started today. This may lie beyond the horizon."""
        problem, calendar = self._problem, self._problem.calendar
        day = calendar.today
        for item in [*(link.component for link in reversed(limit.chain)), i]:
            if int(problem.role[item]) <= Role.PRODUCT:
                day = min(after(after(day, t.lead_time), t.release_time) for t in problem.sources[item])
        start = calendar.last_day + DAY
        while problem.whole_periods and start < day:
            start = after(start, ONE_PERIOD[problem.plant.period])
        return max(day, start)


def days_short(problem: Problem, step: int, lost: float) -> Iterator[tuple[int, float]]:
    """What a step loses falls on the last days of its demand."""
    steps = problem.steps
    first_day, last_day = int(steps.first_day[step]), int(steps.last_day[step])
    demand = problem.demand_by_day[steps.item[step], first_day : last_day + 1]
    short = np.clip(np.cumsum(demand) - (demand.sum() - lost), 0, demand)
    days = np.flatnonzero(short > SLIVER * lost).tolist() or [len(demand) - 1]
    if problem.whole_periods or len(days) == 1:
        yield first_day + days[0], lost
    else:
        yield from ((first_day + n, float(short[n])) for n in days)
