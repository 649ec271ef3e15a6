"""Reads what a site holds back into messages, and packs them as the files of a folder."""

import json
import zlib
from dataclasses import dataclass
from datetime import UTC, timedelta

from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plant
from shelfplan.messages.parsing import parse
from shelfplan.planning.forecasts import merge, spent_updates
from shelfplan.streaming.names import NEEDED_KINDS, as_json
from shelfplan.streaming.state.jobs import Held


@dataclass(frozen=True)
class SiteInputs:
    plant: Plant
    forecast: Forecast
    inventory: Inventory
    acknowledgements: tuple[Acknowledgement, ...]
    spent_updates: list[str]
    """Their slots."""

    @classmethod
    def read(cls, held: list[Held]) -> "SiteInputs":
        payloads = {slot: payload for slot, _, payload in sorted(held, key=lambda part: part.rank)}
        plant, inventory = parse(Plant, payloads["plant"]), parse(Inventory, payloads["inventory"])
        whole = parse(Forecast, payloads["forecast"])
        update_slots = [slot for slot in payloads if slot.startswith("update:")]
        updates = [parse(Forecast, payloads[slot]) for slot in update_slots]
        # A later plant may name another time zone, where it is a day earlier.
        earliest_today = inventory.as_of.astimezone(UTC).date() - timedelta(days=1)
        return cls(
            plant=plant,
            forecast=merge([whole, *updates], plant.closed_on),
            inventory=inventory,
            acknowledgements=tuple(
                parse(Acknowledgement, payloads[slot])
                for slot in sorted(payloads)
                if slot.startswith("acknowledgement:")
            ),
            spent_updates=[update_slots[place] for place in spent_updates(updates, earliest_today, whole)],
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
