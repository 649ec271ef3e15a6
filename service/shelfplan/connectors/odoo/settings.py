"""Where Odoo is, and the file of what Odoo does not hold."""

from typing import Any, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from shelfplan.messages import InputError
from shelfplan.messages.fields import Amount, Name, Period, Timezone
from shelfplan.messages.plant import PlantPart

# Every quantity in Odoo is counted by these, so another value would misread them all.
_ODOOS_ALONE = {"unit", "purchase_unit", "purchase_factor", "currency", "version"}


class Login(BaseSettings):
    """From the environment alone, so that the key is in no list of processes."""

    model_config = SettingsConfigDict(
        env_prefix="SHELFPLAN_ODOO_", env_ignore_empty=True, hide_input_in_errors=True, frozen=True
    )

    url: str
    database: str
    user: str
    key: SecretStr

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            is_plain = parts.hostname and parts.port != 0 and not (parts.query or parts.fragment)
        except ValueError:
            is_plain = False
        if not is_plain or parts.scheme not in ("http", "https") or "@" in url or " " in url:
            raise ValueError("must look like https://odoo.example.com, with no user or password in it")
        return url.rstrip("/")

    @field_validator("key")
    @classmethod
    def _drop_line_end(cls, key: SecretStr) -> SecretStr:
        return SecretStr(key.get_secret_value().strip())


def load_login() -> Login:
    try:
        return Login()
    except ValidationError as error:
        raise InputError(
            f"SHELFPLAN_ODOO_{str(fault['loc'][0]).upper()} "
            + ("is not set" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, "))
            for fault in error.errors()
        ) from None


class Defaults(PlantPart):
    site: Name
    period: Period = "day"
    horizon: int = 28
    timezone: Timezone
    """Odoo keeps times in UTC, and has no time zone for a warehouse."""
    warehouse: Name | None = None
    """Its short name. Needed where Odoo has several."""
    blocked_locations: list[Name] = Field(default=[])
    """Stock in these, or below them, may not be used."""
    leave_out: list[Name] = Field(default=[])
    days_ahead: int = Field(default=0, ge=0, le=366)
    """An order is drafted this many days before it is to be placed."""
    holding_rate: Amount = 0
    """The share of an item's cost that it takes to hold it for a year."""
    every_material: dict[str, Any] = Field(default={})
    every_product: dict[str, Any] = Field(default={})
    plant: dict[str, Any] = Field(default={})
    """Any part of a plant message. It overrides what Odoo says."""

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        entries = [self.every_material, self.every_product, self.plant]
        for part, key in (("materials", "item"), ("products", "item"), ("suppliers", "name")):
            listed = self.plant.get(part, [])
            if not isinstance(listed, list) or not all(
                isinstance(entry, dict) and isinstance(entry.get(key), str) for entry in listed
            ):
                raise ValueError(f"plant.{part} must be a list of objects, each with its {key!r}")
            entries += listed
        if taken := _ODOOS_ALONE.intersection(name for entry in entries for name in entry):
            raise ValueError(f"{min(taken)!r} comes from Odoo alone. For a pack size, give batch_size")
        if doubled := self.plant.keys() & {"site", "period", "horizon", "timezone"}:
            raise ValueError(f"plant.{min(doubled)} belongs at the top of the file")
        return self

    def stated(self, part: str, key: str = "item") -> dict[str, dict[str, Any]]:
        return {entry[key]: entry for entry in self.plant.get(part, [])}
