"""How long each page of a large site takes to serve: `python -m benchmarks.pages`. A missed target exits 1.

Each page is asked for just after a new plan, when the replica has yet to parse it, and then again.
"""

import argparse
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from benchmarks.generate import SHAPES, SIZES
from shelfplan.messages.stored import as_json
from tests.service.processes import Server, Service
from tests.service.streams import INPUTS, Streams

MOST_SECONDS = 0.5


def timed(service: Service, path: str) -> tuple[float, int]:
    started = time.perf_counter()
    status, text = service.get(path)
    if status != 200:
        sys.exit(f"{path} answered {status}")
    return time.perf_counter() - started, len(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="large")
    parser.add_argument("--shape", choices=SHAPES, default="buying")
    parser.add_argument("--time-limit", type=float, default=3)
    arguments = parser.parse_args()
    plant, forecast, inventory = SHAPES[arguments.shape](arguments.size, 1)
    site, item = plant.site, plant.materials[0].item
    paths = {page: f"/{page}?site={site}&item={item}" for page in ("today", "items", "item", "inputs")}
    paths = {"sites": "/", **paths, "what-if": f"/what-if?site={site}"}
    slowest = 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "redis")) as server,
        Streams(server.url) as streams,
        Service(folder, streams, time_limit=arguments.time_limit) as service,
    ):
        service.ready()
        for stream, message in zip(INPUTS, (plant, forecast, inventory), strict=False):
            streams.add(stream, as_json(message))
        print("| Page | After a new plan | Again | Size |\n|---|---|---|---|")
        for number, (page, path) in enumerate(paths.items(), 1):
            streams.await_rest()
            (first, size), (again, _) = timed(service, path), timed(service, path)
            print(f"| {page} | {first:.2f} s | {again:.2f} s | {size / 1000:,.0f} kB |", flush=True)
            slowest = max(slowest, first, again)
            if number < len(paths):
                later = inventory.as_of + timedelta(seconds=number)
                streams.add("inventory", as_json(inventory.model_copy(update={"as_of": later})))
    if slowest > MOST_SECONDS:
        sys.exit(f"The slowest page took {slowest:.2f} s; the target is {MOST_SECONDS} s.")


if __name__ == "__main__":
    main()
