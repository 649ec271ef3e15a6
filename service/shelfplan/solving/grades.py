"""Ranks an item's lots in picking order. Lots that follow each other and end alike share a grade."""

from collections.abc import Sequence

from shelfplan.planning.problem import Lot


def grades_of(lots: Sequence[Lot], by_expiry: bool) -> list[int]:
    """`by_expiry` keeps different expiry days apart, for items that inherit or hand them down."""
    grades, grade, previous = [0] * len(lots), -1, None
    for place in sorted(range(len(lots)), key=lambda n: (lots[n].expires, lots[n].first, lots[n].arrives)):
        lot = lots[place]
        if (end := (lot.last, lot.leftover_price, lot.expires * by_expiry)) != previous:
            grade, previous = grade + 1, end
        grades[place] = grade
    return grades
