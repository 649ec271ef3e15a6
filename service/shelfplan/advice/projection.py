"""Each item's stock over time: by the life that it has left, and as the rows of an MRP grid."""

import zlib
from bisect import bisect_left
from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from shelfplan.messages.fields import Period
from shelfplan.messages.plant import Material, Product
from shelfplan.planning.problem import Floats, Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, SLIVER

_BAND_LIMITS = {"day": (1, 3, 7), "week": (7, 14, 28), "month": (31, 62, 123)}
_UNUSABLE = 4


class Supply(NamedTuple):
    """A lot on hand, or an open order."""

    name: str
    quantity: float
    arrives_on: date
    expires_on: date | None
    unused: float
    """The part that will be scrapped."""
    blocked: bool


class ItemProjection(BaseModel):
    """The lists of numbers are by period. Stock includes what is blocked or held."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    item: str
    name: str | None
    unit: str | None
    made: bool
    suppliers: list[str]
    worth: float
    """A unit's cost with its materials."""
    components: dict[str, float]
    """Today's bill, per good unit."""
    lots: list[Supply]
    receipts: list[Supply]
    bands: list[list[float]]
    """[band][period]: a period's opening stock and its deliveries, before any use."""
    used: list[float]
    short: list[float]
    """Negative when demand that waited is served."""
    on_order: list[float]
    planned: list[float]
    waste: list[float]
    """By the period in which it expires."""
    closing: list[float]
    safety_stock: list[float]

    @property
    def on_hand(self) -> float:
        return sum(lot.quantity for lot in self.lots)

    @property
    def need(self) -> list[float]:
        return [used + short for used, short in zip(self.used, self.short, strict=True)]


class Projection(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    plan_id: str
    period: Period
    starts: list[date]
    first_period_ends: date
    last_day: date
    items: dict[str, ItemProjection]

    @property
    def band_labels(self) -> list[str]:
        short, middle, long = _BAND_LIMITS[self.period]
        return [
            "last day" if short == 1 else f"up to {short} days left",
            f"{short + 1} to {middle} days",
            f"{middle + 1} to {long} days",
            "longer, or no expiry",
            "blocked, held or too old",
        ]

    def packed(self) -> bytes:
        return zlib.compress(self.model_dump_json().encode(), level=1)

    @classmethod
    def unpacked(cls, packed: bytes) -> "Projection":
        return cls.model_validate_json(zlib.decompress(packed))


def project(plan_id: str, problem: Problem, replay: Replay) -> Projection:
    steps, shape = problem.steps, (len(problem.items), problem.periods)

    def by_period(by_step: Floats) -> Floats:
        cell = steps.item * problem.periods + steps.period
        return np.bincount(cell, by_step, shape[0] * shape[1]).astype(float).reshape(shape)

    used, floor = by_period(replay.consumed + replay.shipped), by_period(steps.safety_stock * steps.closes)
    missing = by_period(replay.lost) + np.diff(by_period(replay.backlog * steps.closes), prepend=0)
    # The demand for a material with substitutes is its pool's.
    short: dict[str, Floats] = defaultdict(lambda: np.zeros(problem.periods))
    for index in np.flatnonzero(problem.role != Role.WORK_ORDERS).tolist():
        short[problem.items[index].item] += missing[index]
    items = {
        name: _item(problem, index, replay.lots[index], used[index], short[name], floor[index])
        for name, index in sorted(problem.index.items())
    }
    calendar = problem.calendar
    return Projection(
        plan_id=plan_id,
        period=problem.plant.period,
        starts=list(calendar.starts),
        first_period_ends=calendar.ends[0],
        last_day=calendar.last_day,
        items=items,
    )


def _item(
    problem: Problem, index: int, lots: list[LotHistory], used: Floats, short: Floats, floor: Floats
) -> ItemProjection:
    calendar, item = problem.calendar, problem.items[index]
    bands = [[0.0] * problem.periods for _ in range(_UNUSABLE + 1)]
    opening, on_order, planned, waste = np.zeros((4, problem.periods))
    on_hand: list[Supply] = []
    receipts: list[Supply] = []
    for history in lots:
        lot, is_wasted = history.lot, history.lot.leftover is Leftover.DISPOSED
        if lot.option is None:
            days = calendar.date_of(lot.arrives), calendar.expiry_date(lot.expires)
            supply = Supply(
                lot.order or lot.lot or "", lot.quantity, *days, history.left * is_wasted, lot.blocked
            )
            (receipts if lot.order else on_hand).append(supply)
        if lot.arrives < calendar.days:
            arriving = planned if lot.option is not None else on_order if lot.order else opening
            arriving[calendar.period_of[lot.arrives]] += lot.quantity
            _add_to_bands(problem, history, bands)
            if is_wasted:
                waste[calendar.period_of[min(max(lot.arrives, lot.expires), calendar.days - 1)]] += (
                    history.left
                )
    arrived = np.cumsum(opening + on_order + planned)
    closing = arrived - np.cumsum(used + waste)
    sources = problem.sources[index]
    return ItemProjection(
        item=item.item,
        name=item.name if item.name != item.item else None,
        unit=item.unit,
        made=isinstance(item, Product),
        suppliers=sorted({s.supplier for s in sources if isinstance(s, Material) and s.supplier}),
        worth=problem.worth[index],
        components={problem.items[part].item: each for part, each in problem.components[index]},
        lots=on_hand,
        receipts=sorted(receipts, key=lambda receipt: receipt.arrives_on),
        bands=bands,
        used=used.tolist(),
        short=short.tolist(),
        on_order=on_order.tolist(),
        planned=planned.tolist(),
        waste=waste.tolist(),
        closing=np.where(closing > SLIVER * arrived, closing, 0).tolist(),
        safety_stock=floor.tolist(),
    )


def _add_to_bands(problem: Problem, history: LotHistory, bands: list[list[float]]) -> None:
    lot, calendar, period_of = history.lot, problem.calendar, problem.steps.period
    limits, left, picks = _BAND_LIMITS[problem.plant.period], lot.quantity, history.picks[::-1]
    for period in range(calendar.period_of[lot.arrives], problem.periods):
        days = lot.expires - max(lot.arrives, int(calendar.first_days[period])) + 1
        # Stock that has already expired is still there today.
        if left <= DUST * lot.quantity or (days <= 0 and period > 0):
            return
        usable = lot.first <= lot.last and period_of[lot.first] <= period <= period_of[lot.last]
        bands[bisect_left(limits, days) if usable else _UNUSABLE][period] += left
        while picks and period_of[picks[-1][0]] == period:
            left -= picks.pop()[1]
