"""Finds the table in a grid: its header row, and the column of each field."""

from itertools import islice

from shelfplan.messages import InputError
from shelfplan.messages.wording import some
from shelfplan.sheets.contents import Contents
from shelfplan.sheets.grid import Grid, as_text, column_letter, key
from shelfplan.sheets.mapping import Draft
from shelfplan.sheets.schema import Layout, Schema, split_title

_ROWS_ABOVE_HEADER = 50
_COLUMNS_TO_JUDGE_BY = 100
_MOST_NAMED = 20


def find_layout(grid: Grid, schema: Schema) -> Layout:
    row, titles = _header(grid, schema)
    return schema.lay_out(row, titles, Contents(grid.rows[row + 1 :], schema.context.names))


def layout_faults(grid: Grid, schema: Schema, layout: Layout) -> list[str]:
    found = some((repr(title[:40]) for title in layout.titles if title), _MOST_NAMED)
    mapped = {field: title for field, _, title in schema.mapping.headers() if field not in layout.claims}
    faults = [
        f"no column {title!r}, which the mapping file gives for {field}; the headers are {found}"
        for field, title in mapped.items()
    ]
    if lacking := [field for field in schema.missing(layout) if field not in mapped]:
        faults.append(f"no column for {' or '.join(lacking)} among {found}. {schema.advice(lacking[0])}")
    if layout.doubts:
        doubts = "; ".join(_doubt(layout, field, positions) for field, positions in layout.doubts.items())
        faults.append(
            f"{doubts}. Remove those that are not meant, or choose under [{schema.name}.columns] in a "
            'mapping file, by its header or as "column" and its letter'
        )
    return [f"{grid.name}, row {layout.row + 1}: {fault}" for fault in faults]


def draft_of(schema: Schema, layout: Layout) -> Draft:
    def header(position: int) -> str:
        is_unique = [key(title) for title in layout.titles].count(key(layout.titles[position])) == 1
        return (
            layout.titles[position]
            if is_unique and key(layout.titles[position])
            else f"column {column_letter(position)}"
        )

    read = {field: layout.read_from(field) for field in layout.claims if field not in layout.doubts}
    taken = {position for positions in read.values() for position in positions}
    return Draft(
        columns={field: list(map(header, own)) if own[1:] else header(own[0]) for field, own in read.items()},
        open_fields=[*schema.missing(layout), *layout.doubts],
        unread=[title for position, title in enumerate(layout.titles) if title and position not in taken],
    )


def _doubt(layout: Layout, field: str, positions: list[int]) -> str:
    titles = [layout.titles[position] for position in positions[:_MOST_NAMED]]
    if len({key(split_title(title)[0]) for title in titles}) > 1:
        return f"{' and '.join(map(repr, titles))} could each be the {field}"
    letters = " and ".join(map(column_letter, positions[:_MOST_NAMED]))
    return (
        f"columns {letters} are {'both' if len(titles) == 2 else 'all'} headed {split_title(titles[0])[0]!r}"
    )


def _header(grid: Grid, schema: Schema) -> tuple[int, list[str]]:
    """The row near the top that names the most fields, so titles above it do no harm. It is never data."""
    filled = ((number, row) for number, row in enumerate(grid.rows) if any(cell != "" for cell in row))
    rows = {
        number: list(map(as_text, row[:_COLUMNS_TO_JUDGE_BY]))
        for number, row in islice(filled, _ROWS_ABOVE_HEADER)
    }
    if not rows:
        raise InputError(f"{grid.name}: is empty; even a sheet with no rows needs its header")
    data = [number for number, texts in rows.items() if schema.is_data(texts)]
    following = dict(zip(rows, list(rows)[1:], strict=False))
    merits = {}
    for number, texts in rows.items():
        usual = schema.lay_out(number, texts, None, by_words=False)
        if number in data and len(usual.claims) < (2 if schema.missing(usual) else 1):
            continue
        layout = schema.lay_out(number, texts, None)
        is_whole, is_wide = not schema.missing(layout), sum(map(bool, texts)) > 1
        tops_data = following.get(number) in data
        if is_whole or not data or (is_wide and tops_data) or len(layout.claims) > 1:
            merits[number] = (not schema.missing(usual), is_whole, is_wide, len(layout.claims), tops_data)
    if not merits:
        raise InputError(
            f"{grid.name}: has no header: row {data[0] + 1} is data. Put a row above it that names "
            f"each column, among them {', '.join(schema.required)}"
        )
    best = max(merits, key=merits.__getitem__)
    return best, list(map(as_text, grid.rows[best]))
