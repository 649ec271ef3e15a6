"""Puts a replayed plan, its reasons and its history together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shelfplan.advice import feed, listing
from shelfplan.advice.actions import ActionWriter
from shelfplan.advice.disposals import DisposalWriter, find_waste
from shelfplan.advice.doubts import Doubt
from shelfplan.advice.headroom import Headroom
from shelfplan.advice.identity import Identities, fingerprint
from shelfplan.advice.memory import Memory
from shelfplan.advice.open_orders import advise
from shelfplan.advice.order_book import OrderBook
from shelfplan.advice.orders import OrderWriter
from shelfplan.advice.pegging import peg
from shelfplan.advice.shortages import Shortfalls
from shelfplan.messages.actions import Action
from shelfplan.messages.outputs import InputKind, Inputs, Plan, PlanWarning, Recommendation, Solve
from shelfplan.planning.commitments import Planned
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.stability import projected_stock

_INSTANT = 1e-3


class Heading(NamedTuple):
    """What a plan says of its own making."""

    sequence: int
    inputs: Inputs
    trigger: Sequence[InputKind]
    solve: Solve
    warnings: list[PlanWarning]
    shortage_proven: bool
    doubts: Sequence[Doubt]


class Published(NamedTuple):
    plan: Plan
    recommendations: list[Recommendation]
    actions: list[Action]
    memory: Memory


def publish(problem: Problem, replay: Replay, book: OrderBook, heading: Heading) -> Published:
    before, generation = book.memory, book.memory.generation + 1
    identities, pegs = Identities(problem, book, generation), peg(problem, replay)
    ids = identities.of_orders(pegs)
    headroom, missing, steps = Headroom(problem, replay), replay.lost + replay.backlog, problem.steps
    late_items = {
        limit.item
        for step in np.flatnonzero(headroom.available < missing).tolist()
        for limit in headroom.limits(int(steps.item[step]), int(steps.last_day[step]))
        if limit.code == "lead_time"
    }
    in_doubt = any(doubt.calls_for_review for doubt in heading.doubts)
    fresh = feed.with_supplier_changes(
        OrderWriter(problem, replay, pegs, late_items).orders(ids), before.orders
    )
    orders = feed.steadied(feed.marked(fresh, in_doubt), before)
    waste, writer = find_waste(problem, replay, ids), DisposalWriter(problem, replay)
    disposals = [
        writer.disposal(id, each, waste[each]) for each, id in identities.of_disposals(waste).items()
    ]
    disposals = sorted(
        feed.marked(disposals, in_doubt), key=lambda d: (d.dispose_on, d.item, d.lot or "", d.order or "")
    )
    differences = feed.differences(problem, book, orders, disposals, in_doubt)
    shortfalls = Shortfalls(problem, replay, headroom, heading.shortage_proven)
    cost, site = listing.cost(replay), problem.plant.site
    mark = fingerprint(site, generation, heading.inputs.model_dump_json(), cost.total)
    plan = Plan(
        site=site,
        plan_id=f"P-{heading.sequence}-{mark}",
        sequence=heading.sequence,
        inputs=heading.inputs,
        today=problem.calendar.today,
        currency=problem.plant.currency,
        trigger=list(heading.trigger) or _trigger(book, heading.inputs),
        changes=feed.summary(differences, len(orders) + len(disposals), len(before.orders), generation == 1),
        orders=orders,
        disposals=disposals,
        production=listing.production(problem, replay),
        shortages=shortfalls.shortages(),
        backlog=shortfalls.backlog(),
        advice=advise(problem, replay, headroom),
        picks=listing.picks(problem, replay, ids),
        substitutions=listing.substitutions(problem, replay, pegs),
        deliveries=listing.deliveries(problem, replay),
        load=listing.load(problem, replay),
        risks=listing.risks(problem),
        cost=cost,
        solve=heading.solve,
        warnings=[
            *(doubt.warning for doubt in heading.doubts),
            *problem.warnings,
            *book.warnings.listed(),
            *listing.buffer_warnings(problem, replay),
            *heading.warnings,
        ],
    )
    recommendations = feed.recommendations(plan, differences)
    reasons = {order.id: order.reason for order in fresh}
    to_do = ActionWriter(problem, replay, book, plan)
    actions, still_open = to_do.write(reasons, recommendations, heading.doubts)
    return Published(plan, recommendations, actions, _memory(problem, replay, plan, book, ids, still_open))


def _trigger(book: OrderBook, inputs: Inputs) -> list[InputKind]:
    kinds: list[InputKind] = ["plant", "forecast", "inventory"]
    changed = [kind for kind in kinds if getattr(book.memory.inputs, kind, None) != getattr(inputs, kind)]
    return [*changed, "acknowledgement"] if book.has_news else changed


def _memory(
    problem: Problem,
    replay: Replay,
    plan: Plan,
    book: OrderBook,
    ids: listing.OrderIds,
    actions: list[Action],
) -> Memory:
    before, generation = book.memory, book.memory.generation + 1
    # The clock is not read. A plan is published after its newest input was written, and that is enough.
    since = max(
        plan.inputs.forecast.timestamp(),
        plan.inputs.inventory.timestamp(),
        *(answer.acknowledged_at.timestamp() + _INSTANT for answer in book.answers.values()),
    )
    origins = {order.id: (generation, since) for order in plan.orders}
    terms = {order.id: (order.quantity, order.due_on, order.supplier) for order in plan.orders}
    superseded, orders = [], {order.id: order for order in plan.orders}
    for order in before.orders:
        born, old_since = before.origins[order.id]
        if terms.get(order.id) == (order.quantity, order.due_on, order.supplier):
            origins[order.id] = (born, old_since)
            continue
        superseded.append(before.version_of(order))
        if order.id in terms:
            origins[order.id] = (born, max(since, old_since))
    return Memory().model_copy(
        update={
            "generation": generation,
            "inputs": plan.inputs,
            "today": plan.today,
            "published_through": problem.calendar.last_day,
            "orders": plan.orders,
            "origins": origins,
            "sources": {id: n for option, id in ids.items() if (n := int(problem.options.source[option]))},
            "explained_through": {o.id: before.horizon_of(o) for o in before.orders if orders.get(o.id) is o},
            "projected": projected_stock(problem, replay.solution.quantity),
            "actions": actions,
            "disposals": plan.disposals,
            "runs": [Planned(run.item, run.date, run.quantity) for run in plan.production],
            **book.remembered(superseded),
        }
    )
