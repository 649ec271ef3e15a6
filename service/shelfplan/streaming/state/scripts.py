"""Runs the Lua scripts, each with all the keys that it may touch declared, as clusters and proxies demand."""

import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import NoScriptError

from shelfplan.streaming.names import INPUT_STREAMS, OUTPUT_STREAMS

_FOLDER = files("shelfplan.streaming.state") / "lua"
# `hold` runs for every message, so it declares only the keys that it uses. The others declare all.
_HOLD_KEYS = ("sites", "retired", "due")
_HOLD_SITE_KEYS = ("site", "inputs", "ranks", "updates", "spent")
_KEYS = (
    *(*_HOLD_KEYS, *INPUT_STREAMS, *OUTPUT_STREAMS, *(f"refused:{stream}" for stream in INPUT_STREAMS)),
    *("format", "replicas", "reporter", "sizes", "sequences", "memories", "current", "open_actions"),
    *("projections", "leased"),
)
_SITE_KEYS = (*_HOLD_SITE_KEYS, "saved", "believed", "answers")
_READ_ONLY = ("backlog",)


class Call(NamedTuple):
    script: str
    site: str
    arguments: Sequence[Any]


def script_source(name: str) -> str:
    # A full server must go on running them: reading its input is the only way to make room.
    head = f"#!lua flags={'no-writes' if name in _READ_ONLY else 'allow-oom'}\n"
    return head + "".join((_FOLDER / f"{part}.lua").read_text(encoding="utf-8") for part in ("common", name))


class Scripts:
    def __init__(self, client: Redis, prefix: str, settings: str) -> None:
        self._client, self._prefix, self._settings = client, prefix, settings.encode()
        names = {path.name.removesuffix(".lua") for path in _FOLDER.iterdir()} - {"common"}
        self._sources = {name: script_source(name) for name in names}
        self._digests = {
            name: hashlib.sha1(text.encode()).hexdigest() for name, text in self._sources.items()
        }

    async def run(self, calls: Sequence[Call]) -> list[Any]:
        """In one round trip, and in any order. EVAL caches a script too, so SCRIPT LOAD is never needed."""
        replies = await self._send("EVALSHA", self._digests, calls)
        unknown = [place for place, reply in enumerate(replies) if isinstance(reply, NoScriptError)]
        again = await self._send("EVAL", self._sources, [calls[place] for place in unknown])
        for place, reply in zip(unknown, again, strict=True):
            replies[place] = reply
        # The pipeline's own error would quote the payload.
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    async def _send(self, command: str, scripts: dict[str, str], calls: Sequence[Call]) -> list[Any]:
        if not calls:
            return []
        async with self._client.pipeline(transaction=False) as pipeline:
            for call in calls:
                keys = self._keys(call)
                pipeline.execute_command(
                    command,
                    scripts[call.script],
                    len(keys),
                    *keys,
                    self._settings,
                    call.site,
                    *call.arguments,
                )
            return await pipeline.execute(raise_on_error=False)

    def _keys(self, call: Call) -> list[bytes]:
        if call.script == "hold":
            stream = call.arguments[0]
            names = [*_HOLD_KEYS, stream, f"refused:{stream}", *(f"{n}:{call.site}" for n in _HOLD_SITE_KEYS)]
        else:
            names = [*_KEYS, *(f"{name}:{call.site}" for name in _SITE_KEYS)]
        return [f"{self._prefix}:{name}".encode() for name in names]
