"""The page for a site's inputs: what it holds, what is in doubt, and sheets to read and then send."""

import asyncio
import secrets
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any, get_args

from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import Response

from shelfplan.advice.identity import fingerprint
from shelfplan.messages import InputError
from shelfplan.sheets.options import DateOrder, DecimalMark
from shelfplan.streaming.doubt import overruling
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.names import NEEDED_KINDS, STREAM_OF_KIND
from shelfplan.streaming.state.inputs import pack, unpack
from shelfplan.streaming.state.sites import SiteStatus
from shelfplan.streaming.state.store import Store
from shelfplan.web.context import Notice, html, shared
from shelfplan.web.desk import open_desk, status_of
from shelfplan.web.uploads import Reading, read_upload

_KEPT_SECONDS = 15 * 60
_READING_SECONDS = 180
_MOST_FILES = 30
_CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal": get_args(DecimalMark),
    "forecast_period": ("day", "week", "month"),
}


async def page(request: Request) -> Response:
    """Without a site, it takes the sheets of a new one."""
    status = await status_of(request) if "site" in request.query_params else None
    notice, values = None, dict[str, Any](reading=None, sent_to=None)
    if request.method == "POST":
        try:
            if request.headers.get("content-type", "").startswith("multipart/"):
                values |= await _read(request, status)
            else:
                form = await request.form()
                notice, values["sent_to"] = await _act(shared(request).store, status, form)
        except InputError as error:
            notice = Notice(error.faults, 422)
        except ServiceError as error:
            notice = Notice([str(error)], 409)
    values["doubts_of"] = _doubts_of
    if status:
        response = await (await open_desk(request)).page("inputs.html", notice, **values)
    else:
        response = html(request, "inputs.html", notice, **values)
    if values["reading"] and values["reading"].faults:
        response.status_code = 422
    return response


def _doubts_of(status: SiteStatus) -> str:
    """What the buyer saw. A second click must not withdraw the input that took the first one's place."""
    return f"{status.forecast} {status.inventory} {fingerprint(*status.doubts)}"


async def _act(store: Store, status: SiteStatus | None, form: FormData) -> tuple[Notice, str | None]:
    """Sends sheets, or releases or withdraws an input. Also returns the site that sheets were sent to."""
    if ticket := form.get("send"):
        packed: Any = await store.client.get(store.key(f"upload:{ticket}"))
        if not packed:
            raise ServiceError(
                "These sheets have been sent already, or were read too long ago. Read them again."
            )
        site, payloads = await asyncio.to_thread(unpack, packed)
        async with store.client.pipeline() as pipeline:
            for kind in filter(payloads.__contains__, NEEDED_KINDS):
                pipeline.xadd(store.key(STREAM_OF_KIND[kind]), {"data": payloads[kind]})
            pipeline.delete(store.key(f"upload:{ticket}"))
            await pipeline.execute()
        return Notice([f"Sent the {' and the '.join(payloads)} of {site}."]), site
    if not status or not status.doubts or form.get("seen") != _doubts_of(status):
        raise ServiceError("The site's input has changed since you saw it, so nothing was done.")
    if form.get("release"):
        await overruling.release(store, status.site)
        return Notice(["Released. A new plan follows."]), None
    doubt = next((doubt for doubt in status.doubts if doubt.kind == form.get("withdraw")), None)
    if not doubt:
        raise InputError("Choose an input that is in doubt.")
    is_replaced = await overruling.withdraw(store, status.site, doubt.kind)
    sequel = (
        "The one before counts again."
        if is_replaced
        else "No earlier one is kept, so the site waits for one."
    )
    return Notice([f"Withdrew the {doubt.kind}. {sequel}"]), None


async def _read(request: Request, status: SiteStatus | None) -> dict[str, Any]:
    store, room = shared(request).store, shared(request).uploads
    with room.taken(), tempfile.TemporaryDirectory(prefix="shelfplan-upload-") as place:
        async with request.form(max_files=_MOST_FILES) as form:
            uploads = await _files_in(form)
            options = {name: form[name] for name, known in _CHOICES.items() if form.get(name) in known}
            options |= {name: str(form[name]) for name in ("as_of", "encoding") if form.get(name)}
        names = [f"{kind}.json" for kind in NEEDED_KINDS]
        stored: Any = (
            await store.client.hmget(store.key(f"inputs:{status.site}"), NEEDED_KINDS) if status else ()
        )
        held = {name: text for name, text in zip(names, stored, strict=False) if text}
        await asyncio.to_thread(_write, Path(place, "sheets"), uploads)
        held_files = await asyncio.to_thread(_write, Path(place, "held"), held)
        reading: Reading = await room.run(
            _READING_SECONDS, read_upload, Path(place, "sheets"), held_files, options
        )
    if status and reading.parts and reading.site != status.site:
        reading = Reading(
            reading.notes, [f"These are the sheets of {reading.site!r}, not of {status.site!r}."]
        )
    if reading.faults:
        return {"reading": reading}
    stamps: Any = await store.client.hmget(
        store.key(f"site:{reading.site}"), [f"stamp:{p.kind}" for p in reading.parts]
    )
    outranked = [
        p.kind for p, stamp in zip(reading.parts, stamps, strict=True) if stamp and stamp.decode() > p.stamp
    ]
    # In Redis, since another replica may be the one that is asked to send it.
    ticket, payloads = secrets.token_hex(16), {part.kind: part.payload for part in reading.parts}
    packed = await asyncio.to_thread(pack, reading.site, payloads)
    await store.client.set(store.key(f"upload:{ticket}"), packed, ex=_KEPT_SECONDS)
    return {"reading": reading, "ticket": ticket, "outranked": outranked}


async def _files_in(form: FormData) -> dict[str, bytes]:
    """A file that was chosen as a certain sheet gets that sheet's name."""
    files: dict[str, bytes] = {}
    for field, upload in form.multi_items():
        if isinstance(upload, UploadFile) and upload.filename:
            own = PureWindowsPath(upload.filename)
            name = field + own.suffix if field in ("forecast", "lots", "receipts") else own.name
            if not name.strip(".") or not name.isprintable() or len(name.encode()) > 200:
                raise InputError(f"{upload.filename!r:.60} cannot be a file's name. Rename it.")
            if name in files:
                raise InputError(f"Two files would both be {name}. Choose one.")
            files[name] = await upload.read()
    if not files:
        raise InputError("Choose at least one file.")
    return files


def _write(folder: Path, contents: dict[str, bytes]) -> dict[str, Path]:
    folder.mkdir()
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return {name: folder / name for name in contents}
