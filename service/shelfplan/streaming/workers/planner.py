"""Keeps one worker process busy: leases a site, has it planned, and publishes through the fence."""

import asyncio
import logging
import time
from contextlib import suppress
from datetime import UTC, datetime

from shelfplan.solving.process import Child, ChildEnded
from shelfplan.streaming.errors import REDIS_FAULTS
from shelfplan.streaming.monitoring.health import WorkerState
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.state.jobs import Answer, Failed, Job, Judged, Planned, Stopped
from shelfplan.streaming.state.sites import stale_warning
from shelfplan.streaming.workers.worker import get_ready, work

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_RETRY_SECONDS = 0.5
_RESTART_SECONDS = 2
# A first start compiles the search.
_START_SECONDS = 900
_MOST_REFUSALS = 3
_STOP_GRACE_SECONDS = 5
# Beyond the time limit, the largest input needs time to be read, and its plan to be written.
_OVERRUN_SECONDS = 120


class Planner:
    def __init__(self, replica: Replica, number: int, warm: bool) -> None:
        self._replica = replica
        self._store = replica.store
        self._number = number
        self._warm = warm

    async def run(self) -> None:
        while True:
            try:
                with Child(own_group=True) as worker:
                    async with asyncio.timeout(_START_SECONDS):
                        await asyncio.wrap_future(worker.call(get_ready, self._warm))
                    log.info("A worker is ready", extra={"pid": worker.pid})
                    await self._keep_busy(worker)
                log.warning("A worker has ended, and is replaced", extra={"pid": worker.pid})
                self._set_state("starting")
            except OSError as error:
                self._set_state("broken")
                log.error("A worker could not start", extra={"reason": self._replica.describe(error)})
                await asyncio.sleep(_RESTART_SECONDS)

    def _set_state(self, state: WorkerState) -> None:
        self._replica.health.workers[self._number] = state

    async def _keep_busy(self, worker: Child) -> None:
        leasing = self._replica.health.leasing
        while worker.alive:
            self._set_state("idle")
            try:
                job = await self._store.claim(self._replica.name)
                leasing.report(None)
                if isinstance(job, Job):
                    self._set_state("busy")
                    await self._plan(job, worker)
                else:
                    await asyncio.sleep(min(job, _POLL_SECONDS))
            except REDIS_FAULTS as error:
                leasing.report(self._replica.describe(error))
                await asyncio.sleep(_RETRY_SECONDS)

    async def _plan(self, job: Job, worker: Child) -> None:
        about = {"site": job.site, "sequence": job.sequence}
        if job.taken_from:
            self._replica.metrics.takeovers.inc()
            log.warning("Took over a site", extra=about | {"taken_from": job.taken_from})
        log.debug("Planning", extra=about | {"trigger": job.trigger, "pid": worker.pid})
        try:
            answer, verdict = await self._solve(job, worker)
            if isinstance(answer, Judged):
                await self._publish(job, answer)
            elif isinstance(answer, Failed):
                await self._fail(job, answer)
            else:
                self._count_stop(job, verdict)
                await self._store.give_back(job, "outdated")
        except asyncio.CancelledError:
            worker.kill()
            # Otherwise the site would wait for its lease to run out.
            with suppress(*REDIS_FAULTS):
                await self._store.give_back(job, "leaving")
            raise

    async def _solve(self, job: Job, worker: Child) -> tuple[Answer, str]:
        """The worker's answer, and why it was told to stop, if it was."""
        settings, verdict = self._replica.settings, "go_on"
        answer = asyncio.create_task(self._answer(job, worker))
        deadline = time.monotonic() + settings.time_limit + _OVERRUN_SECONDS
        try:
            while not (await asyncio.wait([answer], timeout=_POLL_SECONDS))[0]:
                if time.monotonic() > deadline:
                    worker.kill()
                    reason = f"the worker gave no plan within {_OVERRUN_SECONDS} s after the time limit"
                    return Failed("timeout", reason) if verdict == "go_on" else Stopped(), verdict
                # The solve goes on while Redis is away; the fence decides later whether it still counts.
                with suppress(*REDIS_FAULTS):
                    latest = await self._store.renew(job)
                    if verdict == "go_on" and latest != "go_on":
                        verdict, deadline = latest, time.monotonic() + _STOP_GRACE_SECONDS
                        worker.ask_to_stop()
            return answer.result(), verdict
        finally:
            answer.cancel()

    async def _answer(self, job: Job, worker: Child) -> Answer:
        try:
            return await asyncio.wrap_future(worker.call(work, job, self._replica.settings.solve_options()))
        except ChildEnded as ending:
            return Failed("crash", f"the worker crashed: {ending}")

    async def _publish(self, job: Job, planned: Judged) -> None:
        """Waits out a server that is away, but gives up on one that answers and will not take the plan."""
        refusals = 0
        while True:
            try:
                latency = await self._store.publish(job, planned)
                break
            except REDIS_FAULTS as error:
                reason = f"Redis did not take the plan: {self._replica.describe(error)}"
            await asyncio.sleep(_RETRY_SECONDS)
            with suppress(*REDIS_FAULTS):
                await self._store.renew(job)
                refusals += 1
            if refusals > _MOST_REFUSALS:
                await self._fail(job, Failed("publish", reason))
                return
        if latency is None:
            self._count_stop(job, "lease_lost")
            return
        for doubt in planned.doubts:
            log.warning("An input is in doubt", extra={"site": job.site, "doubt": doubt.message})
        if isinstance(planned, Planned):
            self._report(job, planned, latency)

    def _report(self, job: Job, planned: Planned, latency: float) -> None:
        plan, solve = planned.summary, planned.summary.solve
        self._replica.metrics.count_plan(plan, latency)
        about = {"site": job.site, "plan_id": plan.plan_id, "sequence": plan.sequence}
        figures = {
            "trigger": plan.trigger,
            **solve.model_dump(include={"solver", "status", "seconds", "gap"}),
            "latency": latency,
            "cost": plan.cost.total,
            "shortages": plan.shortages,
            "recommendations": len(planned.recommendations),
        }
        log.info("Published a plan", extra=about | figures)
        if stale := stale_warning(
            plan.inputs.inventory, datetime.now(UTC), self._replica.settings.stale_hours
        ):
            log.warning(stale.message, extra=about | {"code": stale.code})

    def _count_stop(self, job: Job, cause: str) -> None:
        self._replica.metrics.stopped.labels(cause).inc()
        log.info("Gave up a solve", extra={"site": job.site, "sequence": job.sequence, "cause": cause})

    async def _fail(self, job: Job, failed: Failed) -> None:
        self._replica.metrics.failures.labels(failed.cause).inc()
        log.error("Planning failed", extra={"site": job.site, "sequence": job.sequence, **vars(failed)})
        await self._store.give_back(job, "failed", failed.reason)
