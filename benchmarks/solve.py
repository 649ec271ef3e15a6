"""Plans cases beside two baselines, and checks the targets for speed and quality.

    python -m benchmarks.solve                   generated plants of every size, flat and deep
    python -m benchmarks.solve CASE...           folders, or generated plants such as medium-deep-3
    python -m benchmarks.solve --prove FOLDER... solve to optimality, and compare the time to proof

Gurobi's free licence forbids publishing what `--solver gurobi` prints.
"""

import argparse
import math
import sys
from pathlib import Path
from statistics import geometric_mean

from benchmarks.generate import SIZES
from benchmarks.measure import Result, expected_cost, inputs_of, measure
from shelfplan.messages import SolveOptions

# By name or size: seconds, the most above the reference cost, and the widest proven gap.
TARGETS = {
    "small": [(1, 0.003, None)],
    "medium": [(5, 0.01, None), (60, 0, 0.02)],
    "large": [(30, 0.01, 0.05)],
    "huge": [(60, 0.015, 1)],
    "automotive": [(10, 0.001, None)],
}
MOST_MEGABYTES = 2048
HEADER = (
    "| Case | Slots | Limit | Cost | Over reference | Bound | Gap | Seconds | MB "
    "| Thesis's model | MRP | Target |"
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1], help="for the generated plants")
    parser.add_argument("--solver", choices=["highs", "gurobi"], default="highs")
    parser.add_argument("--time-limit", type=float, help="in place of each target's own")
    parser.add_argument("--prove", action="store_true", help="use a gap of 0")
    parser.add_argument("--no-thesis", action="store_true", help="leave the slow baseline out")
    parser.add_argument(
        "--reference",
        type=float,
        default=0,
        metavar="FACTOR",
        help="where no cost is stated, take it from a run with another seed and FACTOR times the limit",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw cost against time")
    arguments = parser.parse_args()
    generated = [
        f"{size}-{shape}-{seed}" for shape in ("flat", "deep") for size in SIZES for seed in arguments.seeds
    ]
    cases = arguments.cases or generated
    return 0 if (prove if arguments.prove else check_targets)(cases, arguments) else 1


def check_targets(cases: list[str], arguments: argparse.Namespace) -> bool:
    print(HEADER, "|" + "---|" * (HEADER.count("|") - 1), sep="\n")
    all_met, curves = True, {}
    for case in cases:
        name, plant = Path(case).name, inputs_of(case)[0]
        slots = (len(plant.products) + len(plant.materials)) * plant.horizon
        targets = TARGETS.get(name.split("-")[0], [(10, math.inf, None)])
        options = SolveOptions(solver=arguments.solver)
        mrp, reference = measure("mrp", case, options), expected_cost(case)
        if arguments.time_limit:
            targets = [min(targets, key=lambda target: abs(target[0] - arguments.time_limit))]
        if reference is None and arguments.reference:
            limit = arguments.reference * (arguments.time_limit or targets[0][0])
            reference = measure(
                "shelfplan", case, options.model_copy(update={"time_limit": limit, "seed": 1})
            ).cost
        for limit, most_over, widest_gap in targets:
            options = options.model_copy(update={"time_limit": arguments.time_limit or limit})
            ours = measure("shelfplan", case, options)
            thesis = Result() if arguments.no_thesis else measure("thesis", case, options)
            over = None if reference is None else ours.cost / reference - 1
            misses = _misses(
                ours, mrp, options.time_limit, over is not None and over >= most_over, widest_gap
            )
            all_met &= not misses
            row = [name, f"{slots:,}", f"{options.time_limit:g} s", f"{ours.cost:,.0f}", _percent(over, "+")]
            row += [f"{ours.bound:,.0f}" if ours.bound else "", _percent(ours.gap), f"{ours.seconds:.1f}"]
            row += [
                f"{ours.megabytes:.0f}",
                "" if arguments.no_thesis else _beside(thesis, ours),
                _beside(mrp, ours),
            ]
            verdict = (
                f"missed: {', '.join(misses)}" if misses else "met" if reference else "met, cost unchecked"
            )
            print("|", " | ".join([*row, verdict]), "|", flush=True)
            curves[name] = (ours, thesis, mrp)
    if arguments.plot:
        from benchmarks.plot import draw

        draw(curves, arguments.plot)
    return all_met


def _misses(ours: Result, mrp: Result, limit: float, too_dear: bool, widest_gap: float | None) -> list[str]:
    checks = {
        "cost": too_dear,
        "gap": widest_gap is not None and (ours.gap is None or ours.gap >= widest_gap),
        "time": ours.seconds > limit,
        "memory": ours.megabytes >= MOST_MEGABYTES,
        "shortage": ours.shortage > mrp.shortage + 1e-6,
    }
    return [name for name, missed in checks.items() if missed]


def _percent(share: float | None, sign: str = "") -> str:
    return "" if share is None else f"{share:{sign}.2%}"


def _beside(baseline: Result, ours: Result) -> str:
    if baseline.cost is None:
        return "no plan"
    return _percent(baseline.cost / ours.cost - 1, "+") + (
        ", short" if baseline.shortage > ours.shortage else ""
    )


def prove(cases: list[str], arguments: argparse.Namespace) -> bool:
    """Each plan must cost its stated optimum; one that is not proven must at least not undercut it."""
    options = SolveOptions(solver=arguments.solver, gap=0, time_limit=arguments.time_limit or 60)
    print(
        "| Case | Cost | Optimum | Proven | Seconds | Thesis's model | Times faster |",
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
        if not arguments.no_thesis:
            # A baseline that runs out of time counts with the limit, which understates the ratio.
            thesis = measure("thesis", case, options)
            ratios.append(thesis.seconds / ours.seconds)
            row += [f"{'' if thesis.optimal else 'over '}{thesis.seconds:.2f}", f"{ratios[-1]:.1f}"]
        print("|", " | ".join(row), "|", flush=True)
    if ratios:
        print(f"\nGeometric mean: {geometric_mean(ratios):.1f} times faster.")
    print(
        "Every case agrees with its stated optimum." if agree else "A case disagrees with its stated optimum."
    )
    return agree


if __name__ == "__main__":
    sys.exit(main())
