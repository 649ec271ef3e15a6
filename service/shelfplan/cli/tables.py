"""Plans and recommendations as text. Everything goes through `Text`, so users' words are never markup."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from shelfplan.reports import wording
from shelfplan.reports.wording import amount, money

if TYPE_CHECKING:
    from shelfplan.messages.outputs import Disposal, Plan, Recommendation

_NUMBERS = {"Quantity", "Cost"}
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
            (o.item, amount(o.quantity, o.unit), str(o.order_on), str(o.due_on), money(o.cost)),
            o.reason,
            "bold" if o.order_on <= plan.today else "",
        )
        for o in sorted(plan.orders, key=lambda o: (o.order_on, o.item))
    ]
    _print_table(console, "Orders", ("Item", "Quantity", "Order on", "Due on", "Cost"), orders)
    if not orders:
        console.print(Text("\nNothing to order."))
    for title, due in (("Scrap now", True), ("Foreseen waste", False)):
        rows = [_disposal_row(disposal) for disposal in plan.disposals if disposal.due == due]
        _print_table(console, title, ("Item", "Lot or order", "Quantity", "Dispose on", "Cost"), rows)
    for title, lines in (("Shortages", plan.shortages), ("Served late", plan.backlog)):
        rows = [_Row((line.item, amount(line.quantity), str(line.date)), line.reason) for line in lines]
        _print_table(console, title, ("Item", "Quantity", "Date"), rows)
    advice = [_Row((a.order, a.item, amount(a.quantity), str(a.due_on)), a.reason) for a in plan.advice]
    _print_table(console, "Open orders to look at", ("Order", "Item", "Quantity", "Due on"), advice)
    runs = [_Row((run.item, amount(run.quantity), str(run.date))) for run in plan.production]
    _print_table(console, "Production", ("Item", "Quantity", "Date"), runs)
    picks = [_Row((p.item, p.lot or p.order or "", amount(p.quantity), str(p.date))) for p in plan.picks]
    _print_table(console, "Picks", ("Item", "Lot or order", "Quantity", "Date"), picks)
    _print_summary(plan, console)


def print_recommendations(recommendations: Iterable[Recommendation], console: Console) -> None:
    rows = []
    for entry in recommendations:
        if entry.kind == "order":
            what, when = "order", f"{entry.order_on}, due {entry.due_on}"
        else:
            what, when = "scrap" if entry.due else "waste", f"{entry.dispose_on}, {wording.source_of(entry)}"
        cells = (entry.action, what, entry.item, amount(entry.quantity, entry.unit), when)
        reason = entry.reason if entry.action in ("new", "change") else ""
        rows.append(_Row(cells, reason, _ACTION_STYLES[entry.action]))
    _print_table(console, "", ("Action", "What", "Item", "Quantity", "When"), rows)
    if not rows:
        console.print(Text("No changes."))


def _disposal_row(disposal: Disposal) -> _Row:
    quantity = amount(disposal.quantity, disposal.unit)
    cells = (disposal.item, wording.source_of(disposal), quantity, str(disposal.dispose_on))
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
    columns = zip(headers, *(row.cells for row in rows), strict=True)
    widths = [min(_WIDEST_COLUMN, max(map(cell_len, column))) for column in columns]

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
