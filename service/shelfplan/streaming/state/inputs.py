"""Reads what a site holds back into messages, and packs them as the files of a folder."""

import json
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plant
from shelfplan.messages.parsing import parse
from shelfplan.messages.stored import as_json, read_stored
from shelfplan.planning.forecasts import merge, spent_updates
from shelfplan.streaming.names import NEEDED_KINDS, moment_of, stamp_in
from shelfplan.streaming.state.jobs import Held


@dataclass(frozen=True)
class SiteInputs:
    plant: Plant
    forecast: Forecast
    inventory: Inventory
    acknowledgements: tuple[Acknowledgement, ...]
    spent_updates: list[str]
    """The slots of the updates that no later plan needs."""
    sent_early: dict[str, datetime]
    """When the newest forecast or the snapshot was sent, if that was well before its time stamp."""

    @classmethod
    def read(cls, held: list[Held]) -> "SiteInputs":
        payloads = {slot: payload for slot, _, payload in sorted(held, key=lambda part: part.rank)}
        plant, inventory = parse(Plant, payloads["plant"]), read_stored(Inventory, payloads["inventory"])
        slots = [slot for slot in payloads if slot == "forecast" or slot.startswith("update:")]
        layers, newest = {slot: read_stored(Forecast, payloads[slot]) for slot in slots}, slots[-1]
        ranked_at = {slot: moment_of(stamp_in(rank)) for slot, rank, _ in held if slot != "plant"}
        stamps = {"forecast": (layers[newest].issued_at, newest), "inventory": (inventory.as_of, "inventory")}
        in_rank = [layer.model_copy(update={"issued_at": ranked_at[slot]}) for slot, layer in layers.items()]
        # A later plant may name another time zone, where it is a day earlier.
        earliest_today = inventory.as_of.astimezone(UTC).date() - timedelta(days=1)
        return cls(
            plant=plant,
            forecast=merge(in_rank, plant.closed_on).model_copy(
                update={"issued_at": layers[newest].issued_at}
            ),
            inventory=inventory,
            acknowledgements=tuple(
                read_stored(Acknowledgement, payloads[slot])
                for slot in sorted(payloads)
                if slot.startswith("acknowledgement:")
            ),
            spent_updates=[slots[place] for place in spent_updates(in_rank, earliest_today)],
            sent_early={kind: ranked_at[slot] for kind, (at, slot) in stamps.items() if at > ranked_at[slot]},
        )

    def files(self, memory: str | None) -> dict[str, str]:
        """File name to JSON."""
        texts = {f"{kind}.json": as_json(getattr(self, kind)) for kind in NEEDED_KINDS}
        if self.acknowledgements:
            texts["acknowledgements.json"] = f"[{','.join(map(as_json, self.acknowledgements))}]"
        if memory is not None:
            texts["memory.json"] = memory
        return texts


def pack(plan_id: str, files: dict[str, str]) -> bytes:
    return zlib.compress(json.dumps({"plan_id": plan_id, "files": files}).encode(), level=3)


def unpack(packed: bytes) -> tuple[str, dict[str, str]]:
    content = json.loads(zlib.decompress(packed))
    return content["plan_id"], content["files"]
