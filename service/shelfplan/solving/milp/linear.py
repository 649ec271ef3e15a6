"""A mixed-integer linear program in a form that any solver takes."""

from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.planning.tolerances import DUST

Vector = NDArray[np.float64]
Terms = list[tuple[int, float]]
"""A linear expression, as columns and their coefficients."""


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(column, coefficient * factor) for column, coefficient in terms]


def _merged(terms: Terms) -> dict[int, float]:
    merged: dict[int, float] = {}
    for column, coefficient in terms:
        merged[column] = merged.get(column, 0) + coefficient
    if 0 in merged.values():
        merged = {column: coefficient for column, coefficient in merged.items() if coefficient}
    return merged


def value_of(terms: Terms, values: Vector) -> float:
    return float(sum(values[column] * coefficient for column, coefficient in terms))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset`. The matrix is stored by rows."""

    cost: Vector
    offset: float
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    start: Vector
    """A known solution, NaN where the solver is to fill it in."""
    row_lower: Vector
    row_upper: Vector
    row_starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Vector

    @cached_property
    def rows(self) -> NDArray[np.int64]:
        """The row of each coefficient."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.row_starts))

    def part(self, free: NDArray[np.bool_], values: Vector) -> "Program":
        """The program over the `free` columns, with all others at their `values`."""
        stays, held = free[self.columns], values * ~free
        lengths = np.bincount(self.rows[stays], minlength=len(self.row_lower))
        taken = np.bincount(self.rows, self.coefficients * held[self.columns], len(lengths))
        return Program(
            cost=self.cost[free],
            offset=self.offset + float(self.cost @ held),
            lower=self.lower[free],
            upper=self.upper[free],
            integer=self.integer[free],
            start=self.start[free],
            row_lower=(self.row_lower - taken)[lengths > 0],
            row_upper=(self.row_upper - taken)[lengths > 0],
            row_starts=np.append(0, np.cumsum(lengths[lengths > 0])).astype(np.int32),
            columns=(np.cumsum(free) - 1)[self.columns[stays]].astype(np.int32),
            coefficients=self.coefficients[stays],
        )


class ProgramBuilder:
    def __init__(self) -> None:
        self._lower, self._upper, self._start = array("d"), array("d"), array("d")
        self._integer = array("b")
        self._row_lower, self._row_upper = array("d"), array("d")
        self._row_starts, self._columns, self._coefficients = array("i", [0]), array("i"), array("d")

    def variable(
        self, upper: float = inf, lower: float = 0, integer: bool = False, start: float = nan
    ) -> int:
        self._lower.append(lower)
        self._upper.append(upper)
        self._integer.append(integer)
        self._start.append(start)
        return len(self._lower) - 1

    @property
    def rows(self) -> int:
        return len(self._row_lower)

    def binary(self, start: float = nan) -> int:
        return self.variable(1, integer=True, start=start)

    def row(self, terms: Terms, lower: float = -inf, upper: float = inf) -> None:
        merged = _merged(terms)
        if merged or lower > DUST or upper < -DUST:
            self._columns.extend(merged)
            self._coefficients.extend(merged.values())
            self._row_starts.append(len(self._columns))
            self._row_lower.append(lower)
            self._row_upper.append(upper)

    def shortened(self, terms: Terms) -> Terms:
        """The same sum, as one variable if it is long. It must not be negative."""
        if len(merged := _merged(terms)) <= 1:
            return list(merged.items())
        total = [(self.variable(), 1.0)]
        self.row(terms + scaled(total, -1), 0, 0)
        return total

    def minimising(self, objective: Terms, offset: float = 0) -> Program:
        cost = np.zeros(len(self._lower))
        if objective:
            columns, coefficients = zip(*objective, strict=True)
            np.add.at(cost, list(columns), coefficients)
        return Program(
            cost=cost,
            offset=offset,
            lower=np.array(self._lower),
            upper=np.array(self._upper),
            integer=np.array(self._integer, dtype=bool),
            start=np.array(self._start),
            row_lower=np.array(self._row_lower),
            row_upper=np.array(self._row_upper),
            row_starts=np.array(self._row_starts, dtype=np.int32),
            columns=np.array(self._columns, dtype=np.int32),
            coefficients=np.array(self._coefficients),
        )


class Effort(NamedTuple):
    seconds: float
    gap: float
    seed: int = 0
    threads: int = 1
    nodes: int | None = None
    trust_start: bool = False
    """The start is nearly optimal, so the solver should spend its time on the bound."""
    may_be_infeasible: bool = False
    cost_scale: float | None = None
    """In place of the solver's own, for a goal that is not money."""
    tuned: bool = True
    """If not, the solver keeps its own defaults, as for a baseline."""


class Report(NamedTuple):
    """News from a solver. Values, where there are any, are a feasible solution."""

    state: Literal["running", "optimal", "stopped", "refused", "failed"]
    values: Vector | None = None
    bound: float = -inf
    nodes: int = 0
    detail: str = ""


Reporter = Callable[[Report], None]


class LicenceRefused(Exception):
    """Gurobi is missing, has no working licence, or has one too small for the model."""
