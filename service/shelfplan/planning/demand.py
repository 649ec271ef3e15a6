"""Demand by the day: customers' orders, and what they and the shipments leave of the forecast."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.forecasts import days_of, period_of, sd_of, selling_days
from shelfplan.planning.warnings import Warnings

Sales = dict[int, float]
"""A day's ordinal to what was ordered or shipped for it, and has yet to use up a forecast line."""


@dataclass(frozen=True, eq=False)
class Demand:
    items: list[str]
    """The rows of `by_day`: products, parents first, and then materials."""
    by_day: NDArray[np.float64]
    """[item, day]. Day 0 is today."""
    boundaries: set[date]
    """The days from today on which a line starts, or that follow the end of one of several days."""
    variance: NDArray[np.float64] | None = None
    """[item, day]. None if no line has a spread."""


def demand_by_day(
    plant: Plant, forecast: Forecast, inventory: Inventory, today: date, days: int, warnings: Warnings
) -> Demand:
    levels = bom_levels(plant.products)
    items = sorted((p.item for p in plant.products), key=levels.__getitem__)
    items += [material.item for material in plant.materials]
    rows = {item: row for row, item in enumerate(items)}
    first = today.toordinal()
    since = min(inventory.shipped_since or today, today)
    lines, orders = _read_lines(forecast, rows, today, warnings)
    variances = _read_variances(forecast, rows)
    sales = _read_shipments(inventory, rows, since, warnings)

    by_day, boundaries = np.zeros((len(items), days)), set()
    variance = np.zeros_like(by_day)
    shipped_on = {row: set(own) for row, own in sales.items()}
    for (row, day), quantity in orders.items():
        sales[row][day] = sales[row].get(day, 0) + quantity
        if day < first + days:
            by_day[row, max(day - first, 0)] += quantity
            boundaries.add(max(day, first))

    closed = frozenset(plant.closed_on)
    # Where lines overlap, a sale uses up the shortest first, and only its excess the next.
    for span in sorted(lines, key=lambda span: (len(span), span.start)):
        selling = selling_days(span, closed)
        share = sum(day >= since.toordinal() for day in selling) / len(selling)
        left = [
            _use_up(quantity, share, span, since.toordinal(), sales[row])
            if row in sales
            else quantity * share
            for row, quantity in lines[span].items()
        ]
        ahead = [day - first for day in selling if day >= first]
        if columns := [day for day in ahead if day < days]:
            by_day[np.ix_(list(lines[span]), columns)] += np.array(left)[:, None] / len(ahead)
            if span in variances:
                # Any part of a line has the same part of its variance.
                per_unit = np.array([variances[span][row] / whole for row, whole in lines[span].items()])
                variance[np.ix_(list(lines[span]), columns)] += (per_unit * left)[:, None] / len(ahead)
            boundaries.update(_bounds(span, first))
            if any(not shipped_on[row].isdisjoint(span) for row in lines[span] if row in shipped_on):
                boundaries.add(first)
    return Demand(items, by_day, set(map(date.fromordinal, boundaries)), variance if variance.any() else None)


def _bounds(span: range, first: int) -> Sequence[int]:
    return [max(span.start, first), span.stop] if len(span) > 1 else span


def _read_lines(
    forecast: Forecast, rows: dict[str, int], today: date, warnings: Warnings
) -> tuple[dict[range, dict[int, float]], dict[tuple[int, int], float]]:
    """Forecast lines by span and row, and orders by row and day."""
    lines: dict[range, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    orders: dict[tuple[int, int], float] = defaultdict(float)
    for line in forecast.lines:
        if line.item not in rows:
            warnings.add("unknown_item", f"{line.item} is not in the plant, so its forecast was left out.")
        elif line.quantity and line.kind == "forecast":
            lines[days_of(line.date, period_of(line, forecast))][rows[line.item]] += line.quantity
        elif line.quantity:
            orders[rows[line.item], line.date.toordinal()] += line.quantity
            if line.date < today:
                warnings.add(
                    "overdue_demand",
                    f"A customer's order for {line.item} was due on {line.date}, and counts as due today.",
                )
    return lines, orders


def _read_variances(forecast: Forecast, rows: dict[str, int]) -> dict[range, dict[int, float]]:
    variances: dict[range, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for line in forecast.lines:
        if (sd := sd_of(line, forecast)) and line.quantity and line.item in rows:
            variances[days_of(line.date, period_of(line, forecast))][rows[line.item]] += sd**2
    return variances


def _read_shipments(
    inventory: Inventory, rows: dict[str, int], since: date, warnings: Warnings
) -> dict[int, Sales]:
    sales: dict[int, Sales] = defaultdict(dict)
    for shipment in inventory.shipped:
        item, day = shipment.item, shipment.date.toordinal()
        if item not in rows:
            warnings.add("unknown_item", f"{item} is not in the plant, so its shipment was left out.")
        elif shipment.date < since:
            warnings.add(
                "shipment_ignored",
                f"The shipment of {item} on {shipment.date} was left out: shipments count from {since}. "
                "Set shipped_since to the day from which the snapshot lists them all.",
            )
        elif shipment.quantity:
            sales[rows[item]][day] = sales[rows[item]].get(day, 0) + shipment.quantity
    return sales


def _use_up(quantity: float, share: float, span: range, since: int, sales: Sales) -> float:
    """What is left of a line, of which `share` falls on the days from `since`.

    An overdue order first takes the part of the line that is gone anyway.
    """
    unsold = _take(quantity, range(span.start, min(since, span.stop)), sales)
    return _take(min(unsold, quantity * share), range(max(since, span.start), span.stop), sales)


def _take(quantity: float, days: Iterable[int], sales: Sales) -> float:
    for day in days:
        if day in sales:
            taken = min(quantity, sales[day])
            sales[day] -= taken
            quantity -= taken
    return quantity
