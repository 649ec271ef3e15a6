"""Phrases that faults and notes share."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


def some(values: Iterable[object], most: int = 5) -> str:
    """The first few, and a count of the rest."""
    listed = list(values)
    return ", ".join(map(str, listed[:most])) + f" and {len(listed) - most:,} more" * (len(listed) > most)


def some_names(names: Iterable[str], most: int = 5) -> str:
    return some(map(repr, sorted(set(names))), most)


def first_faults(faults: list[str], most: int) -> list[str]:
    return faults[:most] + [f"and {len(faults) - most:,} more faults"] * (len(faults) > most)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Empty if none is near. A long list is searched only in part, to keep a refusal quick."""
    nearest = get_close_matches(name, list(islice(known, 2000)), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
