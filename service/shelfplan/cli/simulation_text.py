"""A simulation on the terminal: its progress on stderr, and its result."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.text import Text

from shelfplan.reports import comparison_text as text
from shelfplan.simulation.report import Comparison

_SECONDS_BETWEEN_LINES = 10
_LONGEST_BAR = 32
_STYLES = ("green", "yellow", "dim", "blue")


@contextmanager
def replay_progress(period: str) -> Iterator[Callable[[int, int, date], None]]:
    """A bar on a terminal; otherwise a line at the start, at the end, and now and then."""
    if sys.stderr.isatty():
        columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Setting up", total=None)
            yield lambda done, total, day: bar.update(task, completed=done, total=total, description=str(day))
        return
    next_line_at = 0.0

    def print_line(done: int, total: int, day: date) -> None:
        nonlocal next_line_at
        if done in (0, total) or time.monotonic() >= next_line_at:
            next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(f"{day}: {done:,} of {total:,} {period}s replayed", file=sys.stderr, flush=True)

    yield print_line


def print_comparison(comparison: Comparison, console: Console) -> None:
    table = text.summary(comparison)
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = [Text(f"{text.heading(comparison)}\n", "bold")]
    for name, *cells in table:
        figures = "".join(cell.rjust(width + 2) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append(Text(name + " " * (widths[0] - cell_len(name)) + figures, "" if name else "bold"))
    names, block = table[0][1:], "#" if console.options.ascii_only else "\N{BLACK SQUARE}"
    for measure in text.measures(comparison):
        lines.append(Text(f"\n{measure.title}", "bold"))
        for name, value, label, style in zip(names, measure.values, measure.labels, _STYLES, strict=False):
            bar = block * round(_LONGEST_BAR * value / (max(measure.values) or 1))
            lines.append(Text.assemble(f"  {name.ljust(max(map(len, names)))}  ", (bar, style), f" {label}"))
    lines.append(Text(f"\n{text.method(comparison)}"))
    lines += [Text(note, "yellow") for note in comparison.notes]
    lines += [Text(text.verdict(saving), "bold") for saving in comparison.savings]
    for line in lines:
        console.print(line, soft_wrap=True)
