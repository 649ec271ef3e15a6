"""The long form of the fault test: `python -m benchmarks.faults`. It exits with 1 if a promise is broken.

Three replicas with the default lease, and twenty sites, on a server that syncs every write.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from math import inf
from pathlib import Path

from shelfplan.streaming.settings import Settings
from tests.service.faults import CLUSTER_FAULTS, FAULTS, Trial
from tests.service.processes import wait_for

TAKEOVER_SECONDS = 15


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--messages", type=int, default=10_000, help="at least this many")
    parser.add_argument("--lease", type=float, default=Settings.model_fields["lease_seconds"].default)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=float, default=20, help="messages a second")
    parser.add_argument("--cluster", action="store_true", help="on a Redis Cluster of four nodes")
    parser.add_argument("--minutes", type=float, default=inf, help="strike no more faults after this long")
    given = parser.parse_args()

    chance, started = random.Random(given.seed), time.monotonic()
    faults = (list(CLUSTER_FAULTS if given.cluster else FAULTS) * given.faults)[: given.faults]
    chance.shuffle(faults)
    stuck = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Trial(Path(folder), given.seed, given.lease, given.rate, on_cluster=given.cluster) as trial,
    ):
        for number, fault in enumerate(faults, 1):
            if time.monotonic() - started > 60 * given.minutes:
                del faults[number - 1 :]
                break
            print(f"{number}/{len(faults)} {fault}", file=sys.stderr, flush=True)
            try:
                trial.strike(fault, aimed=chance.random() < 0.5)
            except AssertionError as error:
                stuck = [f"fault {number}, {fault}: {error}"]
                del faults[number:]
                break
        wait_for(lambda: len(trial.traffic.sent) >= given.messages, "the messages", 120 + given.messages)
        broken = stuck + trial.finish()
        outputs = ("plans", "recommendations", "actions", "rejected")
        published = {name: trial.streams.redis.xlen(trial.streams.key(name)) for name in outputs}
        holds = sum(action["plan_id"] is None for action in trial.streams.read("actions"))

    longest = max(trial.takeover_seconds, default=0)
    if longest > TAKEOVER_SECONDS:
        broken.append(f"a takeover took {longest:.1f} s")
    print(f"Seed {given.seed}, {time.monotonic() - started:.0f} s, {len(trial.traffic.sent):,} messages")
    print("Faults:", ", ".join(f"{count} {fault}" for fault, count in sorted(Counter(faults).items())))
    print("Published:", ", ".join(f"{count:,} {name}" for name, count in published.items()))
    print(f"Times that input was put on hold: {holds:,}")
    print(f"Leases ended by a fault: {len(trial.takeover_seconds)}, the slowest after {longest:.1f} s")
    waits = trial.seconds_without_worker
    print(f"Times that no replica had a worker: {len(waits)}, for at most {max(waits, default=0):.1f} s")
    print(f"Broken promises: {len(broken)}", *broken[:50], sep="\n  ")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
