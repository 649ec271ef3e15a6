"""Puts into words the limits behind a shortage."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from shelfplan.advice.figures import Finding, amount, days_in, duration, listed, money, number, tidy
from shelfplan.advice.limits import Limit
from shelfplan.planning.problem import Problem, Role
from shelfplan.planning.replay import Replay

_MOST_NAMED = 4
_OUT_OF_REACH = {
    "held_stock": "is blocked or still held",
    "late_receipt": "is on order but comes too late",
    "expired_stock": "is too old by then",
}


class LimitWording:
    def __init__(self, problem: Problem, replay: Replay) -> None:
        self._problem, self._replay = problem, replay
        self._names = [item.item for item in problem.items]

    def findings(self, i: int, day: int, limits: list[Limit]) -> list[Finding]:
        problem, names = self._problem, self._names
        findings: dict[tuple[str, str | None], Finding] = {}
        for limit in limits:
            chain = [link for link in limit.chain if int(problem.role[link.component]) != Role.POOL]
            needed_on, found = chain[-1].day if chain else day, []
            through = [names[link.component] for link in chain[:-1]]
            if chain and names[limit.item] != names[i]:
                code = "intermediate" if problem.made[limit.item] else "material"
                text = f"it lacks {names[limit.item]}" + (f", for {listed(through)}" if through else "")
                found.append(Finding(code, names[limit.item], None, text))
            found += [self.describe(limit), *self._out_of_reach(limit.item, needed_on)]
            found += self._served_first(i, limit, needed_on)
            found += [Finding("intermediate", name, None, "") for name in through[:_MOST_NAMED]]
            for finding in found:
                known = findings.setdefault(finding[:2], finding)
                if finding.code == "lead_time" and (finding.value or 0) < (known.value or 0):
                    findings[finding[:2]] = finding
        return list(findings.values())

    def describe(self, limit: Limit) -> Finding:
        plant, terms = self._problem.plant, self._problem.sources[limit.item][limit.source]
        code, name, subject, today = limit.code, terms.item, limit.subject, self._problem.calendar.today
        bought = f"{name} from {subject}" if subject and len(self._problem.sources[limit.item]) > 1 else name
        match code:
            case "lead_time":
                lead, release = days_in(terms.lead_time, today), days_in(terms.release_time, today)
                verb = "make" if self._problem.made[limit.item] else "come"
                waits = [f"{duration(terms.lead_time)} to {verb}"] * bool(lead or not release)
                waits += [f"{duration(terms.release_time)} to release"] * bool(release)
                code = "release_time" if release and not lead else code
                return Finding(code, name, lead or release, f"{bought} takes {listed(waits)}")
            case "capacity" | "max_order":
                most, verb = getattr(terms, code), "made" if code == "capacity" else "ordered"
                text = f"at most {amount(most, terms)} of {bought} can be {verb} a {plant.period}"
                return Finding(code, name, most, text)
            case "resource":
                return Finding(code, subject, None, f"{subject} has no capacity left for {name}")
            case "storage":
                size = next(storage.capacity for storage in plant.storages if storage.name == subject)
                text = f"{subject} holds {number(size)}, and has no room for more {name}"
                return Finding(code, subject, size, text)
            case "min_order_value":
                least = next(each.min_order_value for each in plant.suppliers if each.name == subject)
                text = f"{subject} delivers no less than {money(least, plant.currency)} worth"
                return Finding(code, subject, least, text)
            case "supplier_calendar":
                return Finding(
                    code, subject, None, f"{subject} is closed when {name} would be ordered or come"
                )
            case "closed":
                verb = "be made" if self._problem.made[limit.item] else "come"
                text = f"no {name} can {verb} while {subject or 'the plant'} is closed"
                return Finding(code, subject or plant.site, None, text)
            case "not_valid":
                return Finding(code, name, None, f"the terms for {bought} do not hold on the day to order")
            case "declined":
                return Finding(code, name, None, f"an order of {bought} was declined")
        if self._problem.inherits[limit.item]:
            return Finding("inherits_expiry", name, None, f"{name} expires with its components, too soon")
        return Finding(code, name, None, f"{name} keeps for only {duration(terms.shelf_life)}")

    def _out_of_reach(self, i: int, day: int) -> Iterator[Finding]:
        """Stock and open orders that a planner sees in the ERP, but that this day cannot use."""
        item, step = self._problem.items[i], self._problem.steps.at(i, day)
        totals = dict.fromkeys(_OUT_OF_REACH, 0.0)
        for history in self._replay.lots[i]:
            lot = history.lot
            if lot.option is None and lot.last < step:
                totals["expired_stock"] += history.left
            elif lot.option is None and lot.first > step:
                totals["late_receipt" if lot.arrives > day else "held_stock"] += lot.quantity
        for code, total in totals.items():
            if total := tidy(total):
                text = f"{amount(total, item)} of {item.item} {_OUT_OF_REACH[code]}"
                yield Finding(code, item.item, total, text)

    def _served_first(self, i: int, limit: Limit, day: int) -> Iterator[Finding]:
        """Work orders, and items of a higher priority, that take some of what is lacking."""
        problem, plant = self._problem, self._problem.plant
        takers = {limit.item}
        if limit.code == "resource":
            r = next(r for r, resource in enumerate(plant.resources) if resource.name == limit.subject)
            if booked := tidy(float(problem.work_order_load[r, problem.calendar.period_of[day]])):
                text = f"open work orders take {number(booked)} of {limit.subject}"
                yield Finding("work_order", limit.subject, booked, text)
            takers = {problem.index[p.item] for p in plant.products if limit.subject in p.uses | p.setup_uses}
        if not (problem.work_orders or self._has_priorities) or int(problem.role[i]) == Role.WORK_ORDERS:
            return
        own_priority = problem.items[i].priority or np.inf
        for rival in sorted({above for taker in takers for above in self._above[taker]}):
            item, steps = problem.items[rival], problem.steps.of(rival)
            if not self._replay.shipped[steps].any():
                continue
            if int(problem.role[rival]) == Role.WORK_ORDERS:
                yield Finding("work_order", item.item, None, f"open work orders for {item.item} come first")
            elif (item.priority or np.inf) < own_priority and np.isinf(problem.shortage_cost[rival]):
                text = f"{item.item} comes first, with priority {item.priority}"
                yield Finding("priority", item.item, item.priority, text)

    @cached_property
    def _has_priorities(self) -> bool:
        return any(item.priority for item in self._problem.items)

    @cached_property
    def _above(self) -> list[set[int]]:
        """[item]: itself, and all that the plan puts it into."""
        problem, draws = self._problem, self._problem.draws
        above = [{item} for item in range(len(problem.items))]
        used = self._replay.solution.quantity[draws.option] > 0
        parts, parents = problem.steps.item[draws.to[used]], problem.options.item[draws.option[used]]
        for parent, part in sorted(set(zip(parents.tolist(), parts.tolist(), strict=True))):
            above[part] |= above[parent]
        return above
