"""A real Redis Cluster on loopback: three masters, and a standby for the one that has the prefix."""

from contextlib import ExitStack

import redis

from tests.service.processes import Server, free_port, wait_for
from tests.service.streams import Streams

PREFIX = "{shelfplan}"
_SLOTS = 16384
_OPTIONS = (
    *("--cluster-enabled", "yes", "--cluster-node-timeout", 1000, "--cluster-replica-validity-factor", 0),
    *("--cluster-require-full-coverage", "no", "--repl-diskless-sync-delay", 0),
    *("--repl-ping-replica-period", 1),
)


class Cluster:
    def __init__(self, folder, fails_over_unasked=True):
        self._stack = ExitStack()
        self._folder = folder
        self._options = (*_OPTIONS, "--cluster-replica-no-failover", "no" if fails_over_unasked else "yes")

    def __enter__(self):
        with self._stack as stack:
            self.nodes, self._clients, buses = [], {}, []
            for number in range(4):
                buses.append(free_port())
                node = Server(self._folder / f"node-{number}", *self._options, "--cluster-port", buses[-1])
                self.nodes.append(stack.enter_context(node))
                self._clients[node] = stack.enter_context(redis.Redis(port=node.port, retry=None))
            self._form(buses)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def ask(self, node, *words):
        return self._clients[node].execute_command("CLUSTER", *words)

    def _form(self, buses):
        self.slot = self.ask(self.nodes[0], "KEYSLOT", PREFIX)
        # The owner has the prefix's slot and no other. The first node only sends clients on.
        self.entrance, _, self.owner, self.standby = self.nodes
        shares = [(0, self.slot - 1), (self.slot + 1, _SLOTS - 1), (self.slot, self.slot)]
        for epoch, (node, share) in enumerate(zip(self.nodes, shares, strict=False), 1):
            self.ask(node, "ADDSLOTSRANGE", *share)
            self.ask(node, "SET-CONFIG-EPOCH", epoch)
        for place, node in enumerate(self.nodes):
            for other, bus in zip(self.nodes[:place], buses, strict=False):
                self.ask(node, "MEET", "127.0.0.1", other.port, bus)
        wait_for(lambda: all(len(self.ask(node, "SLOTS")) == 3 for node in self.nodes), "the cluster to form")
        self.ask(self.standby, "REPLICATE", self.ask(self.owner, "MYID"))
        self.await_standby()
        wait_for(lambda: all(b"state:ok" in self.ask(node, "INFO") for node in self.nodes), "a sound cluster")

    def await_standby(self):
        """Until it has all that the owner has written, and every node knows of it."""
        written = self._clients[self.owner].info()["master_repl_offset"]

        def is_in_step():
            info = self._clients[self.standby].info()
            rows = [row for node in self.nodes for row in self.ask(node, "SLOTS") if row[0] == self.slot]
            is_known = all(
                [place[1] for place in row[2:]] == [self.owner.port, self.standby.port] for row in rows
            )
            return (
                is_known and info.get("master_link_status") == "up" and info["slave_repl_offset"] >= written
            )

        wait_for(is_in_step, "the standby to catch up")

    def await_failover(self):
        wait_for(lambda: self._clients[self.standby].info()["role"] == "master", "the failover")
        self.owner, self.standby = self.standby, self.owner

    def streams(self):
        """Straight to the node that has the slot now, so that the test shares no routing with the service."""
        return Streams(self.owner.url, PREFIX)
