"""Matches the names in a sheet to the plant's."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

_WITH_DESCRIPTION = re.compile(r"\[(.+?)\] ?(.*)|(.+?): (.*)")


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _without_zeros(name: str) -> str:
    digits = re.fullmatch(r"0*(\d+)(\.0)?", name)
    return digits[1] if digits else _loosely(name)


class Names:
    """Spreadsheets drop leading zeros, SAP adds them, and people change letter case."""

    def __init__(
        self,
        names: Iterable[str],
        renamed: Mapping[str, str] | None = None,
        called: Mapping[str, str] | None = None,
    ) -> None:
        """`called` gives some names what people call them, which a sheet may use in their place."""
        self.known = dict.fromkeys(names)
        self._renamed = {_loosely(theirs): ours for theirs, ours in (renamed or {}).items()}
        self._alike: dict[tuple[object, str], list[str]] = defaultdict(list)
        for name in self.known:
            for form in (_loosely, _without_zeros):
                self._alike[form, form(name)].append(name)
        self._called: dict[str, list[str]] = defaultdict(list)
        for name, words in (called or {}).items():
            self._called[_loosely(words)].append(name)
        self.matches = lru_cache(maxsize=65536)(self._matches)

    def _matches(self, text: str) -> list[str]:
        """The closest kind of match: none, one, or several that are equally good."""
        if self._renamed and _loosely(text) in self._renamed:
            return [self._renamed[_loosely(text)]]
        if text in self.known:
            return [text]
        for form in (_loosely, _without_zeros):
            if (form, form(text)) in self._alike:
                return self._alike[form, form(text)]
        if (described := _WITH_DESCRIPTION.fullmatch(text)) and _loosely(text) not in self._called:
            code = described[1] or described[3]
            return self.matches(code) or (self.matches(described[2]) if described[2] else [])
        return self._called.get(_loosely(text), [])
