"""Reads large entries off the event loop, and the largest in a process of their own.

Near the size limit a message takes seconds and much memory to check, and a thread can be neither stopped
nor kept from holding the interpreter's lock.
"""

import asyncio
import pickle
import sys
from contextlib import suppress
from datetime import UTC, datetime

from shelfplan.messages import limits
from shelfplan.streaming.intake.entries import Arrival, Entry, Refusal, read_entry

MOST_BYTES_IN_A_THREAD = 2 * 2**20


async def read_aside(entry: Entry) -> Arrival | Refusal:
    """Raises `OSError` if the process dies. The entry then stays pending, and is claimed again."""
    # Far beyond the limit, it is refused unread.
    if not MOST_BYTES_IN_A_THREAD < entry.size <= 2 * limits.MAX_MESSAGE_BYTES:
        return await asyncio.to_thread(read_entry, entry, datetime.now(UTC))
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, start_new_session=True
    )
    try:
        output, _ = await process.communicate(pickle.dumps(entry))
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    if process.returncode:
        raise ChildProcessError(
            f"the process that read entry {entry.id} ended with code {process.returncode}"
        )
    reading: Arrival | Refusal = pickle.loads(output)
    return reading


if __name__ == "__main__":
    pickle.dump(read_entry(pickle.load(sys.stdin.buffer), datetime.now(UTC)), sys.stdout.buffer)
