"""Time and calls to pull a large site: `python -m benchmarks.odoo`. A missed target exits 1.

It needs a throwaway Odoo and the variables of the live tests (docs/odoo.md), and fills a new company there.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from shelfplan.connectors.odoo.api import Odoo
from tests.connectors.office import Office
from tests.connectors.tape import LIVE, Listener, forward, login, variables
from tests.service.processes import Server, run_command
from tests.service.streams import Streams

MOST_SECONDS = 60
LOTS_EACH = 20
MOST_RECORDS_A_CALL = 250


def add_products(office: Office, numbers: range) -> None:
    """Each has its lots. A fifth are made of the four before them, and those have a price."""

    def make(model: str, records: list[dict]) -> list[int]:
        own = [record | {"company_id": office.odoo.company} for record in records]
        batches = (own[n : n + MOST_RECORDS_A_CALL] for n in range(0, len(own), MOST_RECORDS_A_CALL))
        return [id for batch in batches for id in office.odoo.change(model, "create", batch)]

    perishable = {"is_storable": True, "tracking": "lot", "use_expiration_date": True, "expiration_time": 90}
    ids = make(
        "product.product", [{"name": f"Item {n}", "default_code": f"{n:05}"} | perishable for n in numbers]
    )
    templates = [
        p["product_tmpl_id"]
        for p in office.odoo.read("product.product", [["id", "in", ids]], "product_tmpl_id")
    ]
    vendor = office.make("res.partner", name=f"Vendor {numbers.start}")
    make(
        "product.supplierinfo",
        [
            {"partner_id": vendor, "product_tmpl_id": t, "price": 2}
            for n, t in enumerate(templates)
            if n % 5 < 4
        ],
    )
    make(
        "mrp.bom",
        [
            {
                "product_tmpl_id": templates[n],
                "bom_line_ids": [[0, 0, {"product_id": id}] for id in ids[n - 4 : n]],
            }
            for n in range(4, len(ids), 5)
        ],
    )
    lots = [{"product_id": id, "name": f"L{n}"} for id in ids for n in range(LOTS_EACH)]
    place = {"location_id": office.stock, "quantity": 5}
    make(
        "stock.quant",
        [
            place | {"product_id": lot["product_id"], "lot_id": id}
            for lot, id in zip(lots, make("stock.lot", lots), strict=True)
        ],
    )


def pull(folder: Path, streams: Streams) -> tuple[int, float, int]:
    """The lots that arrived, the command's seconds from start to end, and its calls."""
    calls = []
    (file := folder / "odoo.json").write_text(json.dumps({"site": "large", "timezone": "UTC"}))
    with Listener(lambda call: calls.append(call) or forward(call)) as counter:
        started = time.monotonic()
        result = run_command("odoo", "pull", file, redis_url=streams.url, **variables(counter.url))
        seconds = time.monotonic() - started
    assert result.returncode == 0, result.stderr
    return len(streams.read("inventory")[-1]["lots"]), seconds, len(calls)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, nargs="+", default=[100, 1000])
    sizes = sorted(parser.parse_args().products)
    if not LIVE:
        parser.error("TEST_ODOO_URL is not set")
    office, missed = Office(Odoo(login(LIVE, "BUYER"))), False
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Streams(server.url) as streams:
        for before, size in zip([0, *sizes], sizes, strict=False):
            add_products(office, range(before, size))
            lots, seconds, calls = pull(Path(folder), streams)
            print(f"{size:,} products, {lots:,} lots: {seconds:.1f} s, {calls} calls", flush=True)
            missed |= seconds > MOST_SECONDS or lots != size * LOTS_EACH or calls > 50 + lots / 1000
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
