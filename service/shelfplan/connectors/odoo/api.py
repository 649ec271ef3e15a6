"""Calls Odoo over JSON-RPC. Each call is one transaction there."""

import json
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from http.client import HTTPException
from typing import Any

from shelfplan.connectors.odoo.settings import Login
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.monitoring.logs import masked

Record = dict[str, Any]
Domain = Sequence[Any]

PAGE = 2000
TIMEOUT_SECONDS = 150
"""Odoo gives up on a call after two minutes."""
_PAUSES = (1, 2, 4, 8, 16)
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_VERSION = 18


class OdooError(ServiceError):
    """Odoo could not be used."""


class Refused(OdooError):
    """Odoo answered, and changed nothing."""


class NoAnswer(OdooError):
    """The call may or may not have been carried out."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        return None


class Odoo:
    def __init__(self, login: Login, pause: Callable[[float], None] = time.sleep) -> None:
        self._login, self._pause = login, pause
        self._key = login.key.get_secret_value()
        self._opener = urllib.request.build_opener(_NoRedirects)
        self.calls = 0
        self.user = 0
        self.company: int | None = None

    def sign_in(self) -> None:
        login = self._login
        about = self._patiently("common", "version")
        # Odoo 17 has no `is_storable`, and later versions count units in another way.
        if about["server_version_info"][0] != _VERSION:
            version = about["server_version"]
            raise OdooError(f"{login.url} runs Odoo {version}, but the connector is for Odoo {_VERSION}.")
        self.user = self._patiently("common", "authenticate", login.database, login.user, self._key, {})
        if not self.user:
            raise self._wrong_key()

    def ask(self, model: str, method: str, *arguments: Any, **options: Any) -> Any:
        """A call that changes nothing, and so can be repeated."""
        return self._patiently(*self._execution(model, method, arguments, options))

    def change(self, model: str, method: str, *arguments: Any, **options: Any) -> Any:
        """Never repeated: a call that got no answer may still have been carried out."""
        return self._call(*self._execution(model, method, arguments, options))

    def read(self, model: str, domain: Domain, fields: str, names: bool = False) -> list[Record]:
        """Every match. A link to another record is its id, or with `names` its id and name."""
        records: list[Record] = []
        options = {"fields": fields.split(), "order": "id", "limit": PAGE} | ({} if names else {"load": ""})
        while True:
            # By id and not by offset, which would skip a record when an earlier one is deleted.
            after = ["id", ">", records[-1]["id"] if records else 0]
            page = self.ask(model, "search_read", [after, *domain], **options)
            records += page
            if len(page) < PAGE:
                return records

    def _execution(self, model: str, method: str, arguments: Any, options: Record) -> tuple[Any, ...]:
        context: Record = {"display_default_code": False}
        if self.company:
            context["allowed_company_ids"] = [self.company]
        account = self._login.database, self.user, self._key
        return "object", "execute_kw", *account, model, method, arguments, options | {"context": context}

    def _patiently(self, *call: Any) -> Any:
        for seconds in _PAUSES:
            try:
                return self._call(*call)
            except NoAnswer:
                self._pause(seconds)
        return self._call(*call)

    def _call(self, service: str, method: str, *arguments: Any) -> Any:
        self.calls += 1
        call = {"service": service, "method": method, "args": arguments}
        reply = self._post(json.dumps({"jsonrpc": "2.0", "method": "call", "params": call}).encode())
        if "error" not in reply:
            return reply.get("result")
        fault = reply["error"].get("data", {})
        kind, words = fault.get("name", ""), masked(str(fault.get("message")), [self._key])
        words = " ".join(words.split())[:500]
        if kind.endswith("AccessDenied"):
            raise self._wrong_key()
        if f'database "{self._login.database}" does not exist' in words:
            raise OdooError(f"Odoo has no database {self._login.database!r} (SHELFPLAN_ODOO_DATABASE).")
        if kind.endswith(("OperationalError", "SerializationFailure", "PoolError")):
            raise NoAnswer(f"Odoo could not use its database: {words}")
        what = f"{arguments[4]} on {arguments[3]}" if service == "object" else method
        raise Refused(f"Odoo refused {what}: {words}")

    def _post(self, body: bytes) -> Record:
        url = self._login.url
        request = urllib.request.Request(f"{url}/jsonrpc", body, {"Content-Type": "application/json"})
        not_odoo = "Is SHELFPLAN_ODOO_URL the address of Odoo itself?"
        try:
            with self._opener.open(request, timeout=TIMEOUT_SECONDS) as response:
                reply = json.load(response)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code in _PASSING_STATUSES:
                raise NoAnswer(f"{url} answered with HTTP {error.code}.") from None
            raise OdooError(f"{url} answered with HTTP {error.code}. {not_odoo}") from None
        except (OSError, HTTPException) as error:
            cause = masked(str(getattr(error, "reason", error)), [self._key])
            raise NoAnswer(f"{url} did not answer: {cause}") from None
        except ValueError:
            reply = None
        if not isinstance(reply, dict) or "jsonrpc" not in reply:
            raise OdooError(f"{url} did not answer in JSON-RPC. {not_odoo}")
        return reply

    def _wrong_key(self) -> OdooError:
        return OdooError(
            f"Odoo does not accept the API key for {self._login.user!r} in {self._login.database!r}. "
            "Check SHELFPLAN_ODOO_USER and SHELFPLAN_ODOO_KEY; a key may also have expired."
        )


def moment_of(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def text_of(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S")
