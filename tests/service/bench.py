"""The real store on a real server, driven one step at a time, with no service around it."""

import json
import threading
import uuid
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from shelfplan.streaming.connection import connect
from shelfplan.streaming.intake.entries import Entry, read_entry
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.jobs import Job, Judged, Planned
from shelfplan.streaming.state.sites import read_sites
from shelfplan.streaming.state.store import Store
from shelfplan.streaming.workers.worker import answer
from tests.service.streams import INPUTS, Streams, forecast, inventory, plant


class Bench:
    def __init__(self, store, streams):
        self.store = store
        self.streams = streams

    def deliver(self, stream, message):
        """An entry as a replica has it in hand: read, and not yet acknowledged."""
        self.streams.add(stream, message)
        ((_, [(entry_id, fields)]),) = self.streams.redis.xreadgroup(
            "shelfplan", "c", {self.streams.key(stream): ">"}
        )
        return Entry(stream, entry_id.decode(), fields)

    async def settle(self, *entries):
        readings = [read_entry(entry, datetime.now(UTC)) for entry in entries]
        return [outcome for _, outcome in await self.store.settle(readings)]

    async def send(self, stream, message):
        return (await self.settle(self.deliver(stream, message)))[0]

    async def send_site(self, site="mill"):
        for stream, message in zip(INPUTS, (plant(site), forecast(site), inventory(site)), strict=False):
            await self.send(stream, message)

    async def claim(self, replica="a"):
        job = await self.store.claim(replica)
        return job if isinstance(job, Job) else None

    def solve(self, job):
        planned = answer(job, self.store.settings.solve_options(), threading.Event())
        assert isinstance(planned, Judged), planned
        return planned

    async def plan(self):
        """None if the input is put on hold."""
        job = await self.claim()
        planned = self.solve(job)
        assert await self.store.publish(job, planned) is not None
        return json.loads(planned.plan) if isinstance(planned, Planned) else None

    def due_in(self, site="mill"):
        seconds, microseconds = self.streams.redis.time()
        return self.streams.redis.zscore(self.streams.key("due"), site) / 1000 - seconds - microseconds / 1e6

    def skip_ahead(self, site="mill"):
        """To when the site's lease, back-off or wait for more input has run out."""
        self.streams.redis.zadd(self.streams.key("due"), {site: 0}, xx=True)

    async def status(self):
        (site,) = await read_sites(self.store, datetime.now(UTC).timestamp())
        return site


@asynccontextmanager
async def bench(url, **changes):
    prefix = f"test-{uuid.uuid4().hex[:8]}"
    settings = Settings(
        **{"redis_url": url, "prefix": prefix, "settle_seconds": 0, "solver": "highs"} | changes
    )
    with Streams(url, prefix) as streams:
        async with connect(settings) as client:
            store = Store(client, settings)
            for stream in INPUTS:
                await store.create_group(stream)
            yield Bench(store, streams)
