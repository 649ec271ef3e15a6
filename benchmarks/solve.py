"""Plans cases beside the textbook MILP and tuned MRP, and checks the targets for speed and quality.

    python -m benchmarks.solve                   generated plants of every size and shape
    python -m benchmarks.solve CASE...           folders, or generated plants such as medium-deep-3
    python -m benchmarks.solve --prove FOLDER... solve to optimality, and compare the time to proof

Gurobi's free licence forbids publishing what `--solver gurobi` prints.
"""

import argparse
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.generate import SHAPES, SIZES
from benchmarks.measure import Result, expected_cost, measure
from shelfplan.messages import SolveOptions


class Target(NamedTuple):
    seconds: float
    over: float = math.inf
    """The most above the reference cost."""
    gap: float = math.inf
    megabytes: float = 2048


# By the start of a case's name; the first that fits counts.
TARGETS = {
    "small": Target(1, 0.003),
    "medium-deep": Target(5, gap=0.05),
    "large-deep": Target(30, gap=0.05),
    "huge-deep": Target(60, gap=0.1),
    "large-days": Target(30, gap=0.05, megabytes=1024),
    "large-buying": Target(30, 0.01, 0.08, megabytes=1024),
    "medium": Target(5, 0.01, 0.015),
    "large": Target(30, 0.01, 0.015),
    "huge": Target(60, 0.015, 0.025),
    "automotive": Target(10, 0.001),
    "G": Target(10, 0.002),
    "": Target(10, 0.01),
}
# Beside the better textbook model: how much dearer a plan, and how much lower a bound, may be
OVER_TEXTBOOK, UNDER_TEXTBOOK = 0.001, 0.005
COLUMNS = (
    *("Case", "Limit", "Cost", "Over best known", "Gap", "Seconds", "MB"),
    *("Plain MILP", "Strong MILP", "Their bound", "Tuned MRP", "Targets"),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1], help="for the generated plants")
    parser.add_argument("--solver", choices=["highs", "gurobi"], default="highs")
    parser.add_argument("--time-limit", type=float, help="in place of each target's own")
    parser.add_argument("--prove", action="store_true", help="use a gap of 0")
    parser.add_argument("--no-baselines", action="store_true", help="leave out the textbook models and MRP")
    parser.add_argument(
        "--reference",
        type=float,
        default=0,
        metavar="FACTOR",
        help="where no cost is stated, take it from a run with another seed and FACTOR times the limit",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw cost against time")
    arguments = parser.parse_args()
    generated = [f"{size}-{shape}-{seed}" for shape in SHAPES for size in SIZES for seed in arguments.seeds]
    cases = arguments.cases or generated
    return 0 if (prove if arguments.prove else check_targets)(cases, arguments) else 1


def check_targets(cases: list[str], arguments: argparse.Namespace) -> bool:
    print(f"| {' | '.join(COLUMNS)} |", "|---" + "|--:" * (len(COLUMNS) - 2) + "|---|", sep="\n")
    all_met, curves = True, {}
    for case in cases:
        name = Path(case).name
        target = next(target for start, target in TARGETS.items() if name.startswith(start))
        options = SolveOptions(solver=arguments.solver, time_limit=arguments.time_limit or target.seconds)
        mrp = Result() if arguments.no_baselines else measure("mrp", case, options)
        reference = expected_cost(case)
        if reference is None and arguments.reference:
            longer = {"time_limit": arguments.reference * options.time_limit, "seed": 1}
            reference = measure("shelfplan", case, options.model_copy(update=longer)).cost
        ours = measure("shelfplan", case, options)
        textbook = [] if arguments.no_baselines else _textbook_models(case, options)
        their_cost = min((each.cost for each in textbook if each.cost), default=math.inf)
        their_bound = max((each.bound for each in textbook if each.bound), default=None)
        over = None if reference is None else ours.cost / reference - 1
        misses = {
            "cost": over is not None and over >= target.over,
            "gap": (math.inf if ours.gap is None else ours.gap) > target.gap,
            "textbook's cost": ours.cost > their_cost * (1 + OVER_TEXTBOOK),
            "textbook's bound": their_bound and (ours.bound or 0) < their_bound * (1 - UNDER_TEXTBOOK),
            "time": ours.seconds > options.time_limit,
            "memory": ours.megabytes >= target.megabytes,
            "shortage": ours.shortage > (0 if their_cost < math.inf else mrp.shortage) + 1e-6,
        }
        missed = [what for what, is_missed in misses.items() if is_missed]
        all_met &= not missed
        row = [
            name,
            f"{options.time_limit:g} s",
            f"{ours.cost:,.0f}",
            _percent(over, "+"),
            _percent(ours.gap),
        ]
        row += [f"{ours.seconds:.1f}", f"{ours.megabytes:.0f}"]
        row += [_beside(each, ours) for each in textbook] or ["", ""]
        row += [
            _percent(their_bound and ours.bound and their_bound / ours.bound - 1, "+"),
            _beside(mrp, ours),
        ]
        print("|", " | ".join([*row, f"missed: {', '.join(missed)}" if missed else "met"]), "|", flush=True)
        curves[name] = (ours, min(textbook, key=lambda each: each.cost or math.inf, default=Result()), mrp)
    if arguments.plot:
        from benchmarks.plot import draw

        draw(curves, arguments.plot)
    return all_met


def _textbook_models(case: str, options: SolveOptions) -> list[Result]:
    """Each takes one core, so they run side by side."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda model: measure(model, case, options), ("plain", "strong")))


def _percent(share: float | None, sign: str = "") -> str:
    return "" if share is None else f"{share:{sign}.2%}"


def _beside(baseline: Result, ours: Result) -> str:
    if baseline.cost is None:
        return "no plan" * (baseline.seconds > 0)
    return _percent(baseline.cost / ours.cost - 1, "+") + (
        ", short" if baseline.shortage > ours.shortage else ""
    )


def prove(cases: list[str], arguments: argparse.Namespace) -> bool:
    """Each plan must cost its stated optimum; one that is not proven must at least not undercut it."""
    options = SolveOptions(solver=arguments.solver, gap=0, time_limit=arguments.time_limit or 60)
    print(
        "| Case | Cost | Optimum | Proven | Seconds | Plain MILP | Times faster |",
        "|---" * 7 + "|",
        sep="\n",
    )
    agree, ratios = True, []
    for case in cases:
        ours, optimum = measure("shelfplan", case, options), expected_cost(case)
        if optimum is not None:
            agree &= ours.cost > optimum - 1 and (ours.bound or 0) < optimum + 1
            agree &= ours.cost < optimum + 1 or (arguments.solver == "highs" and not ours.optimal)
        row = [
            Path(case).name,
            f"{ours.cost:,.0f}",
            f"{optimum or math.nan:,.0f}",
            "yes" if ours.optimal else "no",
        ]
        row.append(f"{ours.seconds:.2f}")
        if not arguments.no_baselines:
            # A baseline that runs out of time counts with the limit, which understates the ratio.
            plain = measure("plain", case, options)
            ratios.append(plain.seconds / ours.seconds)
            row += [f"{'' if plain.optimal else 'over '}{plain.seconds:.2f}", f"{ratios[-1]:.1f}"]
        print("|", " | ".join(row), "|", flush=True)
    if ratios:
        print(f"\nGeometric mean: {geometric_mean(ratios):.1f} times faster.")
    print(
        "Every case agrees with its stated optimum." if agree else "A case disagrees with its stated optimum."
    )
    return agree


if __name__ == "__main__":
    sys.exit(main())
