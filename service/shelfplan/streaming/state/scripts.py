"""Runs the Lua scripts, each with all the keys that it may touch declared, as clusters and proxies demand."""

import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import NoScriptError

from shelfplan.streaming.names import INPUT_STREAMS, OUTPUT_STREAMS

_FOLDER = files("shelfplan.streaming.state") / "lua"
# `hold` runs for every message, so it is spared the keys that it never uses.
_INTAKE_KEYS = ("sites", "retired", "due", *INPUT_STREAMS, *(f"refused:{stream}" for stream in INPUT_STREAMS))
_OTHER_KEYS = (
    *("format", "replicas", "reporter", "sizes", "sequences", "memories", "current", "open_actions"),
    *("projections", *OUTPUT_STREAMS),
)
_SITE_KEYS = ("site", "inputs", "ranks", "updates", "spent", "saved", "believed", "answers")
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
        self._client, self._prefix, self._settings = client, prefix, settings
        self._intake_keys, self._other_keys = (
            [f"{prefix}:{name}".encode() for name in names] for names in (_INTAKE_KEYS, _OTHER_KEYS)
        )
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
            for script, site, arguments in calls:
                keys = [*self._intake_keys, *(f"{self._prefix}:{name}:{site}" for name in _SITE_KEYS)]
                keys += self._other_keys if script != "hold" else ()
                pipeline.execute_command(
                    command, scripts[script], len(keys), *keys, self._settings, site, *arguments
                )
            return await pipeline.execute(raise_on_error=False)
