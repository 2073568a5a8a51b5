"""The compiled solvers. Each lane has its own time and step size, and takes the next run when its own ends."""

from __future__ import annotations

from typing import Any

import numpy as np

from epigsa.engine import explicit, extremes, implicit, lanes
from epigsa.engine.compiler import solver
from epigsa.engine.layout import ACCEPTED, COUNT, LANES, REGROWN, RESTART, REVIEW, STOP, TIME, WANTED, Job, Outcome
from epigsa.engine.simd import absolute, bits, get, inlined, lowest_bit, peek, poke
from epigsa.engine.stepping import judge_step, keep_step, plan_step

_SHORTEST = 2e-15  # of the time: a shorter step is lost in round-off


@inlined
def _review(job: Job, lane: int) -> Outcome:
    w = job.w
    count = peek(w, COUNT, lane)
    if count >= job.budget:
        return Outcome.STEP_LIMIT
    if peek(w, ACCEPTED, lane):
        poke(w, REVIEW, lane, count + lanes.REVIEW_STEPS)
        ahead = (job.stops[job.cursors[lane, 0], -1] - peek(w, TIME, lane)) / peek(w, WANTED, lane)
        # Stiffness early in a run often passes, so the fewer steps were spent, the more must lie ahead.
        worth = job.stiff_steps * max(1.0, (0.3 * job.stiff_steps / count) ** 2)
        if ahead > worth > 0 and explicit.is_stiff(job, lane):
            return Outcome.STIFF
    return Outcome.OK


@inlined
def _attend(job: Job, lane: int) -> tuple[bool, Outcome]:
    """Deal with a lane that needs it. Gives whether its run is over, and how."""
    w = job.w
    if peek(w, RESTART, lane):
        lanes.set_off(job, lane)
        return not peek(w, ACCEPTED, lane), Outcome.NOT_FINITE
    if peek(w, REGROWN, lane):
        return True, Outcome.REGROWN
    if peek(w, TIME, lane) >= peek(w, STOP, lane):
        return (False, Outcome.OK) if lanes.pass_stop(job, lane) else (True, lanes.finish(job, lane))
    if peek(w, WANTED, lane) <= _SHORTEST * abs(peek(w, TIME, lane)) + 1e-290:
        return True, lanes.diagnose(job, lane)
    outcome = _review(job, lane)
    return outcome != Outcome.OK, outcome


@inlined
def _settle(job: Job, active: int, loaded: int) -> tuple[int, int]:
    """All that follows a step. `active` has a bit for each lane at work; `loaded` counts the queue."""
    w = job.w
    judge_step(job)
    keep_step(job)
    flags = bits(extremes.track(job)) & active
    while flags:
        extremes.refine(job, lowest_bit(flags))
        flags &= flags - 1
    time = get(w, TIME)
    lanes.store(job, active)
    stalled = get(w, WANTED) <= _SHORTEST * absolute(time) + 1e-290
    needy = get(w, RESTART) | get(w, REGROWN) | (time >= get(w, STOP)) | (get(w, COUNT) >= get(w, REVIEW))
    flags = bits(needy | stalled) & active
    while flags:
        lane = lowest_bit(flags)
        flags &= flags - 1
        over, outcome = _attend(job, lane)
        if over:
            job.outcomes[job.cursors[lane, 0]] = outcome.value
            job.steps[job.cursors[lane, 0]] += np.int64(peek(w, COUNT, lane))
            if loaded < len(job.queue):
                lanes.load(job, lane, job.queue[loaded])
                loaded += 1
            else:
                active &= ~(1 << lane)
                poke(w, RESTART, lane, 1.0)
    return active, loaded


def _solver_with(step: Any, name: str) -> Any:
    def solve(job: Job) -> None:
        loaded = min(LANES, len(job.queue))
        for lane in range(loaded):
            lanes.load(job, lane, job.queue[lane])
        active = (1 << loaded) - 1
        while active:
            step(job, plan_step(job))
            active, loaded = _settle(job, active, loaded)

    solve.__qualname__ = name
    return solver(solve)


solve_explicit = _solver_with(explicit.step, "solve_explicit")
solve_implicit = _solver_with(implicit.step, "solve_implicit")
