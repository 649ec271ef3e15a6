"""Numbers and headings, worded alike in the terminal, on the page and in the workbook."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shelfplan.messages.outputs import Cost, Disposal, Order, Solve

_COST_PARTS = {
    "purchase": "Purchases",
    "ordering": "Ordering",
    "open_orders": "Open orders",
    "production": "Production",
    "setup": "Setups",
    "holding": "Holding",
    "disposal": "Disposal",
}
_APART_FROM_COST = {
    "shortage_penalty": "Lost sales",
    "backlog_penalty": "Late deliveries",
    "safety_stock_penalty": "Below safety stock",
    "expiry_risk_penalty": "Risk of expiry",
    "stability_penalty": "Changes to published orders",
    "ending_stock_value": "Value of ending stock",
}
_SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS"}
_STOPS = {
    "time_limit": " It stopped at the time limit.",
    "work_limit": " It stopped at the work limit.",
    "no_progress": " It stopped when more time no longer paid.",
}


def amount(quantity: float, unit: str | None = None) -> str:
    digits = f"{quantity:.3g}" if 0 < abs(quantity) < 0.1 else f"{quantity:,.3f}".rstrip("0").rstrip(".")
    return f"{digits} {unit}" if unit else digits


def tidy(quantity: float) -> float:
    """Without the decimals that nobody reads in a table."""
    return round(quantity, 0 if abs(quantity) >= 1000 else 1) if abs(quantity) >= 100 else quantity


def roughly(estimate: float) -> float:
    return float(f"{estimate:.3g}")


def money(value: float, currency: str | None = None) -> str:
    return f"{value:,.2f} {currency}" if currency else f"{value:,.2f}"


def price(order: Order) -> str:
    """As the supplier quotes it, with the decimals that a cheap item needs."""
    value = order.purchase_price or 0
    digits = money(value) if round(value, 2) == value else f"{value:,.6g}" if value < 1000 else amount(value)
    quoted = f"{digits} {order.currency}" if order.currency else digits
    return f"{quoted}/{order.purchase_unit}" if order.purchase_unit else quoted


def named(item: str, name: str | None) -> str:
    return f"{item} ({name})" if name and name != item else item


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def ago(seconds: float) -> str:
    return f"{span(seconds)} ago" if seconds > -1 else f"in {span(-seconds)}"


def source_of(disposal: Disposal) -> str:
    return disposal.lot or disposal.order or ""


def cost_parts(cost: Cost) -> list[tuple[str, float]]:
    """The parts of the total that are not zero."""
    return [(label, getattr(cost, field)) for field, label in _COST_PARTS.items() if getattr(cost, field)]


def apart_from_cost(cost: Cost) -> list[tuple[str, float]]:
    return [(label, getattr(cost, key)) for key, label in _APART_FROM_COST.items() if getattr(cost, key)]


def solve_summary(solve: Solve) -> str:
    if solve.gap is None:
        proof = "no bound proven"
    elif solve.gap < 1e-9:
        proof = "proven best"
    else:
        in_money = f" ({money(solve.gap_cost)})" if solve.gap_cost else ""
        proof = f"at most {max(solve.gap, 1e-4):.2%}{in_money} from the best"
    why = f" ({solve.solver_reason.rstrip('.')})" if solve.solver_reason else ""
    return (
        f"Solved in {solve.seconds:.1f} s by {_SOLVERS[solve.solver]}{why}. "
        f"The plan is {solve.status}: {proof}.{_STOPS.get(solve.stopped_by, '')}"
    )
