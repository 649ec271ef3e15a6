"""False alarms and misses of `suspect_input`: `python -m benchmarks.doubt CASE...`. Too many alarms exit 1.

Each case is a folder with a `plant.json` and a `demand.csv`. The simulation plans it day by day. Each day's
forecast and snapshot are judged against those of the day before, first as they are and then spoilt.
"""

import argparse
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path
from unittest import mock

from shelfplan.engine import PlanRequest, PlanResult, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.sheets.history import read_history
from shelfplan.sheets.options import SheetOptions
from shelfplan.simulation import policies
from shelfplan.simulation.compare import compare
from shelfplan.simulation.history import History
from shelfplan.streaming.doubt.changes import forecast_doubt, snapshot_doubt

MOST_FALSE_ALARMS = 0.01
FACTORS = (1, 0, 10, 1000)


def rolled(plant: Plant, history: History, forecast_weeks: int) -> list[tuple[PlanRequest, PlanResult]]:
    """What went into and came out of each of the simulation's plans."""
    plans = []

    def recorded(request: PlanRequest, options: SolveOptions) -> PlanResult:
        plans.append((request, make_plan(request, options)))
        return plans[-1][1]

    options = SolveOptions(solver="highs", work_limit=0.02, time_limit=600, threads=1)
    with mock.patch.object(policies, "make_plan", recorded):
        compare(plant, history, options, forecast_weeks=forecast_weeks)
    return plans


def _scaled(message: Forecast | Inventory, rows: str, factor: float) -> Forecast | Inventory:
    scaled = [row.model_copy(update={"quantity": row.quantity * factor}) for row in getattr(message, rows)]
    return message.model_copy(update={rows: scaled})


def measure(case: Path, forecast_weeks: int) -> bool:
    plant = Plant.model_validate_json((case / "plant.json").read_text())
    plans = rolled(plant, read_history(case / "demand.csv", plant, SheetOptions()), forecast_weeks)
    doubted: Counter[tuple[str, float]] = Counter()
    for (old, _), (new, result) in pairwise(plans):
        for factor in FACTORS:
            forecast, snapshot = (
                _scaled(new.forecast, "lines", factor),
                _scaled(new.inventory, "lots", factor),
            )
            of_forecast = forecast_doubt(plant, old.forecast, forecast, result.plan.today)
            of_snapshot = snapshot_doubt(plant, old.inventory, snapshot, [old.forecast])
            doubted["forecast", factor] += bool(of_forecast)
            doubted["snapshot", factor] += bool(of_snapshot)
            if factor == 1 and (why := of_forecast or of_snapshot):
                doubted["day", 1] += 1
                print(f"{case.name}, {result.plan.today}: {why}", file=sys.stderr)
    days = len(plans) - 1
    caught = [
        " / ".join(f"{doubted[kind, f] / days:.0%}" for f in FACTORS[1:]) for kind in ("forecast", "snapshot")
    ]
    print(f"| {case.name} | {days} | {doubted['day', 1]} | {' | '.join(caught)} |", flush=True)
    return doubted["day", 1] < MOST_FALSE_ALARMS * days


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path, metavar="CASE")
    parser.add_argument(
        "--forecast-weeks", type=int, default=1, help="1 repeats last week, and is the most restless"
    )
    given = parser.parse_args()
    print(
        "| Case | Days | False alarms | Forecast caught: empty / x10 / x1,000 | Snapshot caught: the same |"
    )
    print("|---" * 5 + "|")
    outcomes = [measure(case, given.forecast_weeks) for case in given.cases]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
