"""Settles values such as 03/04/2026 and 1.234, which read differently from one country to the next."""

from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Ambiguous(ValueError):
    """The value has several readings. One option settles all such values in a sheet."""


class Convention(Generic[Value]):
    """A sheet's values show its convention, where some of them can be read in only one way."""

    def __init__(
        self, option: str, given: str | None, readings: Iterable[Mapping[str, Value]], usual: str | None
    ) -> None:
        self._option, self._given, self._usual = option, given, usual
        possible = [set(ways) for ways in readings if ways]
        self.shown = set.intersection(*possible) if possible else set()

    def choose(self, text: str, ways: Mapping[str, Value]) -> Value:
        if len(set(ways.values())) == 1:
            return next(iter(ways.values()))
        if self._given:
            if self._given in (self.shown or ways):
                return ways[self._given]
            raise Ambiguous(
                f"{self._option} {self._given} does not fit this sheet, whose values show "
                f"{' or '.join(sorted(self.shown or ways))}; the mapping file can set it for one sheet"
            )
        left = {way: value for way, value in ways.items() if way in self.shown}
        if len(set(left.values())) == 1:
            return next(iter(left.values()))
        if self._usual in left:
            return left[self._usual]
        choices = " or ".join(f"{self._option} {way} for {value}" for way, value in (left or ways).items())
        mixed = "" if self.shown else " in a sheet that mixes conventions"
        raise Ambiguous(f"{text!r} is ambiguous{mixed}: pass {choices}")
