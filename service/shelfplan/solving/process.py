"""Calls functions in a child process, for work that may hang, crash or hold the interpreter's lock.

Solvers, the service's workers and the reading of very large messages all go through this. Calls, news and
results travel as pickles over the child's standard input and output, and the child ends when its parent does.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Concatenate, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_POLL_SECONDS = 0.01
_PACKAGE_ROOT = str(Path(__file__).parents[2])
_BOOT = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"
_STOP = b""


class ChildEnded(ChildProcessError):
    """The child crashed, raised or was killed before it returned. The text says how it ended."""


class Caller:
    """The parent, as a function in the child sees it."""

    def __init__(self, replies: IO[bytes]) -> None:
        self.stop = threading.Event()
        """Set once the parent no longer wants the result."""
        self._replies = replies

    def tell(self, news: object) -> None:
        self._reply(False, news)

    def _reply(self, is_result: bool, content: object) -> None:
        try:
            pickle.dump((is_result, content), self._replies)
            self._replies.flush()
        except OSError:
            os._exit(0)


class Child:
    """Takes one call at a time. With `own_group`, killing it also kills all that it started."""

    def __init__(self, own_group: bool = False) -> None:
        self._own_group = own_group
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, _PACKAGE_ROOT, str(own_group)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=own_group,
        )
        self.pid = self._process.pid
        self._lock = threading.Lock()
        self._result: Future[Any] | None = None
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # A frozen child would block a write, so even that happens aside.
        for task in (self._write, self._read):
            threading.Thread(target=task, daemon=True, name="shelfplan-child").start()

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def alive(self) -> bool:
        return self._process.returncode is None

    def call(
        self,
        function: Callable[Concatenate[Caller, Arguments], Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> "Future[Result]":
        """Starts a module-level function. The future raises `ChildEnded` if no result comes."""
        result: Future[Result] = Future()
        result.set_running_or_notify_cancel()
        self._result, self._news = result, queue.SimpleQueue()
        self._outbox.put(pickle.dumps((function, arguments, keywords)))
        if not self.alive:
            self.kill()
        return result

    def wait(
        self, result: "Future[Result]", on_news: Callable[[Any], None], give_up: Callable[[], bool]
    ) -> Result | None:
        """Hands on the news of a call until it returns. As soon as `give_up` says so: a kill, and None."""
        inbox = self._news
        result.add_done_callback(inbox.put)
        try:
            while True:
                with suppress(queue.Empty):
                    news: object = inbox.get(timeout=_POLL_SECONDS)
                    if news is result:
                        return result.result()
                    on_news(news)
                if give_up():
                    self.kill()
                    return None
        except BaseException:
            self.kill()
            raise

    def ask_to_stop(self) -> None:
        self._outbox.put(_STOP)

    def kill(self) -> None:
        with self._lock:
            # Only this reaps the child, and until then its id cannot pass to another process.
            if self.alive and self._own_group:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.pid, signal.SIGKILL)
            self._process.kill()
            code = self._process.wait()
            self._outbox.put(None)
            if self._result and not self._result.done():
                how = (
                    f"on signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"with exit code {code}"
                )
                self._result.set_exception(ChildEnded(f"its process ended {how}"))

    def _write(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as calls:
            while (call := self._outbox.get()) is not None:
                pickle.dump(call, calls)
                calls.flush()
                del call

    def _read(self) -> None:
        assert self._process.stdout is not None
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as replies:
                while True:
                    self._take(*pickle.load(replies))
        finally:
            self.kill()

    def _take(self, is_result: bool, content: object) -> None:
        with self._lock:
            if not is_result:
                self._news.put(content)
            elif result := self._result:
                self._result = None
                if not result.done():
                    result.set_result(content)


_idle: list[Child] = []
_idle_lock = threading.Lock()


@contextmanager
def borrowed_child() -> Iterator[Child]:
    """Starting a child takes longer than a small solve, so they are kept."""
    with _idle_lock:
        _idle[:] = [child for child in _idle if child.alive]
        child = _idle.pop() if _idle else Child()
    try:
        yield child
    finally:
        with _idle_lock:
            _idle.append(child)


def start_ahead() -> None:
    """Has a child start up while the caller does something else."""
    with borrowed_child():
        pass


@atexit.register
def _end_idle_children() -> None:
    for child in _idle:
        child.kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def serve() -> None:
    """The child's main function."""
    own_group = sys.argv[2] == "True"
    # Ctrl-C reaches the whole process group; what happens then is the parent's decision.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    # A solver's banner must not get among the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    calls: queue.SimpleQueue[tuple[Caller, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls, replies, own_group), daemon=True).start()
    try:
        while True:
            _perform(*calls.get())
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _perform(caller: Caller, call: bytes) -> None:
    function, arguments, keywords = pickle.loads(call)
    caller._reply(True, function(caller, *arguments, **keywords))


def _listen(calls: "queue.SimpleQueue[tuple[Caller, bytes]]", replies: IO[bytes], own_group: bool) -> None:
    caller = Caller(replies)
    try:
        while True:
            if (call := pickle.load(sys.stdin.buffer)) == _STOP:
                caller.stop.set()
            else:
                caller = Caller(replies)
                calls.put((caller, call))
            del call
    finally:
        # The parent is gone, and work that hangs must not outlive it.
        if own_group:
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)
