"""Draws each case's best cost against time, beside its baselines and its bound."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter

from benchmarks.measure import Result


def draw(curves: dict[str, tuple[Result, Result, Result]], target: Path) -> None:
    figure = Figure(figsize=(2.9 * len(curves), 3.3), layout="constrained")
    panels = figure.subplots(1, len(curves), squeeze=False, sharey=True)[0]
    for panel, (name, (ours, textbook, mrp)) in zip(panels, curves.items(), strict=True):
        for result, label, colour in ((ours, "Shelfplan", "#0b6e4f"), (textbook, "Textbook MILP", "#c8553d")):
            points = [*result.trace, (result.seconds, result.cost)] if result.cost else []
            over = [cost / ours.cost - 1 for _, cost in points]
            panel.step([seconds for seconds, _ in points], over, where="post", color=colour, label=label)
        panel.axhline(mrp.cost / ours.cost - 1, color="#555", linestyle="--", linewidth=1, label="Tuned MRP")
        if ours.bound:
            panel.axhline(ours.bound / ours.cost - 1, color="#2d6cdf", linestyle=":", label="Final bound")
        panel.set(
            title=name, xlabel="Seconds", xscale="log", xlim=(0.08, 1.1 * ours.seconds), ylim=(-0.03, 0.16)
        )
        panel.xaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_major_locator(MultipleLocator(0.02))
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Cost over the final plan")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(target, dpi=110)
