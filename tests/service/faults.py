"""Replicas and sites under seeded traffic, and the faults to put them through."""

import os
import random
import signal
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

from tests.service.cable import Cable
from tests.service.cluster import PREFIX, Cluster
from tests.service.processes import SHELFPLAN, Server, Service, wait_for
from tests.service.promises import ANSWERED_DAY, WILD, broken_promises
from tests.service.streams import INPUTS, Streams, acknowledgement, forecast, inventory, plant

FAULTS = ("kill", "freeze", "kill_server", "cut", "delete_group")
# A cut cable would only send a replica round by another node.
CLUSTER_FAULTS = ("kill", "freeze", "kill_server", "failover", "delete_group")


class Traffic(threading.Thread):
    """Forecasts, updates, snapshots, plants, answers and junk; some late, tied, repeated or implausible."""

    def __init__(self, streams, sites, seed, per_second):
        super().__init__(daemon=True)
        self._streams, self._sites = streams, sites
        self._random = random.Random(seed)
        self._pause = 1 / per_second
        self._history = []
        self.sent = []
        self.must_end = threading.Event()

    def run(self):
        for site in self._sites:
            self._send("plants", self._plant(site, 0))
            self._send("forecasts", self._forecast(site, 0))
            self._send("inventory", inventory(site))
        while not self.must_end.wait(self._pause):
            self._send(*self._next())

    def _send(self, stream, message):
        self._history.append((stream, message))
        self.sent.append((stream, wait_for(lambda: self._streams.add(stream, message), "the server")))

    def _plant(self, site, version):
        policy = {"change_threshold": 0, "ending_stock": "ignore"}
        return plant(
            site, version, policy=policy | {"suspect_input": "hold" if site in self._sites[::2] else "flag"}
        )

    def _forecast(self, site, second, factor=1):
        demand = {day: factor * self._random.randint(30, 99) for day in (6, 7)}
        return forecast(site, second, demand | {ANSWERED_DAY: 5})

    def _next(self):
        chance, site = self._random, self._random.choice(self._sites)
        stamp = max(0, len(self._history) // 20 - chance.choice((0, 0, 0, 1, 5)))
        kind = chance.choices(
            ("whole", "update", "stock", "plant", "answer", "repeat", "junk", "wild"),
            (6, 6, 3, 1, 1, 2, 2, 1),
        )[0]
        if kind == "whole":
            return "forecasts", self._forecast(site, stamp)
        if kind == "wild" and self._plan(site):
            return "forecasts", self._forecast(site, stamp, WILD)
        if kind == "update":
            return "forecasts", forecast(
                site, stamp, {chance.choice((6, 7)): chance.randint(30, 99)}, mode="update"
            )
        if kind == "stock":
            return "inventory", inventory(site, stamp)
        if kind == "plant":
            return "plants", self._plant(site, stamp)
        if kind == "answer" and (order := self._open_order(site)):
            return "acknowledgements", acknowledgement(order, site, stamp, quantity=5)
        if kind == "junk":
            return chance.choice(INPUTS), b"junk" + chance.randbytes(8)
        return chance.choice(self._history)

    def _plan(self, site):
        return wait_for(lambda: [self._streams.current(site)], "the server")[0]

    def _open_order(self, site):
        plan = self._plan(site)
        days = {int(order["due_on"][-2:]): order["id"] for order in plan["orders"]} if plan else {}
        return days.get(ANSWERED_DAY)


class Trial:
    def __init__(
        self,
        folder,
        seed,
        lease_seconds,
        per_second,
        command=SHELFPLAN,
        on_cluster=False,
        replicas=3,
        sites=20,
    ):
        self._replica_count, self._sites = replicas, [f"site-{number}" for number in range(sites)]
        self._folder = folder
        self._command = command
        self._lease_seconds = lease_seconds
        self._random = random.Random(seed)
        self._stack = ExitStack()
        self._cluster = Cluster(folder, fails_over_unasked=False) if on_cluster else None
        self._seed, self._per_second = seed, per_second
        self.takeover_seconds = []
        self.seconds_without_worker = []

    def __enter__(self):
        with self._stack as stack:
            if self._cluster:
                self.server = stack.enter_context(self._cluster).owner
            else:
                self.server = stack.enter_context(Server(self._folder / "server"))
            self.streams = stack.enter_context(
                Streams(self.server.url, PREFIX if self._cluster else "shelfplan")
            )
            self.traffic = Traffic(self.streams, self._sites, self._seed, self._per_second)
            self._cables = [Cable(self.server.port) for _ in range(self._replica_count)]
            for cable in self._cables:
                stack.callback(cable.close)
            self.replicas = []
            stack.callback(lambda: [replica.stop() for replica in self.replicas])
            self.replicas += [self._start(cable) for cable in self._cables]
            for replica in self.replicas:
                replica.ready()
            self.traffic.start()
            stack.callback(self.traffic.must_end.set)
            wait_for(lambda: all(map(self.streams.current, self._sites)), "every site's first plan")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _start(self, cable):
        return Service(
            self._folder,
            command=self._command,
            redis_url=cable.url,
            prefix=self.streams.prefix,
            lease_seconds=self._lease_seconds,
            settle_seconds=0.2,
            stream_entries=10**7,
            stream_megabytes=10**4,
        )

    def strike(self, fault, aimed=True):
        """An aimed fault waits until its replica is planning a site. Any other falls where it may."""
        number = self._random.randrange(len(self.replicas))
        self.replicas[number].ready()
        getattr(self, f"_{fault}")(number, aimed)

    def _leases(self, replica):
        name, pipeline = replica.name.encode(), self.streams.redis.pipeline()
        for site in self._sites:
            pipeline.hmget(self.streams.key(f"site:{site}"), "replica", "token")
        leases = zip(self._sites, pipeline.execute(), strict=True)
        return {site: token.decode() for site, (holder, token) in leases if holder == name}

    @contextmanager
    def _mid_solve(self, replica, aimed):
        """A tiny solve is over too soon to be hit, so its worker is held still until the fault has struck."""
        held = set()

        def is_held_mid_solve():
            # The service replaces a worker that ignores a stop, so on a slow machine one may not be enough.
            held.add(worker := replica.worker_pid)
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGSTOP)
            return self._is_waiting_for_worker(replica)

        try:
            if aimed:
                wait_for(is_held_mid_solve, "a renewed lease")
            yield
        finally:
            for worker in held:
                with suppress(ProcessLookupError):
                    os.kill(worker, signal.SIGCONT)

    def _is_waiting_for_worker(self, replica):
        def expiry(site):
            return self.streams.redis.zscore(self.streams.key("due"), site)

        leases = self._leases(replica)
        expiries = list(map(expiry, leases))
        time.sleep(0.25)
        return list(map(expiry, leases)) != expiries and self._leases(replica) == leases

    def _await_takeover(self, replica):
        """Timed from the fault, even if the other replicas are still starting after two kills in a row."""
        struck, leases = time.monotonic(), self._leases(replica)

        def another_has_started():
            return any(other.events("A worker is ready") for other in self.replicas if other is not replica)

        if leases and not another_has_started():
            wait_for(another_has_started, "another replica to start")
            self.seconds_without_worker.append(time.monotonic() - struck)
        for site, token in leases.items():
            wait_for(lambda s=site, t=token: self.streams.state(s).get("token") != t, f"a takeover of {site}")
            self.takeover_seconds.append(time.monotonic() - struck)
        return leases

    def _await_plans(self, count=5):
        plans = self.streams.key("plans")
        (wanted,) = wait_for(lambda: [self.streams.redis.xlen(plans) + count], "the server")
        wait_for(lambda: self.streams.redis.xlen(plans) >= wanted, "more plans")

    def _kill(self, number, aimed):
        victim = self.replicas[number]
        with self._mid_solve(victim, aimed):
            victim.stop(signal.SIGKILL)
        self.replicas[number] = self._start(self._cables[number])
        self._await_takeover(victim)

    def _freeze(self, number, aimed):
        """It wakes with a finished plan in hand, after another replica has published a newer one."""
        victim = self.replicas[number]
        with self._mid_solve(victim, aimed):
            victim.process.send_signal(signal.SIGSTOP)
        sequences = {site: self.streams.current(site)["sequence"] for site in self._leases(victim)}
        time.sleep(self._lease_seconds * (not sequences))
        self._await_takeover(victim)
        wait_for(lambda: all(self.streams.current(s)["sequence"] > n for s, n in sequences.items()), "a plan")
        victim.process.send_signal(signal.SIGCONT)
        self._await_plans()

    def _kill_server(self, number, aimed):
        with self._mid_solve(self.replicas[number], aimed):
            self.server.kill()
        time.sleep(self._random.uniform(0, 1))
        self.server.start()
        self._await_plans()

    def _cut(self, number, aimed):
        cable = self._cables[number]
        with self._mid_solve(self.replicas[number], aimed):
            cable.drops_replies = True
        time.sleep(self._random.uniform(0.3, 0.8))
        cable.cut()
        self._await_takeover(self.replicas[number])
        self._await_plans()
        cable.mend()

    def _failover(self, number, aimed):
        """A planned one, which loses no write."""
        cluster = self._cluster
        cluster.await_standby()
        with self._mid_solve(self.replicas[number], aimed):
            cluster.ask(cluster.standby, "FAILOVER")
            cluster.await_failover()
        self.server, self.streams.redis = cluster.owner, cluster.streams().redis
        self._await_plans()

    def _delete_group(self, *_):
        self.streams.redis.xgroup_destroy(self.streams.key(self._random.choice(INPUTS)), "shelfplan")
        self._await_plans()

    def finish(self):
        """Ends the traffic, lets the service come to rest, and lists the promises that it broke."""
        assert self.traffic.is_alive()
        self.traffic.must_end.set()
        self.traffic.join()
        self.streams.await_rest()
        kept = {
            (s, entry[0].decode()) for s in INPUTS for entry in self.streams.redis.xrange(self.streams.key(s))
        }
        lost = [f"the server lost {entry}" for entry in self.traffic.sent if entry not in kept]
        ended = [f"{replica.name} ended" for replica in self.replicas if replica.process.poll() is not None]
        return lost + ended + broken_promises(self.streams)
