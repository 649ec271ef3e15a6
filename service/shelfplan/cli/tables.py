"""Plans and recommendations as text. Everything goes through `Text`, so users' words are never markup."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from shelfplan.reports import wording
from shelfplan.reports.wording import amount, money, named

if TYPE_CHECKING:
    from shelfplan.messages.outputs import Disposal, Order, Plan, Recommendation

_NUMBERS = {"Quantity", "Cost", "Goods", "Freight"}
_WIDEST_COLUMN = 28
_ACTION_STYLES = {"new": "green", "change": "yellow", "cancel": "red", "done": "dim"}


class _Row(NamedTuple):
    cells: Sequence[str]
    reason: str = ""
    style: str = ""


def print_plan(plan: Plan, console: Console) -> None:
    console.print(Text(f"Plan for {plan.site}, {plan.today}", "bold"))
    orders = [
        _Row(
            (
                named(o.item, o.name),
                amount(o.quantity, o.unit),
                str(o.order_on),
                str(o.due_on),
                money(o.cost),
            ),
            _terms(o) + o.reason,
            "bold" if o.order_on <= plan.today else "",
        )
        for o in sorted(plan.orders, key=lambda o: (o.order_on, o.item))
    ]
    _print_table(console, "Orders", ("Item", "Quantity", "Order on", "Due on", "Cost"), orders)
    if not orders:
        console.print(Text("\nNothing to order."))
    deliveries = [
        _Row((d.supplier, str(d.due_on), money(d.value), money(d.order_cost))) for d in plan.deliveries
    ]
    _print_table(console, "Deliveries", ("Supplier", "Due on", "Goods", "Freight"), deliveries)
    for title, due in (("Scrap now", True), ("Foreseen waste", False)):
        rows = [_disposal_row(disposal) for disposal in plan.disposals if disposal.due == due]
        _print_table(console, title, ("Item", "Lot or order", "Quantity", "Dispose on", "Cost"), rows)
    for title, lines in (("Shortages", plan.shortages), ("Served late", plan.backlog)):
        rows = [
            _Row((named(x.item, x.name), amount(x.quantity), f"{x.date} {x.date:%a}"), x.reason)
            for x in lines
        ]
        _print_table(console, title, ("Item", "Quantity", "Date"), rows)
    rows = [
        _Row((a.order, named(a.item, a.name), amount(a.quantity), str(a.due_on)), a.reason)
        for a in plan.advice
    ]
    _print_table(console, "Open orders to look at", ("Order", "Item", "Quantity", "Due on"), rows)
    rows = [
        _Row((named(s.item, s.name), s.substitute, amount(s.quantity), str(s.date)), s.reason)
        for s in plan.substitutions
    ]
    _print_table(console, "Substitutions", ("In place of", "Use", "Quantity", "Date"), rows)
    rows = [
        _Row((named(run.item, run.name), amount(run.quantity), str(run.date), str(run.expires_on or "")))
        for run in plan.production
    ]
    _print_table(console, "Production", ("Item", "Quantity", "Date", "Good through"), rows)
    rows = [
        _Row((named(p.item, p.name), p.lot or p.order or "", amount(p.quantity), str(p.date)))
        for p in plan.picks
    ]
    _print_table(console, "Picks", ("Item", "Lot or order", "Quantity", "Date"), rows)
    _print_summary(plan, console)


def print_recommendations(recommendations: Iterable[Recommendation], console: Console) -> None:
    rows = []
    for entry in recommendations:
        if entry.kind == "order":
            what, when = "order", f"{entry.order_on}, due {entry.due_on}"
        else:
            what, when = "scrap" if entry.due else "waste", f"{entry.dispose_on}, {wording.source_of(entry)}"
        cells = (entry.action, what, named(entry.item, entry.name), amount(entry.quantity, entry.unit), when)
        terms = _terms(entry) if entry.kind == "order" else ""
        reason = terms + entry.reason if entry.action in ("new", "change") else ""
        rows.append(_Row(cells, reason, _ACTION_STYLES[entry.action]))
    _print_table(console, "", ("Action", "What", "Item", "Quantity", "When"), rows)
    if not rows:
        console.print(Text("No changes."))


def _terms(order: Order) -> str:
    return f"From {order.supplier} at {wording.price(order)}. " if order.supplier else ""


def _disposal_row(disposal: Disposal) -> _Row:
    quantity = amount(disposal.quantity, disposal.unit)
    cells = (
        named(disposal.item, disposal.name),
        wording.source_of(disposal),
        quantity,
        str(disposal.dispose_on),
    )
    return _Row((*cells, money(disposal.cost)), disposal.reason)


def _print_summary(plan: Plan, console: Console) -> None:
    if plan.warnings:
        console.print(Text("\nWarnings", "bold yellow"))
        for warning in plan.warnings:
            console.print(_indented(f"{warning.code}: {warning.message}", console, 2), soft_wrap=True)
    console.print(Text(f"\nTotal cost {money(plan.cost.total, plan.currency)}", "bold"))
    parts, apart = wording.cost_parts(plan.cost), wording.apart_from_cost(plan.cost)
    parts += [(f"{label} (not in the total)", value) for label, value in apart]
    width = max((len(label) + len(money(value)) for label, value in parts), default=0) + 2
    for label, value in parts:
        console.print(Text(f"  {label}{money(value).rjust(width - len(label))}"))
    console.print(Text("\n") + _indented(wording.solve_summary(plan.solve), console, 0), soft_wrap=True)


def _print_table(console: Console, title: str, headers: Sequence[str], rows: Sequence[_Row]) -> None:
    """One line a row, never cut or folded, so that it can be searched; its reason goes beneath."""
    if not rows:
        return
    if not any(row.cells[-1] for row in rows):
        headers, rows = headers[:-1], [row._replace(cells=row.cells[:-1]) for row in rows]
    columns = zip(headers, *(row.cells for row in rows), strict=True)
    widest = _WIDEST_COLUMN + max(0, console.width - 80)
    widths = [min(widest, max(map(cell_len, column))) for column in columns]

    def line(cells: Sequence[str], style: str) -> Text:
        padded = []
        for header, width, cell in zip(headers, widths, cells, strict=True):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if header in _NUMBERS else cell + gap)
        return Text(("  " + "  ".join(padded)).rstrip(), style)

    lines = [Text(f"\n{title}", "bold")] if title else []
    lines.append(line(headers, "underline"))
    for row in rows:
        lines.append(line(row.cells, row.style))
        if row.reason:
            lines.append(_indented(row.reason, console, 6, "dim"))
    for text in lines:
        console.print(text, soft_wrap=True)


def _indented(words: str, console: Console, indent: int, style: str = "") -> Text:
    margin = " " * indent
    lines = textwrap.wrap(
        words, max(40, console.width), initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )
    return Text("\n".join(lines), style)
