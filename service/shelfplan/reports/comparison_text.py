"""A simulation's result in words and tables, alike in the terminal and on the page."""

from collections.abc import Callable
from typing import NamedTuple

from shelfplan.reports.wording import amount, counted, money
from shelfplan.simulation.report import Comparison, PolicyResult, Saving

POLICIES = {
    "shelfplan": "Shelfplan",
    "mrp_expiry_aware": "MRP, nets expiry",
    "mrp_expiry_blind": "MRP, ignores expiry",
    "mrp_tuned": "MRP, tuned",
}
_BASELINES = {
    "mrp_expiry_aware": "MRP that nets expiry",
    "mrp_expiry_blind": "MRP that ignores expiry",
    "mrp_tuned": "MRP tuned on the past",
}
_COST_PARTS = {
    "purchase": "Purchases",
    "ordering": "Ordering",
    "production": "Production",
    "setup": "Setups",
    "holding": "Holding",
    "disposal": "Disposal",
    "lost_sales": "Lost sales",
    "backlog": "Late deliveries",
    "stock_change": "Stock used up",
}

Table = list[list[str]]
"""The first row is the header."""


class Measure(NamedTuple):
    """One bar chart. A shorter bar is always better."""

    title: str
    values: list[float]
    labels: list[str]


def measures(comparison: Comparison) -> list[Measure]:
    def measure(title: str, of: Callable[[PolicyResult], float], word: Callable[[float], str]) -> Measure:
        values = [of(policy) for policy in comparison.policies]
        return Measure(title, values, [word(value) for value in values])

    return [
        measure(in_currency("Cost", comparison), lambda policy: policy.cost.total, money),
        measure(in_currency("Waste", comparison), lambda policy: policy.waste_value, money),
        measure("Demand not filled", lambda policy: 1 - policy.fill_rate, "{:.2%}".format),
        measure("Churn of planned orders", lambda policy: policy.churn, "{:.1%}".format),
    ]


def in_currency(title: str, comparison: Comparison) -> str:
    return f"{title}, {comparison.currency}" if comparison.currency else title


def heading(comparison: Comparison) -> str:
    periods = counted(len(comparison.policies[0].periods), comparison.period)
    return f"{comparison.site}: {periods}, {comparison.start} to {comparison.end}"


def verdict(saving: Saving) -> str:
    def change(share: float | None, what: str) -> str:
        if share is None:
            return f"no {what} to save"
        words = f"{abs(share):.1%} {'less' if share > 0 else 'more'} {what}"
        return words if round(share, 3) else f"the same {what}"

    points = round(100 * saving.fill_rate, 2)
    fill = f"a fill rate {abs(points):.2f} points {'higher' if points > 0 else 'lower'}"
    return (
        f"Against {_BASELINES[saving.against]}: {change(saving.cost, 'cost')}, "
        f"{change(saving.waste_value, 'waste')}, and {fill if points else 'the same fill rate'}."
    )


def method(comparison: Comparison) -> str:
    weeks, error = counted(comparison.forecast_weeks, "week"), comparison.forecast_error
    missed = "" if error is None else f" It was off by {error:.0%} of demand."
    sentences = [f"All had the same forecast: each weekday's mean over the last {weeks}.{missed}"]
    if comparison.used_spread:
        sentences.append("Shelfplan had the spread of its past errors, and no safety stock.")
    if comparison.tuning:
        sentences.append(
            "Tuned MRP had, for each item, the safety stock and days of cover that would have done best "
            f"from {comparison.tuning.since} until the start."
        )
    who = "The others" if len(sentences) > 1 else "All"
    return " ".join([*sentences, f"{who} had the plant's safety stocks."])


def summary(comparison: Comparison) -> Table:
    policies = comparison.policies
    table = [
        ["", *(POLICIES[policy.policy] for policy in policies)],
        [in_currency("Cost", comparison), *(money(policy.cost.total) for policy in policies)],
    ]
    for part, label in _COST_PARTS.items():
        if any(costs := [getattr(policy.cost, part) for policy in policies]):
            table.append([f"  {label}", *map(money, costs)])
    table += [
        [in_currency("Waste", comparison), *(money(policy.waste_value) for policy in policies)],
        ["Waste, quantity", *(amount(round(policy.waste_quantity, 2)) for policy in policies)],
        ["Fill rate", *(f"{policy.fill_rate:.2%}" for policy in policies)],
        ["Churn", *(f"{policy.churn:.1%}" for policy in policies)],
        ["Orders placed", *(f"{policy.orders:,}" for policy in policies)],
    ]
    if any(policy.overfull_periods for policy in policies):
        table.append(["Periods overfull", *(f"{policy.overfull_periods:,}" for policy in policies)])
    return table


def by_item(comparison: Comparison) -> dict[str, Table]:
    """Waste and fill rate, for the items that have any, with the most wasteful first."""
    header = ["Item", *(POLICIES[policy.policy] for policy in comparison.policies)]
    items = sorted(
        zip(*(policy.items for policy in comparison.policies), strict=True),
        key=lambda results: -max(result.waste_value for result in results),
    )
    waste = [[r[0].item, *(money(x.waste_value) for x in r)] for r in items if any(x.wasted for x in r)]
    fill = [[r[0].item, *(f"{x.fill_rate:.2%}" for x in r)] for r in items if r[0].fill_rate is not None]
    tables = {in_currency("Waste by item", comparison): waste, "Fill rate by item": fill}
    found = {title: [header, *rows] for title, rows in tables.items() if rows}
    if comparison.tuning:
        rows = [[x.item, amount(x.safety_stock), str(x.cover_days)] for x in comparison.tuning.settings]
        found["What tuned MRP planned with"] = [["Item", "Safety stock", "Days of cover"], *rows]
    return found
