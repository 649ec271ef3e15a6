"""Runs solvers in a child process, because they do not always keep their time limit."""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from shelfplan.solving.linear import Report, Reporter
from shelfplan.solving.worker import CheckJob, SolveJob

_POLL_SECONDS = 0.01
_PACKAGE_ROOT = str(Path(__file__).parents[2])
_BOOT = "import sys; sys.path.append(sys.argv[1]); from shelfplan.solving.worker import main; main()"


class SolverProcess:
    def __init__(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, _PACKAGE_ROOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        self._reports: queue.Queue[Report] = queue.Queue()
        threading.Thread(target=self._read_reports, daemon=True, name="solver-reports").start()

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def perform(self, job: SolveJob | CheckJob, on_news: Reporter, give_up: Callable[[], bool]) -> Report:
        """Returns the final report. The process is killed as soon as `give_up` says so."""
        # A frozen child would block the write, so even that happens aside.
        threading.Thread(target=self._send, args=(job,), daemon=True, name="solver-job").start()
        try:
            while True:
                with contextlib.suppress(queue.Empty):
                    report = self._reports.get(timeout=_POLL_SECONDS)
                    if report.state != "running":
                        return report
                    on_news(report)
                if give_up():
                    self.kill()
                    return Report("stopped")
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def _send(self, job: SolveJob | CheckJob) -> None:
        assert self._child.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            pickle.dump(job, self._child.stdin)
            self._child.stdin.flush()

    def _read_reports(self) -> None:
        assert self._child.stdin is not None
        assert self._child.stdout is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._child.stdout as replies:
            while True:
                self._reports.put(pickle.load(replies))
        self.kill()
        self._reports.put(Report("failed", detail=f"its process ended with code {self._child.returncode}"))
        with contextlib.suppress(OSError):
            self._child.stdin.close()


_idle: list[SolverProcess] = []
_idle_lock = threading.Lock()


@contextlib.contextmanager
def solver_process() -> Iterator[SolverProcess]:
    """Lends a process. Starting one takes longer than a small solve, so they are kept."""
    with _idle_lock:
        _idle[:] = [process for process in _idle if process.alive]
        process = _idle.pop() if _idle else SolverProcess()
    try:
        yield process
    finally:
        with _idle_lock:
            _idle.append(process)


def start_ahead() -> None:
    """Have a process start up while the caller does something else."""
    with solver_process():
        pass


@atexit.register
def _end_idle_processes() -> None:
    for process in _idle:
        process.kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
