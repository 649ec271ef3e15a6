"""Example traffic: three invented dairies whose forecasts drift, with the odd shortage and bad message."""

import argparse
import itertools
import json
import os
import random
import time
from collections.abc import Iterator
from datetime import UTC, datetime

import redis

from shelfplan.messages.stored import as_json
from shelfplan.streaming.example import first_inputs

# Cases of yoghurt a day. The stock on hand covers 100 today, and nothing can arrive before tomorrow.
SITES = {"dairy-north": 60, "dairy-south": 75, "dairy-west": 85}
RUSH_EVERY, MISTAKE_EVERY = 20, 30


def messages(turn: int, now: datetime) -> Iterator[tuple[str, dict]]:
    """Each with its stream."""
    noise = random.Random(turn)
    for site, usual in SITES.items():
        plant, forecast, inventory = (
            json.loads(as_json(part)) | {"site": site} for part in first_inputs(now)
        )
        for line in forecast["lines"]:
            line["quantity"] = round(usual * noise.uniform(0.85, 1.15))
        if site == "dairy-west" and turn % RUSH_EVERY >= RUSH_EVERY / 2:
            forecast["lines"][0]["quantity"] = 140
        yield from (("plants", plant), ("forecasts", forecast), ("inventory", inventory))
    if turn % MISTAKE_EVERY == MISTAKE_EVERY / 2:
        yield "inventory", {"site": "dairy-north", "as_of": "yesterday", "lots": []}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("turns", nargs="*", type=int, help="send just these turns; left out, it never ends")
    parser.add_argument("--pause", type=float, default=15, help="seconds between turns")
    arguments = parser.parse_args()
    server = redis.Redis.from_url(os.environ["SHELFPLAN_REDIS_URL"])
    prefix = os.environ.get("SHELFPLAN_PREFIX", "shelfplan")
    for turn in arguments.turns or itertools.count():
        with server.pipeline() as together:
            for stream, message in messages(turn, datetime.now(UTC)):
                together.xadd(f"{prefix}:{stream}", {"data": json.dumps(message)})
            together.execute()
        time.sleep(arguments.pause)


if __name__ == "__main__":
    main()
