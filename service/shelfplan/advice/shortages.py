"""Says why demand is lost or served late, and when it could be served."""

import math
from datetime import date

import numpy as np

from shelfplan.advice.figures import amount, days_in, duration, listed, money, number, tidy
from shelfplan.advice.headroom import Headroom, Limit, steps
from shelfplan.messages.fields import after
from shelfplan.messages.outputs import Backlog, Cause, Shortage
from shelfplan.planning.calendar import DAY, ONE_PERIOD
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay

_SLACK = 1e-6
_MOST_NAMED = 4

Finding = tuple[Cause, str]


class Shortfalls:
    def __init__(self, problem: Problem, replay: Replay, headroom: Headroom) -> None:
        self._problem, self._replay, self._headroom = problem, replay, headroom
        self._described: dict[tuple[str, int, str | None], Finding] = {}

    def shortages(self) -> list[Shortage]:
        found = [self._shortage(item, period) for item, period in np.argwhere(self._replay.lost).tolist()]
        return sorted(found, key=lambda shortage: (shortage.date, shortage.item))

    def backlog(self) -> list[Backlog]:
        found = [self._waiting(item, period) for item, period in np.argwhere(self._replay.backlog).tolist()]
        return sorted(found, key=lambda backlog: (backlog.date, backlog.item))

    def _shortage(self, i: int, period: int) -> Shortage:
        problem, item = self._problem, self._problem.items[i]
        lost = tidy(float(self._replay.lost[i, period]), float(problem.demand[i, period]))
        findings = self._findings(i, period, lost, "shortage_cost", float(problem.shortage_cost[i]))
        earliest_on = self._earliest(i, period, lost)
        if earliest_on is None:
            outlook = "It cannot be made up within the horizon."
        else:
            outlook = f"The earliest day on which it could be served is {earliest_on}."
        return Shortage(
            item=item.item,
            quantity=lost,
            date=problem.calendar.starts[period],
            reason=f"{amount(lost, item)} of {item.item} is not served. {_told(findings)} {outlook}",
            causes=[cause for cause, _ in findings],
            earliest_on=earliest_on,
        )

    def _waiting(self, i: int, period: int) -> Backlog:
        problem, item = self._problem, self._problem.items[i]
        waiting = tidy(float(self._replay.backlog[i, period]), float(problem.demand[i].max()))
        findings = self._findings(i, period, waiting, "backlog_cost", float(problem.backlog_cost[i]))
        shipped = np.cumsum(self._replay.shipped[i, period + 1 :])
        cleared = min(period + 1 + int(np.searchsorted(shipped, waiting * (1 - _SLACK))), problem.periods - 1)
        return Backlog(
            item=item.item,
            quantity=waiting,
            date=problem.calendar.starts[period],
            reason=f"{amount(waiting, item)} of {item.item} waits, and is served by "
            f"{problem.calendar.starts[cleared]}. {_told(findings)}",
            causes=[cause for cause, _ in findings],
        )

    def _findings(self, i: int, period: int, missing: float, choice: str, price: float) -> list[Finding]:
        findings = self._limits(i, period, missing)
        if self._headroom.available[i][period] > _SLACK * missing or not findings:
            cause, text = self._choice(i, choice, price, partly=bool(findings))
            if all(cause != known for known, _ in findings):
                findings.append((cause, text))
        return findings

    def _limits(self, i: int, period: int, missing: float) -> list[Finding]:
        if self._headroom.available[i][period] >= missing * (1 - _SLACK):
            return []
        findings: dict[tuple[str, str | None], Finding] = {}
        for limit in self._headroom.limits[i][period]:
            chain = steps(limit)
            needed_in = chain[-1].period if chain else period
            found = [self._describe(limit), *self._out_of_reach(limit.item, needed_in)]
            for step in chain[:-1][:_MOST_NAMED]:
                found.append((Cause(code="intermediate", subject=self._name(step.component)), ""))
            if chain:
                code = "intermediate" if self._problem.made[limit.item] else "material"
                through = [self._name(step.component) for step in chain[:-1]]
                text = f"It lacks {self._name(limit.item)}" + (f", for {listed(through)}" if through else "")
                found.insert(0, (Cause(code=code, subject=self._name(limit.item)), f"{text}."))
            for cause, text in found:
                findings.setdefault((cause.code, cause.subject), (cause, text))
        return list(findings.values())

    def _describe(self, limit: Limit) -> Finding:
        if limit[:3] not in self._described:
            subject, value, text = self._wording(limit)
            self._described[limit[:3]] = Cause(code=limit.code, subject=subject, value=value), text
        return self._described[limit[:3]]

    def _wording(self, limit: Limit) -> tuple[str | None, float | None, str]:
        plant, item = self._problem.plant, self._problem.items[limit.item]
        name, today = item.item, self._problem.calendar.today
        match limit.code:
            case "lead_time":
                text = f"{name} has a lead time of {duration(item.lead_time)}, so no more can come in time."
                return name, days_in(item.lead_time, today), text
            case "capacity" | "max_order":
                most = getattr(item, limit.code)
                what = (
                    "Production of {} is at its capacity"
                    if limit.code == "capacity"
                    else "Orders of {} are at their limit"
                )
                return name, most, f"{what.format(name)} of {amount(most, item)} a {plant.period}."
            case "resource":
                return limit.subject, None, f"{limit.subject} has no capacity left for more {name}."
            case "storage":
                size = next(storage.capacity for storage in plant.storages if storage.name == limit.subject)
                return (
                    limit.subject,
                    size,
                    f"{limit.subject} holds {number(size)}, and has no room for more {name}.",
                )
            case "supplier_calendar":
                supplier = getattr(item, "supplier", None)
                return supplier, None, f"{supplier} is closed on the days that an order of {name} would need."
            case "declined":
                return name, None, f"An order of {name} that would have come in time was declined."
        return (
            name,
            None,
            f"{name} keeps for {duration(item.shelf_life)}, too short to last through that period.",
        )

    def _out_of_reach(self, i: int, period: int) -> list[Finding]:
        """Stock and open orders that a planner sees in the ERP, but that this period cannot use."""
        item, totals = (
            self._problem.items[i],
            dict.fromkeys(("held_stock", "late_receipt", "expired_stock"), 0.0),
        )
        for history in self._replay.lots[i]:
            lot = history.lot
            if lot.slot is None and lot.window.last < period:
                totals["expired_stock"] += history.left
            elif lot.slot is None and lot.window.first > period:
                totals["late_receipt" if lot.lot is None else "held_stock"] += lot.quantity
        wording = {
            "held_stock": "is blocked or still held",
            "late_receipt": "is on order but comes too late",
            "expired_stock": "is too old by then",
        }
        return [
            (
                Cause(code=code, subject=item.item, value=tidy(total)),
                f"{amount(tidy(total), item)} of {item.item} {wording[code]}.",
            )
            for code, total in totals.items()
            if total
        ]

    def _choice(self, i: int, code: str, price: float, partly: bool) -> Finding:
        """No limit rules it out, so either it does not pay or the search has missed it."""
        name, what = self._name(i), "what could be supplied" if partly else "it"
        if math.isinf(price) and (cramped := self._headroom.cramped[i]):
            return self._describe(cramped)
        if math.isinf(price):
            text = "No single limit explains all of it, but the plan found no way within them together."
            return Cause(code="combined_limits", subject=name), text
        each = money(price, self._problem.plant.currency)
        if code == "shortage_cost":
            text = f"Serving {what} would cost more than losing the sale, at {each} a unit."
        else:
            text = f"Serving {what} on time would cost more than waiting, at {each} a unit and period."
        return Cause(code=code, subject=name, value=price), text

    def _earliest(self, i: int, period: int, lost: float) -> date | None:
        problem, available = self._problem, self._headroom.available[i]
        # Where only cost stands in the way, it could be served on the day itself.
        for later in range(period + math.isinf(problem.shortage_cost[i]), problem.periods):
            if available[later] >= lost * (1 - _SLACK):
                return problem.calendar.starts[later]
        limits = self._headroom.limits[i][-1]
        if not limits or any(limit.code != "lead_time" for limit in limits):
            return None
        return max(self._after_lead_times(i, limit) for limit in limits)

    def _after_lead_times(self, i: int, limit: Limit) -> date:
        """When the item is ready if what binds it is started today. This may lie beyond the horizon."""
        calendar, day = self._problem.calendar, self._problem.calendar.today
        for item in [*(step.component for step in reversed(steps(limit))), i]:
            day = after(day, self._problem.items[item].lead_time)
            if day <= calendar.starts[-1]:
                day = calendar.starts[calendar.first_from(day)]
            else:
                start = calendar.last_day + DAY
                while start < day:
                    start = after(start, ONE_PERIOD[self._problem.plant.period])
                day = start
        return max(day, calendar.last_day + DAY)

    def _name(self, i: int) -> str:
        return self._problem.items[i].item


def _told(findings: list[Finding]) -> str:
    return " ".join(text for _, text in findings if text)
