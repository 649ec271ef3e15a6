"""Reads a forecast into demand by period and a snapshot into lots, and notes what looks wrong."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
from pydantic import BaseModel

from shelfplan.messages.fields import after
from shelfplan.messages.inputs import Forecast, Receipt, StockLot
from shelfplan.messages.outputs import PlanWarning
from shelfplan.messages.plant import Item
from shelfplan.planning.calendar import DAY, ONE_PERIOD, Calendar, date_at_plant
from shelfplan.planning.problem import Floats, Lot
from shelfplan.planning.windows import Windows, expiry_after

_MOST_WARNINGS_A_CODE = 100
_DUST = 1e-9


class Warnings:
    """Collects warnings without repeats, and keeps a messy export from flooding the plan."""

    def __init__(self) -> None:
        self._messages: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, code: str, message: str) -> None:
        self._messages[code][message] = None

    def add_unread_fields(self, where: str, parts: Iterable[BaseModel]) -> None:
        for name in sorted({name for part in parts for name in part.model_extra or ()}):
            self.add("unknown_field", f"The field {name!r:.60} in {where} is not known and was not read.")

    def listed(self) -> list[PlanWarning]:
        listed = []
        for code, messages in self._messages.items():
            shown = list(messages)[:_MOST_WARNINGS_A_CODE]
            if len(messages) > len(shown):
                shown.append(f"There are {len(messages) - len(shown):,} more warnings of this kind.")
            listed += [PlanWarning(code=code, message=message) for message in shown]
        return listed


def demand_by_period(
    forecast: Forecast, calendar: Calendar, index: dict[str, int], warnings: Warnings
) -> Floats:
    demand = [[0.0] * len(calendar) for _ in index]
    spreads: dict[tuple[date, str], tuple[int, list[tuple[int, int]]]] = {}
    for line in forecast.lines:
        if line.item not in index:
            warnings.add("unknown_item", _left_out(line.item, "forecast"))
            continue
        key = (line.date, line.period or forecast.period)
        if key not in spreads:
            following = after(line.date, ONE_PERIOD[key[1]])
            spreads[key] = ((following - line.date).days, calendar.overlaps(line.date, following - DAY))
        length, overlaps = spreads[key]
        for period, days in overlaps:
            demand[index[line.item]][period] += line.quantity * days / length
    return np.array(demand)


def _left_out(item: str, part: str) -> str:
    return f"{item} is not in the plant, so its {part} was left out."


class StockReader:
    def __init__(
        self, items: Sequence[Item], timezone: str, windows: Windows, today: date, warnings: Warnings
    ) -> None:
        self._items = {item.item: item for item in items}
        self._timezone = timezone
        self._windows = windows
        self._today = today
        self._warnings = warnings

    def read(self, rows: Iterable[StockLot], receipts: Iterable[Receipt]) -> list[list[Lot]]:
        lots: dict[str, list[Lot]] = {name: [] for name in self._items}
        rows_of_lot: dict[tuple[str, str], list[StockLot]] = defaultdict(list)
        for row in rows:
            if row.item in lots:
                rows_of_lot[row.item, row.lot or self._untracked_name(row)].append(row)
            else:
                self._warnings.add("unknown_item", _left_out(row.item, "stock"))
        for (name, lot), same_lot in sorted(rows_of_lot.items()):
            lots[name] += self._on_hand(self._items[name], lot, same_lot)
        for receipt in sorted(receipts, key=lambda r: (r.due_on, r.order, r.quantity)):
            if receipt.item not in lots:
                self._warnings.add("unknown_item", _left_out(receipt.item, "open order"))
            elif receipt.quantity > 0:
                lots[receipt.item].append(self._expected(self._items[receipt.item], receipt))
        return list(lots.values())

    def _untracked_name(self, row: StockLot) -> str:
        expiry = self._expiry(self._items[row.item], [row])
        return f"(no lot, expires {expiry})" if expiry else "(no lot)"

    def _expiry(self, item: Item, rows: list[StockLot]) -> date | None:
        """A printed expiry overrides one worked out from receipt. Of several, the earliest counts."""
        days: set[date | None] = {date_at_plant(r.expires_on, self._timezone) for r in rows if r.expires_on}
        if len(days) > 1:
            self._warnings.add(
                "conflicting_expiry",
                f"Lot {rows[0].lot} of {item.item} has several expiry dates; the earliest counts.",
            )
        days = days or {expiry_after(row.received_on, item) for row in rows if row.received_on}
        return min((day for day in days if day), default=None)

    def _on_hand(self, item: Item, lot: str, rows: list[StockLot]) -> list[Lot]:
        total = sum(row.quantity for row in rows)
        if total < -_DUST:
            self._warnings.add(
                "negative_stock", f"Lot {lot} of {item.item} adds up to {total:g}, and counts as nothing."
            )
        if total <= _DUST:
            return []
        expires_on = self._expiry(item, rows)
        if expires_on is None and item.shelf_life is not None:
            self._warnings.add(
                "unknown_expiry",
                f"Lot {lot} of {item.item} has neither expires_on nor received_on, so it never expires.",
            )
        parts: dict[tuple[bool, date], float] = defaultdict(float)
        for row in rows:
            parts[row.status == "blocked", max(row.available_on or self._today, self._today)] += row.quantity
        lots = []
        # A negative part comes off the stock that could be used soonest, which is the cautious reading.
        for (blocked, available_on), part in sorted(parts.items(), reverse=True):
            if (quantity := min(part, total)) > _DUST:
                total -= quantity
                window = self._windows.of_lot(item, available_on, expires_on, blocked)
                lots.append(Lot(quantity, window, lot=lot, blocked=blocked))
        return lots[::-1]

    def _expected(self, item: Item, receipt: Receipt) -> Lot:
        if receipt.due_on < self._today:
            self._warnings.add(
                "overdue_receipt",
                f"Order {receipt.order} of {item.item} was due on {receipt.due_on}, and is expected today.",
            )
        arrives_on = max(receipt.due_on, self._today)
        printed = receipt.expires_on
        expires_on = date_at_plant(printed, self._timezone) if printed else expiry_after(arrives_on, item)
        return Lot(receipt.quantity, self._windows.of_lot(item, arrives_on, expires_on), order=receipt.order)
