"""Plans a folder at low priority beside busy processes: `python -m benchmarks.starved FOLDER`.

It is a one-off `shelfplan plan` with HiGHS and the default limit, so loading the search counts.
A plan that is 3% or more above the folder's best known cost exits 1.
"""

import argparse
import json
import subprocess
import sys

from benchmarks.measure import expected_cost

BUSY_PROCESSES, NICENESS, MOST_OVER = 6, 5, 0.03


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a case whose expected.json states a best_known cost")
    folder = parser.parse_args().folder
    if (best_known := expected_cost(folder)) is None:
        parser.error(f"{folder} has no expected.json with a best_known cost")
    busy = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(BUSY_PROCESSES)]
    try:
        command = [sys.executable, "-c", "from shelfplan.cli import main; main()", "plan", folder, "--json"]
        printed = subprocess.check_output(["nice", "-n", str(NICENESS), *command, "--solver", "highs"])
    finally:
        for process in busy:
            process.kill()
    plan = json.loads(printed)
    over = plan["cost"]["total"] / best_known - 1
    codes = [warning["code"] for warning in plan["warnings"]]
    print(f"{over:+.2%} over the best known after {plan['solve']['seconds']:.1f} s. Warnings: {codes}")
    return int(over >= MOST_OVER)


if __name__ == "__main__":
    sys.exit(main())
