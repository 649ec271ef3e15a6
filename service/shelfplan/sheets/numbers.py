"""The ways in which a number can be read."""

import re
from functools import lru_cache
from typing import NamedTuple

# Full-width forms, typographic minus signs and the curly apostrophe.
_PLAIN = {**{code + 0xFEE0: code for code in range(0x21, 0x7F)}, 0x2212: 0x2D, 0x2013: 0x2D, 0x2019: 0x27}
_CURRENCY = re.compile(r" ?[$€£¥₹] ?")
_PARTS = re.compile(
    r"(?P<before>[-+(]?) ?(?P<digits>[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?(?P<after>[-)]?)"
    r" ?(?P<unit>%|[^\W\d][\w ./]*)?"
)
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    ungrouped = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"(?:{thousands}|{lakhs})(?:[{mark}]\d+)?|{ungrouped}")


_GRAMMARS = {"point": (_grammar(".", ","), ","), "comma": (_grammar(",", "."), ".")}


class Number(NamedTuple):
    ways: dict[str, float]
    """Its value with a decimal `point` and with a decimal `comma`; empty if it is no number."""
    unit: str = ""


@lru_cache(maxsize=65536)
def read_number(text: str) -> Number:
    parts = _PARTS.fullmatch(_CURRENCY.sub("", text.translate(_PLAIN))) if len(text) < 100 else None
    if not parts or (sign := _SIGNS.get(parts["before"] + parts["after"])) is None:
        return Number({})
    digits = parts["digits"]
    ways = {
        way: sign * float(re.sub(f"[{group} ']", "", digits).replace(",", "."))
        for way, (grammar, group) in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }
    return Number(ways, parts["unit"] or "")
