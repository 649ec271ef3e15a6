"""Plans and recommendations as text. Everything goes through `Text`, so users' words are never markup."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from shelfplan.reports import wording
from shelfplan.reports.purchase_orders import purchase_orders
from shelfplan.reports.wording import amount, counted, money, named

if TYPE_CHECKING:
    from shelfplan.messages.actions import Action
    from shelfplan.messages.outputs import Backlog, Disposal, Order, Plan, Recommendation, Shortage

_NUMBERS = {"Quantity", "Cost", "Goods", "Freight", "Runs out", "Short", "Waste"}
_WIDEST_COLUMN = 28
_MOST_REASONS, _MOST_WARNINGS = 6, 3
_MOST_ROWS = (10, 3, 4, 3)
"""Of orders, scrap, shortages and open orders."""
_ACTION_STYLES = {"new": "green", "change": "yellow", "cancel": "red", "done": "dim"}


class _Row(NamedTuple):
    cells: Sequence[str]
    reason: str = ""
    style: str = ""


class _Table(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[_Row]


def print_plan(
    plan: Plan,
    console: Console,
    actions: Iterable[Action] = (),
    in_full: bool = True,
    way_to_all: str = "--all",
) -> None:
    """A summary, and then either the whole plan or what is to be done now, in about a screen."""
    through = max((action.act_by for action in actions if action.kind == "order"), default=plan.today)
    now = [order for order in plan.orders if order.order_on <= through]
    console.print(Text(f"Plan for {plan.site}, {plan.today}", "bold"))
    for line in _summary(plan, now):
        console.print(_indented(line, console, 2), soft_wrap=True)
    if in_full:
        for table in _whole(plan):
            _print_table(console, *table)
    else:
        _print_urgent(plan, now, console)
    warnings = plan.warnings if in_full else plan.warnings[:_MOST_WARNINGS]
    if warnings:
        console.print(Text(f"\n{_of('Warnings', len(warnings), len(plan.warnings))}", "bold yellow"))
    for warning in warnings:
        console.print(_indented(f"{warning.code}: {warning.message}", console, 2), soft_wrap=True)
    if in_full:
        _print_cost(plan, console)
    ending = wording.solve_summary(plan.solve) + f" {way_to_all} shows the whole plan." * (not in_full)
    console.print(Text("\n") + _indented(ending, console, 0), soft_wrap=True)


def _summary(plan: Plan, now: Sequence[Order]) -> Iterator[str]:
    def worth(disposals: Sequence[Disposal]) -> str:
        return (
            f"{counted(len(disposals), 'lot')} worth {money(sum(d.value for d in disposals), plan.currency)}"
        )

    later = sorted(order.order_on for order in plan.orders)[len(now) :]
    cost = sum(placed.cost for placed in purchase_orders(plan.model_copy(update={"orders": now})))
    to_order = f"{counted(len(now), 'order')} for {money(cost, plan.currency)}"
    yield f"Order now: {to_order if now else 'nothing'}." + (
        f" {len(later):,} later, from {later[0]}." if later else ""
    )
    due, foreseen = ([d for d in plan.disposals if d.due == is_due] for is_due in (True, False))
    waste = f" Foreseen waste: {worth(foreseen)}." if foreseen else ""
    yield f"Scrap now: {worth(due) if due else 'nothing'}.{waste}"
    for title, lines in (("Short", plan.shortages), ("Served late", plan.backlog)):
        if lines:
            items = counted(len({line.item for line in lines}), "item")
            yield f"{title}: {items}, from {min(line.date for line in lines)}."
    if not plan.shortages and not plan.backlog:
        yield "All demand is met."
    if risk := max(plan.risks, key=lambda risk: risk.stockout_chance, default=None):
        item, chance = named(risk.item, risk.name), risk.stockout_chance
        yield f"Demand is uncertain. The highest chance of running out is {chance:.0%}, for {item}."
    yield f"Total cost {money(plan.cost.total, plan.currency)}"


def _print_urgent(plan: Plan, now: Sequence[Order], console: Console) -> None:
    """The first rows of each list, the most urgent first. Reasons are shown only if the rows are few."""
    shortages = sorted(plan.shortages, key=lambda shortage: shortage.date, reverse=True)
    first_shortages = sorted({s.item: s for s in shortages}.values(), key=lambda s: (s.date, s.item))
    tables = [
        _orders("Order now", sorted(now, key=lambda order: (order.order_on, -order.cost)), plan),
        _disposals("Scrap now", sorted((d for d in plan.disposals if d.due), key=lambda d: -d.value)),
        _unserved("First shortage of each item", first_shortages),
        _open_orders(plan),
    ]
    is_short = sum(len(table.rows) for table in tables) <= _MOST_REASONS
    for (title, headers, rows), most in zip(tables, _MOST_ROWS, strict=True):
        shown = rows if is_short else [row._replace(reason="") for row in rows[:most]]
        _print_table(console, _of(title, len(shown), len(rows)), headers, shown)


def _of(title: str, shown: int, count: int) -> str:
    return title if shown == count else f"{title}: {shown} of {count:,}"


def _orders(title: str, orders: Iterable[Order], plan: Plan) -> _Table:
    rows = [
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
        for o in orders
    ]
    return _Table(title, ("Item", "Quantity", "Order on", "Due on", "Cost"), rows)


def _disposals(title: str, disposals: Iterable[Disposal]) -> _Table:
    headers = ("Item", "Lot or order", "Quantity", "Dispose on", "Cost")
    return _Table(title, headers, [_disposal_row(disposal) for disposal in disposals])


def _unserved(title: str, lines: Iterable[Shortage | Backlog]) -> _Table:
    rows = [
        _Row((named(x.item, x.name), amount(x.quantity), f"{x.date} {x.date:%a}"), x.reason) for x in lines
    ]
    return _Table(title, ("Item", "Quantity", "Date"), rows)


def _open_orders(plan: Plan) -> _Table:
    rows = [
        _Row((a.order, named(a.item, a.name), amount(a.quantity), str(a.due_on)), a.reason)
        for a in plan.advice
    ]
    return _Table("Open orders to look at", ("Order", "Item", "Quantity", "Due on"), rows)


def _whole(plan: Plan) -> Iterator[_Table]:
    yield _orders("Orders", sorted(plan.orders, key=lambda order: (order.order_on, order.item)), plan)
    rows = [_Row((d.supplier, str(d.due_on), money(d.value), money(d.order_cost))) for d in plan.deliveries]
    yield _Table("Deliveries", ("Supplier", "Due on", "Goods", "Freight"), rows)
    yield _disposals("Scrap now", (disposal for disposal in plan.disposals if disposal.due))
    yield _disposals("Foreseen waste", (disposal for disposal in plan.disposals if not disposal.due))
    yield _unserved("Shortages", plan.shortages)
    yield _unserved("Served late", plan.backlog)
    yield _open_orders(plan)
    rows = [
        _Row(
            (
                named(r.item, r.name),
                f"{r.stockout_chance:.0%}",
                *(amount(wording.roughly(mean), r.unit) for mean in (r.expected_shortage, r.expected_waste)),
                str(r.through),
            )
        )
        for r in sorted(plan.risks, key=lambda risk: -risk.stockout_chance)
    ]
    yield _Table("Risk from uncertain demand", ("Item", "Runs out", "Short", "Waste", "Through"), rows)
    rows = [
        _Row((named(s.item, s.name), s.substitute, amount(s.quantity), str(s.date)), s.reason)
        for s in plan.substitutions
    ]
    yield _Table("Substitutions", ("In place of", "Use", "Quantity", "Date"), rows)
    rows = [
        _Row((named(run.item, run.name), amount(run.quantity), str(run.date), str(run.expires_on or "")))
        for run in plan.production
    ]
    yield _Table("Production", ("Item", "Quantity", "Date", "Good through"), rows)
    rows = [
        _Row((named(p.item, p.name), p.lot or p.order or "", amount(p.quantity), str(p.date)))
        for p in plan.picks
    ]
    yield _Table("Picks", ("Item", "Lot or order", "Quantity", "Date"), rows)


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


def _print_cost(plan: Plan, console: Console) -> None:
    console.print(Text("\nCost", "bold"))
    parts, apart = wording.cost_parts(plan.cost), wording.apart_from_cost(plan.cost)
    parts += [(f"{label} (not in the total)", value) for label, value in apart]
    width = max((len(label) + len(money(value)) for label, value in parts), default=0) + 2
    for label, value in parts:
        console.print(Text(f"  {label}{money(value).rjust(width - len(label))}"))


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
