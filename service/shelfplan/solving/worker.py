"""The solver process. It reads jobs from standard input, and ends as soon as that closes."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import BinaryIO, Literal, NamedTuple

from shelfplan.solving.linear import Effort, LicenceRefused, Program, Report, Reporter

Backend = Literal["gurobi", "highs"]


class SolveJob(NamedTuple):
    backend: Backend
    program: Program
    effort: Effort


class CheckJob(NamedTuple):
    """Asks whether a solver can take a model of this size."""

    backend: Backend
    variables: int
    constraints: int


def _perform(job: SolveJob | CheckJob, report: Reporter) -> Report:
    if job.backend == "highs":
        from shelfplan.solving import highs

        return highs.run(job.program, job.effort, report) if isinstance(job, SolveJob) else Report("optimal")
    try:
        from shelfplan.solving import gurobi
    except ImportError:
        raise LicenceRefused("gurobipy is not installed") from None
    if isinstance(job, SolveJob):
        return gurobi.run(job.program, job.effort, report)
    gurobi.check_licence(job.variables, job.constraints)
    return Report("optimal")


def _read_jobs(source: BinaryIO, jobs: "queue.Queue[SolveJob | CheckJob]") -> None:
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        # The parent is gone. A solver that hangs must not outlive it.
        os._exit(0)


def main() -> None:
    # Ctrl-C reaches the whole process group; what happens then is the parent's decision.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs: queue.Queue[SolveJob | CheckJob] = queue.Queue()
    threading.Thread(target=_read_jobs, args=(sys.stdin.buffer, jobs), daemon=True).start()

    def report(news: Report) -> None:
        try:
            pickle.dump(news, replies)
            replies.flush()
        except OSError:
            os._exit(0)

    while True:
        job = jobs.get()
        try:
            report(_perform(job, report))
        except LicenceRefused as refusal:
            report(Report("refused", detail=str(refusal)))
        except Exception as error:
            report(Report("failed", detail=f"{type(error).__name__}: {error}"))
