"""The service's handle on one worker process."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from shelfplan.streaming.workers import worker

# A first start compiles the search.
_START_SECONDS = 900


class WorkerDied(Exception):
    pass


class WorkerProcess:
    def __init__(
        self, process: subprocess.Popen[bytes], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._process = process
        self._reader = reader
        self._writer = writer

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def is_alive(self) -> bool:
        return not (self._reader.at_eof() or self._reader.exception() or self._writer.is_closing())

    def send(self, message: object) -> None:
        self._writer.write(worker.frame(message))

    async def receive(self) -> Any:
        try:
            size = int.from_bytes(await self._reader.readexactly(worker.HEADER_BYTES))
            return pickle.loads(await self._reader.readexactly(size))
        except (asyncio.IncompleteReadError, OSError):
            code = self.kill()
            how = f"on signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"with exit code {code}"
            raise WorkerDied(f"the worker process crashed: it ended {how}") from None

    def kill(self) -> int:
        """Ends it with all that it started. Until it is reaped, its id cannot pass to another process."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
        self._writer.transport.abort()
        return self._process.wait()


@asynccontextmanager
async def started_worker(warm: bool) -> AsyncIterator[WorkerProcess]:
    ours, theirs = socket.socketpair()
    reader, writer = await asyncio.open_connection(sock=ours, limit=2**22)
    with theirs:
        # Its output goes to stderr, so that a solver's banner cannot break the log on stdout.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", worker.__name__, str(theirs.fileno()), "warm" if warm else "cold"],
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
    handle = WorkerProcess(process, reader, writer)
    try:
        async with asyncio.timeout(_START_SECONDS):
            await handle.receive()
        yield handle
    finally:
        handle.kill()
