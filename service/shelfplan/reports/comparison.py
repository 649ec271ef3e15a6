"""Draws a simulation's result, as one picture or as one page. Neither loads or runs anything."""

import math
from html import escape
from itertools import accumulate

from shelfplan.reports import comparison_text as text
from shelfplan.reports.wording import amount
from shelfplan.simulation.report import Comparison

_COLOURS = ("#17695a", "#e08a2e", "#8a93a6", "#3566b8")
_DASHES = ("none", "none", "5 3", "none")
_WIDTH, _BARS_HEIGHT, _LINES_HEIGHT, _GAP = 420, 128, 220, 24
_FONT = 'font-family="system-ui, sans-serif" font-size="13" fill="#1c2523"'
_STYLE = """
body { max-width: 920px; margin: 0 auto; padding: 16px; color: #1c2523; }
body { font: 14px/1.45 system-ui, sans-serif; }
h1 { font-size: 22px; }
h2 { margin: 24px 0 4px; font-size: 16px; }
h1, p, tbody th { overflow-wrap: anywhere; }
.verdict { margin: 4px 0; font-size: 16px; }
.method { color: #5b6764; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(340px, 100%), 1fr)); }
.charts { gap: 16px 32px; margin-top: 20px; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 0 4px 8px; border-bottom: 1px solid #e1e5e0; text-align: right; }
th:first-child { width: 31%; padding-left: 0; text-align: left; white-space: pre-wrap; }
tbody th { font-weight: 400; }
"""


def comparison_picture(comparison: Comparison) -> str:
    """An SVG file."""
    shapes = [_text(_GAP, 32, text.heading(comparison), 'font-size="18" font-weight="600"')]
    shapes += [_text(_GAP, 56 + 20 * n, text.verdict(saving)) for n, saving in enumerate(comparison.savings)]
    top = 60 + 20 * len(comparison.savings)
    for n, (height, chart) in enumerate(_charts(comparison)):
        shapes.append(f'<g transform="translate({_GAP + n % 2 * (_WIDTH + 2 * _GAP)} {top})">{chart}</g>')
        top += n % 2 * (height + _GAP // 2)
    width = 2 * _WIDTH + 4 * _GAP
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{top}" viewBox="0 0 {width} {top}" '
        f'{_FONT}>\n<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )


def comparison_page(comparison: Comparison) -> str:
    """An HTML file."""
    heading = escape(text.heading(comparison))
    charts = (f'<svg viewBox="0 0 {_WIDTH} {h}" {_FONT}>{chart}</svg>' for h, chart in _charts(comparison))
    tables = {"Figures": text.summary(comparison), **text.by_item(comparison)}
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title><style>{_STYLE}</style><h1>{heading}</h1>",
            *(f'<p class="verdict">{escape(text.verdict(saving))}</p>' for saving in comparison.savings),
            *(
                f'<p class="method">{escape(line)}</p>'
                for line in (text.method(comparison), *comparison.notes)
            ),
            f'<div class="charts">{"".join(charts)}</div>',
            *(f"<h2>{escape(title)}</h2>{_table(table)}" for title, table in tables.items()),
            "</html>\n",
        ]
    )


def _table(table: text.Table) -> str:
    header, *rows = ([escape(cell) for cell in row] for row in table)
    body = "".join(f"<tr><th>{name}</th><td>{'</td><td>'.join(cells)}</td></tr>" for name, *cells in rows)
    return f"<table><thead><tr><th>{'</th><th>'.join(header)}</th></tr></thead><tbody>{body}</tbody></table>"


def _charts(comparison: Comparison) -> list[tuple[int, str]]:
    """Each chart's height and shapes. The bars are the legend of the lines."""
    policies = comparison.policies
    names = [text.POLICIES[policy.policy] for policy in policies]
    costs = [[period.cost for period in policy.periods] for policy in policies]
    extra = [[own - base for own, base in zip(line, costs[1], strict=True)] for line in costs]
    waste = [[period.waste_value for period in policy.periods] for policy in policies]
    return [
        *((_BARS_HEIGHT, _bars(measure, names)) for measure in text.measures(comparison)),
        (_LINES_HEIGHT, _running_totals("Cost so far, against MRP that nets expiry", extra, comparison)),
        (_LINES_HEIGHT, _running_totals("Waste so far", waste, comparison)),
    ]


def _bars(measure: text.Measure, names: list[str]) -> str:
    left, longest = 138, max(measure.values) or 1
    room = _WIDTH - left - 8 * (1 + max(map(len, measure.labels)))
    shapes = [_title(measure.title)]
    for n, (name, value, label) in enumerate(zip(names, measure.values, measure.labels, strict=True)):
        top, length = 26 + 24 * n, max(1, room * value / longest)
        shapes += [
            _text(0, top + 14, name),
            f'<rect x="{left}" y="{top}" width="{length:.1f}" height="18" rx="2" fill="{_COLOURS[n]}"/>',
            _text(left + length + 6, top + 14, label),
        ]
    return "".join(shapes)


def _running_totals(title: str, series: list[list[float]], comparison: Comparison) -> str:
    lines = [list(accumulate(values, initial=0.0)) for values in series]
    ticks = _ticks(min(map(min, lines)), max(map(max, lines)))
    left, top, bottom = 12 + 7 * max(len(amount(tick)) for tick in ticks), 32, _LINES_HEIGHT - 26

    def height_of(value: float) -> float:
        return bottom - (bottom - top) * (value - ticks[0]) / (ticks[-1] - ticks[0])

    shapes = [_title(text.in_currency(title, comparison))]
    for tick in ticks:
        shapes.append(f'<path d="M{left} {height_of(tick):.1f}H{_WIDTH}" stroke="#e1e5e0"/>')
        shapes.append(_text(left - 6, height_of(tick) + 4, amount(tick), 'font-size="12" text-anchor="end"'))
    for line, colour, dashes in reversed(list(zip(lines, _COLOURS, _DASHES, strict=False))):
        step = (_WIDTH - left) / (len(line) - 1)
        points = " ".join(f"{left + step * n:.1f},{height_of(value):.1f}" for n, value in enumerate(line))
        shapes.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2" '
            f'stroke-linejoin="round" stroke-dasharray="{dashes}"/>'
        )
    shapes.append(_text(left, bottom + 18, str(comparison.start), 'font-size="12"'))
    shapes.append(_text(_WIDTH, bottom + 18, str(comparison.end), 'font-size="12" text-anchor="end"'))
    return "".join(shapes)


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose the range."""
    high = max(high, low + 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= (high - low) / 5)
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _title(words: str) -> str:
    return _text(0, 16, words, 'font-size="14" font-weight="600"')


def _text(x: float, y: float, words: str, style: str = "") -> str:
    # XML has no way to write some code points, not even escaped.
    legal = "".join(c for c in words if c not in "\ufffe\uffff")
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(legal)}</text>'
