"""What a worker process does. It imports the engine itself, so that the service never loads a solver."""

import threading
import traceback
from collections.abc import Iterable

from pydantic import BaseModel

from shelfplan.messages import InputError, SolveOptions
from shelfplan.planning.calendar import date_at_plant
from shelfplan.solving.process import Caller
from shelfplan.streaming.doubt.belief import Belief
from shelfplan.streaming.state.inputs import SiteInputs, pack
from shelfplan.streaming.state.jobs import Answer, Failed, Job, Judged, Planned, PlanSummary, Stopped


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


def _plan(job: Job, options: SolveOptions, stop: threading.Event) -> Judged:
    from shelfplan.advice.actions import on_hold
    from shelfplan.advice.memory import recall
    from shelfplan.advice.projection import project
    from shelfplan.engine import Doubt, PlanRequest, make_plan

    inputs = SiteInputs.read(job.held)
    plant, files = inputs.plant, inputs.files(job.memory)
    doubts, belief = Belief.of(job.belief).judge(inputs, files)
    doubted = tuple(Doubt(doubt.kind, doubt.message) for doubt in doubts)
    if doubts and plant.policy.suspect_input == "hold":
        sent_at = inputs.sent_early.get("inventory", inputs.inventory.as_of)
        today = date_at_plant(sent_at, plant.timezone)
        actions, memory = on_hold(job.site, job.sequence - 1, today, doubted, recall(job.memory))
        return Judged(doubts, belief.packed(), memory.model_dump_json(), _each(actions), _all(memory.actions))
    request = PlanRequest(
        plant=plant,
        forecast=inputs.forecast,
        inventory=inputs.inventory,
        acknowledgements=inputs.acknowledgements,
        memory=job.memory,
        sequence=job.sequence,
        trigger=job.trigger,
        doubts=doubted,
    )
    result = make_plan(request, options, stop)
    spent = {*inputs.spent_updates, *(f"acknowledgement:{id}" for id in result.spent_acknowledgements)}
    return Planned(
        doubts=doubts,
        belief=belief.packed(),
        memory=result.memory,
        actions=_each(result.actions),
        open_actions=_all(result.open_actions),
        plan=result.plan.model_dump_json().encode(),
        recommendations=_each(result.recommendations),
        summary=PlanSummary.of(result.plan),
        saved_inputs=pack(result.plan.plan_id, files),
        projection=project(result.plan.plan_id, result.problem, result.replay).packed(),
        spent={held.slot: held.rank for held in job.held if held.slot in spent},
    )


def _each(messages: Iterable[BaseModel]) -> list[bytes]:
    return [message.model_dump_json().encode() for message in messages]


def _all(messages: Iterable[BaseModel]) -> bytes:
    return b"[%s]" % b",".join(_each(messages))
