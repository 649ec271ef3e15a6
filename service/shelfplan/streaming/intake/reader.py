"""Reads large entries off the event loop, and the largest in a process of their own.

Near the size limit a message takes seconds and much memory to check, and a thread can be neither stopped
nor kept from holding the interpreter's lock.
"""

import asyncio
from datetime import UTC, datetime

from shelfplan.messages import limits
from shelfplan.solving.process import Caller, Child
from shelfplan.streaming.intake.entries import Arrival, Entry, Refusal, read_entry

MOST_BYTES_IN_A_THREAD = 2 * 2**20


async def read_aside(entry: Entry) -> Arrival | Refusal:
    """Raises `OSError` if the process dies. The entry then stays pending, and is claimed again."""
    # Far beyond the limit, it is refused unread.
    if not MOST_BYTES_IN_A_THREAD < entry.size <= 2 * limits.MAX_MESSAGE_BYTES:
        return await asyncio.to_thread(read_entry, entry, datetime.now(UTC))
    with Child(own_group=True) as child:
        return await asyncio.wrap_future(child.call(_read, entry))


def _read(_: Caller, entry: Entry) -> Arrival | Refusal:
    return read_entry(entry, datetime.now(UTC))
