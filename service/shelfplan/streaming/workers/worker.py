"""What a worker process does. It imports the engine itself, so that the service never loads a solver."""

import threading
import traceback

from shelfplan.messages import InputError, SolveOptions
from shelfplan.solving.process import Caller
from shelfplan.streaming.state.inputs import SiteInputs, pack
from shelfplan.streaming.state.jobs import Answer, Failed, Job, Planned, PlanSummary, Stopped


def get_ready(_: Caller, warm: bool) -> None:
    import shelfplan.engine  # noqa: F401
    from shelfplan.solving.solve import warm_up

    if warm:
        warm_up()


def work(caller: Caller, job: Job, options: SolveOptions) -> Answer:
    return answer(job, options, caller.stop)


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
    from shelfplan.engine import PlanRequest, make_plan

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
