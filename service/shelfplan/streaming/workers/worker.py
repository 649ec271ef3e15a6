"""The process in which sites are planned. The service can kill it, and it ends when the service does."""

import os
import pickle
import queue
import signal
import socket
import sys
import threading
import traceback
from typing import BinaryIO

from shelfplan.messages import InputError, SolveOptions
from shelfplan.streaming.state.jobs import Answer, Failed, Job, Planned, PlanSummary, Stopped

HEADER_BYTES = 8
READY, STOP = "ready", "stop"

Task = tuple[Job, SolveOptions, threading.Event]


def frame(message: object) -> bytes:
    body = pickle.dumps(message)
    return len(body).to_bytes(HEADER_BYTES) + body


def answer(job: Job, options: SolveOptions, stop: threading.Event) -> Answer:
    from shelfplan.solving.outcome import SolverUnavailable, SolveStopped

    try:
        return _plan(job, options, stop)
    except SolveStopped:
        return Stopped()
    except InputError as error:
        return Failed("input", "; ".join(error.faults)[:1000])
    except SolverUnavailable as error:
        return Failed("solver", str(error)[:1000])
    except Exception as error:
        return Failed("error", f"{type(error).__name__}: {error}"[:1000], traceback.format_exc())


def _plan(job: Job, options: SolveOptions, stop: threading.Event) -> Planned:
    # Imported here, so that the service, which shares this module's framing, never loads a solver.
    from shelfplan.engine import PlanRequest, make_plan
    from shelfplan.streaming.state.inputs import SiteInputs, pack

    inputs = SiteInputs.read(job.held)
    request = PlanRequest(
        plant=inputs.plant,
        forecast=inputs.forecast,
        inventory=inputs.inventory,
        acknowledgements=inputs.acknowledgements,
        memory=job.memory,
        sequence=job.sequence,
        trigger=job.trigger,
    )
    result = make_plan(request, options, stop)
    spent = {*inputs.spent_updates, *(f"acknowledgement:{id}" for id in result.spent_acknowledgements)}
    return Planned(
        plan=result.plan.model_dump_json().encode(),
        recommendations=[change.model_dump_json().encode() for change in result.recommendations],
        summary=PlanSummary.of(result.plan),
        memory=result.memory,
        saved_inputs=pack(result.plan.plan_id, inputs.files(job.memory)),
        spent={held.slot: held.rank for held in job.held if held.slot in spent},
    )


def _listen(line: BinaryIO, tasks: "queue.SimpleQueue[Task]") -> None:
    stop = threading.Event()
    try:
        while header := line.read(HEADER_BYTES):
            message = pickle.loads(line.read(int.from_bytes(header)))
            if message == STOP:
                stop.set()
            else:
                stop = threading.Event()
                tasks.put((message[0], message[1], stop))
    finally:
        # The service is gone. This process leads its own group, which also holds the solver's process.
        os.killpg(os.getpid(), signal.SIGKILL)


def main(descriptor: int, warm: bool) -> None:
    os.set_inheritable(descriptor, False)
    line = socket.socket(fileno=descriptor)
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(line.makefile("rb"), tasks), daemon=True).start()
    import shelfplan.engine  # noqa: F401
    from shelfplan.solving.solve import warm_up

    if warm:
        warm_up()
    line.sendall(frame(READY))
    while True:
        line.sendall(frame(answer(*tasks.get())))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "warm")
