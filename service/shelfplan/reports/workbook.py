"""A plan as a workbook, with one sheet for each of its lists, and three that are laid out for a buyer."""

from collections.abc import Sequence

from pydantic import BaseModel

from shelfplan.messages import Plan
from shelfplan.reports import wording
from shelfplan.reports.purchase_orders import purchase_orders
from shelfplan.reports.xlsx_writing import Sheet, Value, workbook_bytes

_ORDER_FIELDS = (
    "item quantity unit order_on due_on cost supplier purchase_quantity purchase_unit purchase_price "
    "currency reason id"
)


def plan_workbook(plan: Plan, notes: Sequence[str] = ()) -> bytes:
    sheets = [
        _sheet("Orders", sorted(plan.orders, key=lambda order: (order.order_on, order.item)), _ORDER_FIELDS),
        _sheet(
            "Disposals", plan.disposals, "item lot order quantity unit dispose_on due cost value reason id"
        ),
        _sheet("Shortages", plan.shortages, "item quantity date earliest_on reason"),
        _sheet("Production", plan.production, "item quantity date expires_on"),
    ]
    if_any = (
        _sheet("Deliveries", plan.deliveries, "supplier due_on value order_cost"),
        _sheet("Substitutions", plan.substitutions, "item substitute quantity date reason"),
        _sheet("Backlog", plan.backlog, "item quantity date reason"),
        _sheet("Advice", plan.advice, "code order item quantity due_on needed_on reason"),
        _sheet("Risks", plan.risks, "item stockout_chance expected_shortage expected_waste unit through"),
        _sheet("Picks", plan.picks, "item lot order quantity date"),
        _sheet("Load", plan.load, "name kind date used capacity"),
        _sheet("Warnings", plan.warnings, "code message"),
        Sheet("Read", ("note",), [(note,) for note in notes]),
    )
    sheets += [*(sheet for sheet in if_any if sheet.rows), _cost(plan), _about(plan)]
    # Programs may take the first sheet, so a person's come last, and the workbook opens there.
    return workbook_bytes([*sheets, *_for_people(plan)], opens_on=len(sheets))


def _for_people(plan: Plan) -> list[Sheet]:
    money = f" ({plan.currency})" if plan.currency else ""
    orders = [order for placed in purchase_orders(plan) for order in placed.lines]
    disposals = sorted(plan.disposals, key=lambda disposal: (disposal.dispose_on, -disposal.value))
    item = {"Item": "item", "Name": "name", "Quantity": "quantity"}
    to_order = {"Order on": "order_on", "Supplier": "supplier", **item, "Unit": "unit", "Due on": "due_on"}
    to_scrap = {"Scrap on": "dispose_on", **item, "Unit": "unit", "Lot": "lot", "From order": "order"}
    short = {"Short on": "date", **item, "Can be served from": "earliest_on"}
    return [
        _titled("To order", orders, to_order | {f"Cost{money}": "cost"}),
        _titled("To scrap", disposals, to_scrap | {f"Worth{money}": "value"}),
        _titled("Going short", sorted(plan.shortages, key=lambda shortage: shortage.date), short),
    ]


def _titled(title: str, lines: Sequence[BaseModel], fields: dict[str, str]) -> Sheet:
    """`fields` are by header. One that no line has is left out."""
    kept = {
        header: field
        for header, field in (fields | {"Why": "reason"}).items()
        if not lines or any(getattr(line, field) is not None for line in lines)
    }
    rows = [[getattr(line, field) for field in kept.values()] for line in lines]
    return Sheet(
        title, list(kept), rows, money=[header for header in kept if kept[header] in ("cost", "value")]
    )


def _sheet(title: str, lines: Sequence[BaseModel], fields: str) -> Sheet:
    headers = fields.split()
    # Only a plant that names its items gets the column, so that no other's columns move.
    if "item" in headers and any(getattr(line, "name", None) for line in lines):
        headers.insert(headers.index("item") + 1, "name")
    rows = [[getattr(line, field) for field in headers] for line in lines]
    return Sheet(title, headers, rows, money=("cost", "value", "order_cost"))


def _cost(plan: Plan) -> Sheet:
    rows: list[tuple[Value, ...]] = [*wording.cost_parts(plan.cost), ("Total", plan.cost.total)]
    rows += [(f"{label} (not in the total)", value) for label, value in wording.apart_from_cost(plan.cost)]
    return Sheet("Cost", ("part", "cost"), rows, money=("cost",))


def _about(plan: Plan) -> Sheet:
    rows: list[tuple[Value, ...]] = [
        ("site", plan.site),
        ("today", plan.today),
        ("currency", plan.currency),
        ("plan_id", plan.plan_id),
        ("plant version", plan.inputs.plant),
        ("forecast issued_at", plan.inputs.forecast),
        ("inventory as_of", plan.inputs.inventory),
        ("solve", wording.solve_summary(plan.solve)),
    ]
    return Sheet("About", ("field", "value"), rows)
