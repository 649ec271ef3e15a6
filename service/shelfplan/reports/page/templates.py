"""What the page and the workbench share. Templates escape every value, and scripts only ever set text."""

import base64
import hashlib
from collections.abc import Collection
from datetime import date
from importlib.resources import files
from itertools import accumulate
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from shelfplan.advice.projection import ItemProjection, Projection
from shelfplan.messages import Plan
from shelfplan.reports import wording
from shelfplan.reports.purchase_orders import purchase_orders

_FIRST_PERIOD = {"day": "today", "week": "this week", "month": "this month"}


def environment(*more_packages: str) -> Environment:
    """Each package has templates, a `page.css` and a `page.js`. A page holds every style and script."""
    packages = (__package__, *more_packages)
    made = Environment(
        loader=ChoiceLoader([PackageLoader(package, "") for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    made.filters |= {
        name: getattr(wording, name)
        for name in (
            "amount",
            "money",
            "price",
            "counted",
            "roughly",
            "tidy",
            "cost_parts",
            "apart_from_cost",
        )
    }
    made.filters |= {
        "source": wording.source_of,
        "day": _day,
        "weekday": pass_context(lambda context, day: f"{day:%a} {_day(context, day)}"),
        "in_words": lambda day: f"{day:%A} {day.day} {day:%B %Y}",
        "series": _series,
        "provenance": _provenance,
    }
    for name, file in (("style", "page.css"), ("script", "page.js")):
        text = "".join(files(package).joinpath(file).read_text(encoding="utf-8") for package in packages)
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        made.globals |= {name: Markup(text), f"{name}_source": Markup(f"'sha256-{digest}'")}
    made.globals |= {"desk": None, "answering": None}
    return made


def about(plan: Plan, projection: Projection | None) -> dict[str, Any]:
    """What every part of a page needs. A plan that an earlier version published has no projection."""
    items = projection.items.values() if projection else ()
    return {
        "plan": plan,
        "projection": projection,
        "units": {item.item: item.unit for item in items},
        "names": {item.item: item.name for item in items if item.name},
    }


def today_and_later(
    plan: Plan,
    projection: Projection | None,
    urgent_through: date = date.min,
    answered: Collection[str] = (),
    most: int | None = None,
) -> dict[str, Any]:
    """For `today.html` and `later.html`. Of what comes later, about `most` lines of each kind are shown."""
    orders = purchase_orders(plan)
    disposals = sorted(plan.disposals, key=lambda disposal: (disposal.dispose_on, -disposal.value))
    first_end = projection.first_period_ends if projection else plan.today
    through = max(first_end, urgent_through)
    now = [order for order in orders if order.order_on <= through]
    later = orders[len(now) :]
    before_each = accumulate((len(order.lines) for order in later), initial=0)
    period = _FIRST_PERIOD[projection.period if projection else "day"]
    return about(plan, projection) | {
        "now": period if through == first_end else f"by {through:%a} {through.day} {through:%b}",
        "answered": answered,
        "most": most,
        "orders_now": now,
        "cost_now": sum(order.without(answered).cost for order in now),
        "orders_later": later,
        "later_shown": [o for o, n in zip(later, before_each, strict=False) if most is None or n < most],
        "scrap_now": [disposal for disposal in disposals if disposal.due],
        "waste_later": [disposal for disposal in disposals if not disposal.due],
        "shortages": sorted(plan.shortages, key=lambda shortage: shortage.date),
        "backlog": plan.backlog,
        "substitutions": plan.substitutions,
        "open_orders": plan.advice,
    }


@pass_context
def _day(context: Context, day: date) -> str:
    return f"{day.day} {day:%b}" + (f" {day.year}" if abs((day - context["plan"].today).days) > 180 else "")


def _series(item: ItemProjection, in_full: bool = False) -> str:
    """In the order of the legend."""
    series = [*item.bands, item.need, item.waste, item.short, *(item.on_order, item.planned) * in_full]
    return "[" + ",".join(f"[{','.join(f'{value:.7g}' for value in values)}]" for values in series) + "]"


def _provenance(plan: Plan) -> str:
    return (
        f"plan {plan.plan_id}, from plant version {plan.inputs.plant} and the stock of "
        f"{plan.inputs.inventory.isoformat(' ', 'minutes')}. {wording.solve_summary(plan.solve)}"
    )
