"""What a site last believed, and its doubts about what it holds now."""

from dataclasses import dataclass
from datetime import datetime

from shelfplan.messages import Forecast, Inventory
from shelfplan.messages.stored import read_stored
from shelfplan.planning.calendar import date_at_plant
from shelfplan.streaming.doubt.changes import forecast_doubt, has_no_stock, snapshot_doubt
from shelfplan.streaming.state.inputs import SiteInputs, pack, unpack
from shelfplan.streaming.state.jobs import Doubt, DoubtedKind

_FILES = _FORECAST, _SNAPSHOT = "forecast.json", "inventory.json"
_FORECAST_THEN = "forecast at the snapshot"
"""Kept once a newer forecast is believed, which may leave out the days since the snapshot."""
_EMPTY = "doubt of an empty snapshot"
"""Kept while snapshots stay empty. After enough days, use and expiry would otherwise explain them."""


@dataclass(frozen=True)
class Belief:
    """Packed like a plan's saved inputs, so that those can stand in where no belief is stored yet."""

    texts: dict[str, str]

    @classmethod
    def of(cls, packed: bytes | None) -> "Belief":
        texts = unpack(packed)[1] if packed else {}
        return cls({name: texts[name] for name in (*_FILES, _FORECAST_THEN, _EMPTY) if name in texts})

    def packed(self) -> bytes:
        return pack("", self.texts)

    def accepting(self, files: dict[str, str]) -> "Belief":
        """With these inputs believed. Other files are ignored."""
        texts = self.texts | {name: files[name] for name in _FILES if name in files}
        if _FORECAST in self.texts:
            texts.setdefault(_FORECAST_THEN, self.texts[_FORECAST])
        if _SNAPSHOT in files:
            texts.pop(_EMPTY, None)
        is_new_snapshot = texts.get(_SNAPSHOT) != self.texts.get(_SNAPSHOT)
        if is_new_snapshot or texts.get(_FORECAST_THEN) == texts.get(_FORECAST):
            texts.pop(_FORECAST_THEN, None)
        return Belief(texts)

    def judge(self, inputs: SiteInputs, files: dict[str, str]) -> tuple[list[Doubt], "Belief"]:
        """The doubts, and what is believed from now on. `files` are those of `inputs`."""
        forecast, snapshot = inputs.forecast, inputs.inventory
        found: dict[DoubtedKind, str | None] = {}
        if files[_FORECAST] != self.texts.get(_FORECAST):
            found["forecast"] = _ahead(inputs, "forecast", forecast.issued_at) or self._of_forecast(inputs)
        if files[_SNAPSHOT] != self.texts.get(_SNAPSHOT):
            found["inventory"] = _ahead(inputs, "inventory", snapshot.as_of) or self._of_snapshot(
                inputs, files
            )
        names = {
            "forecast": f"The forecast issued at {forecast.issued_at.isoformat()}",
            "inventory": f"The snapshot as of {snapshot.as_of.isoformat()}",
        }
        doubts = [
            Doubt(kind=kind, message=f"{names[kind]} is in doubt: {why}.")
            for kind, why in found.items()
            if why
        ]
        doubted = {f"{doubt.kind}.json" for doubt in doubts}
        belief = self.accepting({name: text for name, text in files.items() if name not in doubted})
        if (
            (why := found.get("inventory"))
            and has_no_stock(snapshot)
            and "inventory" not in inputs.sent_early
        ):
            belief = Belief(belief.texts | {_EMPTY: why})
        return doubts, belief

    def _of_forecast(self, inputs: SiteInputs) -> str | None:
        if _FORECAST not in self.texts:
            return None
        before, today = self.texts[_FORECAST], date_at_plant(inputs.inventory.as_of, inputs.plant.timezone)
        return forecast_doubt(inputs.plant, read_stored(Forecast, before), inputs.forecast, today)

    def _of_snapshot(self, inputs: SiteInputs, files: dict[str, str]) -> str | None:
        if _SNAPSHOT not in self.texts:
            return None
        if _EMPTY in self.texts and has_no_stock(inputs.inventory):
            return self.texts[_EMPTY]
        texts = [self.texts[name] for name in (_FORECAST_THEN, _FORECAST) if name in self.texts]
        forecasts = [
            inputs.forecast if text == files[_FORECAST] else read_stored(Forecast, text) for text in texts
        ]
        before = read_stored(Inventory, self.texts[_SNAPSHOT])
        return snapshot_doubt(inputs.plant, before, inputs.inventory, forecasts or [inputs.forecast])


def _ahead(inputs: SiteInputs, kind: DoubtedKind, stamp: datetime) -> str | None:
    if sent_at := inputs.sent_early.get(kind):
        return f"it was sent {(stamp - sent_at).total_seconds() / 3600:.1f} hours before that time"
    return None
