"""Intake, plan latency and memory of one replica: `python -m benchmarks.load`. A missed target exits 1.

Each round floods the streams with small forecasts, and waits until every site has its plan. Latency is then
measured at a steady rate, from a forecast's entry id to its plan's, so both are on the server's clock.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from itertools import count
from pathlib import Path

from tests.service.processes import Server, Service, living, wait_for
from tests.service.streams import Streams, forecast, inventory, plant

LEAST_PER_SECOND = 1000
MOST_GROWTH = 0.05
# Small, so that the streams reach their limit in the first rounds and any further growth is a leak.
SETTINGS = {"workers": 2, "settle_seconds": 0.2, "stream_entries": 1000, "saved_plans": 2}


class Load:
    def __init__(self, streams: Streams, service: Service, sites: int) -> None:
        self.streams = streams
        self.service = service
        self.sites = [f"site-{number}" for number in range(sites)]
        self._seconds = count(1)
        for site in self.sites:
            streams.add("plants", plant(site))
            streams.add("inventory", inventory(site))

    def _next_forecast(self) -> dict:
        second = next(self._seconds)
        return forecast(self.sites[second % len(self.sites)], second, {6: 5, 7: 1 + second % 97, 8: 5})

    def flood(self, messages: int) -> float:
        """Messages taken in a second, while the replica also plans."""
        with self.streams.redis.pipeline(transaction=False) as pipeline:
            for _ in range(messages):
                pipeline.xadd(self.streams.key("forecasts"), {"data": json.dumps(self._next_forecast())})
            started = time.monotonic()
            pipeline.execute()
        wait_for(self.streams.is_taken_in, "the flood to be taken in", 600)
        rate = messages / (time.monotonic() - started)
        self.streams.await_rest(600)
        return rate

    def latencies(self, messages: int, per_second: float) -> list[float]:
        sent = {}
        for _ in range(messages):
            message = self._next_forecast()
            sent[datetime.fromisoformat(message["issued_at"])] = self.streams.add("forecasts", message)
            time.sleep(1 / per_second)
        self.streams.await_rest()
        latencies = []
        for entry_id, fields in self.streams.redis.xrange(self.streams.key("plans")):
            issued_at = datetime.fromisoformat(json.loads(fields[b"data"])["inputs"]["forecast"])
            if issued_at in sent:
                latencies.append((int(entry_id.split(b"-")[0]) - int(sent[issued_at].split("-")[0])) / 1000)
        return latencies

    def megabytes(self) -> dict[str, float]:
        self.service.get("/metrics")
        wait_for(lambda: self.streams.redis.xlen(self.streams.key("forecasts")) < 1200, "trimming")
        workers = [pid for event in self.service.events("A worker is ready") for pid in living(event["pid"])]
        return {
            "service": _resident([self.service.process.pid]),
            "workers": _resident(workers),
            "Redis": self.streams.redis.info("memory")["used_memory"] / 2**20,
        }


def _resident(pids: list[int]) -> float:
    sizes = subprocess.check_output(["ps", "-o", "rss=", "-p", ",".join(map(str, pids))], text=True)
    return sum(map(int, sizes.split())) / 1024


def measure(sites: int, rounds: int, messages: int) -> bool:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder) / "server") as server,
        Streams(server.url) as streams,
        Service(folder, streams, **SETTINGS) as service,
    ):
        service.await_events("A worker is ready", SETTINGS["workers"])
        load = Load(streams, service, sites)
        rates, memory = [], []
        for number in range(1, rounds + 1):
            rates.append(load.flood(messages))
            memory.append(load.megabytes())
            sizes = ", ".join(f"{part} {size:.1f} MB" for part, size in memory[-1].items())
            print(f"{sites} sites, round {number}: {rates[-1]:,.0f} messages/s; {sizes}", file=sys.stderr)
        latencies = load.latencies(200, per_second=10)
        plans = sum(service.metric("shelfplan_plans_total"))
    halfway, last, rate = memory[(rounds - 1) // 2], memory[-1], statistics.median(rates)
    percentiles = statistics.quantiles(latencies, n=100)
    sizes = " | ".join(f"{halfway[part]:.0f} → {last[part]:.0f}" for part in last)
    latency = f"{percentiles[49]:.2f} | {percentiles[98]:.2f}"
    print(f"| {sites:,} | {rate:,.0f} | {plans:,.0f} | {latency} | {sizes} |")
    is_flat = all(last[part] <= halfway[part] * (1 + MOST_GROWTH) + 2 for part in last)
    return rate >= LEAST_PER_SECOND and is_flat


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--messages", type=int, default=10_000, help="in each round")
    given = parser.parse_args()
    print("| Sites | Messages a second | Plans | Median latency, s | 99th percentile, s ", end="")
    print("| Service, MB | Workers, MB | Redis, MB |", "|---" * 8 + "|", sep="\n", flush=True)
    outcomes = [measure(sites, given.rounds, given.messages) for sites in given.sites]
    met = all(outcomes)
    print(f"\nAt least {LEAST_PER_SECOND} messages a second, and flat memory: {'yes' if met else 'NO'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
