"""The connector between an Odoo and a running service, on a clock that the test moves."""

from datetime import UTC, datetime, timedelta

from shelfplan.connectors.odoo.connector import Connector
from shelfplan.connectors.odoo.journal import Journal
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.streaming.settings import Settings


class Desk:
    def __init__(self, tape, streams, site, **defaults):
        self.tape, self.streams, self.site = tape, streams, site
        self.defaults = Defaults(site=site, horizon=7, timezone="Europe/Berlin", **defaults)
        self.now, self.said = datetime(2026, 1, 5, 6, tzinfo=UTC), []

    def connector(self, dry_run=False):
        """A new one each time, as after a restart."""
        self.now += timedelta(seconds=1)
        journal = Journal(Settings(redis_url=self.streams.url, prefix=self.streams.prefix), self.site)
        odoo = self.tape.client("CONNECTOR")
        return Connector(odoo, self.defaults, journal, self.said.append, dry_run, lambda: self.now)

    def forecast(self, **quantities):
        """For 7 January."""
        self.now += timedelta(seconds=1)
        days = [(item, day, q * (day == 7)) for item, q in quantities.items() for day in (7, 11)]
        lines = [{"item": item, "date": f"2026-01-{day:02}", "quantity": q} for item, day, q in days]
        self.streams.add("forecasts", {"site": self.site, "issued_at": self.now.isoformat(), "lines": lines})
        self.streams.await_rest()

    def pull(self):
        """Returns the answers that it sent, as statuses and quantities."""
        before = len(self.sent("acknowledgements"))
        self.connector().pull()
        self.streams.await_rest()
        return sorted((a["status"], a.get("quantity", 0)) for a in self.sent("acknowledgements")[before:])

    def push(self, dry_run=False):
        """Returns the methods that it called to change Odoo."""
        before = len(self.tape.writes)
        self.faults = self.connector(dry_run).push()
        return [method for _, method, _ in self.tape.writes[before:]]

    def sent(self, stream):
        return self.streams.read(stream, self.site)

    @property
    def plan(self):
        return self.streams.current(self.site)
