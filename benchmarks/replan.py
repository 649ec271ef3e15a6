"""Time from a changed forecast to its published plan, in the service: `python -m benchmarks.replan CASE`.

The service runs with its defaults, on HiGHS. Each forecast moves every line of the first by up to 5%,
at random. Plans are compared with long solves from scratch. A missed target exits 1.
"""

import argparse
import random
import statistics
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import shelfplan
from benchmarks.measure import inputs_of
from shelfplan.messages import Forecast
from tests.service.processes import Server, Service
from tests.service.streams import Streams

CHANGE = 0.05
MOST_SECONDS, MOST_SECONDS_FOR_ONE, MOST_OVER = 2, 0.5, 0.01


def changed(forecast: Forecast, step: int, one_line: bool) -> Forecast:
    dice = random.Random(step)
    moved = {dice.randrange(len(forecast.lines))} if one_line else range(len(forecast.lines))
    lines = [
        line.model_copy(update={"quantity": round(line.quantity * dice.uniform(1 - CHANGE, 1 + CHANGE))})
        if n in moved
        else line
        for n, line in enumerate(forecast.lines)
    ]
    return forecast.model_copy(
        update={"lines": lines, "issued_at": forecast.issued_at + timedelta(seconds=step)}
    )


def milliseconds(entry_id: str) -> int:
    return int(entry_id.split("-")[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", help="a folder, or a generated plant such as medium-flat-1")
    parser.add_argument("--changes", type=int, default=9)
    parser.add_argument("--one-line", action="store_true", help="move one line, not all")
    parser.add_argument("--compare", type=int, default=1, help="how many of the last plans to compare")
    parser.add_argument("--long", type=float, default=60, help="the seconds of each solve to compare with")
    arguments = parser.parse_args()
    plant, forecast, inventory = inputs_of(arguments.case)
    seconds, plans = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder)) as server,
        Streams(server.url) as streams,
        Service(Path(folder), streams, solver="highs", workers=2, settle_seconds=0.2) as service,
    ):
        service.ready()
        for stream, message in (("plants", plant), ("inventory", inventory), ("forecasts", forecast)):
            streams.add(stream, message.model_dump(mode="json"))
        streams.await_plan(plant.site)
        for step in range(1, arguments.changes + 1):
            sent = streams.add(
                "forecasts", changed(forecast, step, arguments.one_line).model_dump(mode="json")
            )
            plan = streams.await_plan(plant.site, step + 1)
            published = streams.redis.xrevrange(streams.key("plans"), count=1)[0][0].decode()
            seconds.append((milliseconds(published) - milliseconds(sent)) / 1000)
            plans.append((step, plan))
    median = statistics.median(seconds)
    solving = statistics.median(plan["solve"]["seconds"] for _, plan in plans)
    churn = statistics.mean(plan["changes"]["churn"] for _, plan in plans)
    print(
        f"Message to plan: median {median:.2f} s, longest {max(seconds):.2f} s. "
        f"Solving: median {solving:.2f} s. Churn: {churn:.1%} of orders."
    )
    met = median < (MOST_SECONDS_FOR_ONE if arguments.one_line else MOST_SECONDS)
    for step, plan in plans[len(plans) - arguments.compare :]:
        long = shelfplan.plan(
            plant,
            changed(forecast, step, arguments.one_line),
            inventory,
            solver="highs",
            time_limit=arguments.long,
        )
        over = plan["cost"]["total"] / long.cost.total - 1
        short = sum(s["quantity"] for s in plan["shortages"]) - sum(s.quantity for s in long.shortages)
        print(f"Change {step}: {over:+.2%} over a solve of {arguments.long:g} s; {short:g} more units short.")
        met &= over < MOST_OVER and short < 1e-6
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
