"""Records what a release offers and stores, for the tests beside this file.

With a copy of it in RELEASE: `PYTHONPATH=RELEASE/service python -m tests.compatibility.record RELEASE`.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path

from tests.compatibility.surface import surface
from tests.service.processes import Server, Service
from tests.service.streams import Streams, acknowledgement, forecast, inventory, plant

HERE = Path(__file__).parent
DEMAND = {6: 6, 7: 7, 8: 8, 9: 9}
UPDATE = forecast(second=1, demand={10: 10}, mode="update")
SENT = [
    ("plants", plant(horizon=7, policy={"ending_stock": "ignore"})),
    ("forecasts", forecast(demand=DEMAND)),
    ("forecasts", UPDATE),
    ("inventory", inventory()),
]
# An ERP's own fields, whose names have since been given a meaning.
_RECEIPT = {"order": "PO", "item": "flour", "quantity": 4, "due_on": "2026-01-06"}
CLASHING = [
    ("plants", plant("clash")),
    ("forecasts", forecast("clash", lines=[line | {"kind": "baseline"} for line in forecast()["lines"]])),
    ("inventory", inventory("clash", shipped=True, receipts=[_RECEIPT | {"starts_on": "2026-02-01"}])),
]


def _state(streams):
    """The order for the 7th is accepted, that for the 8th is declined, and the others are open."""
    for stream, message in SENT + CLASHING:
        streams.add(stream, message)
    streams.await_rest()
    ids = {order["due_on"][-2:]: order["id"] for order in streams.current()["orders"]}
    streams.add("acknowledgements", acknowledgement(ids["07"], second=2, order="PO-7"))
    streams.add("acknowledgements", acknowledgement(ids["08"], second=2, status="declined"))
    streams.await_rest()
    return {
        key.decode().removeprefix(streams.key("")): base64.b64encode(streams.redis.dump(key)).decode()
        for key in sorted(streams.redis.keys(streams.key("*")))
        if not key.endswith((b":reporter", b":replicas"))
    }


def main(release):
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "server") as server:
        with Streams(server.url, "a") as streams, Service(folder, streams) as service:
            found = surface(release, Path(folder), streams, service.ready())
        with Streams(server.url, "b") as streams, Service(folder, streams) as service:
            state = _state(streams)
    lines = [f"{place}: {' | '.join(names)}\n" for place, names in found.items()]
    (HERE / "released_names.txt").write_text("".join(lines))
    (HERE / "released_state.json").write_text(json.dumps(state, indent=0) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
