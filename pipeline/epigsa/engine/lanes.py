"""The life of one run in its lane: loading, storing results, passing stops, and ending with an outcome."""

from __future__ import annotations

import numpy as np

from epigsa.engine.extremes import extreme_blocks
from epigsa.engine.layout import (
    BEST,
    BEST_TIME,
    BLOCK,
    COUNT,
    DUE,
    ERROR,
    HEADER,
    LAST_VALUE,
    MEMORY,
    PEAK,
    RESTART,
    REVIEW,
    SEED,
    SHARE,
    SINCE,
    STAGE,
    STATE,
    STOP,
    TAKEN,
    TIME,
    TROUGH,
    TURNS,
    VANISHING,
    WANTED,
    Job,
    Outcome,
)
from epigsa.engine.simd import bits, get, inlined, lowest_bit, peek, poke, prefetch, put, where
from epigsa.engine.stepping import SUNK_SHARE, blocks, lane_curve

REVIEW_STEPS = 48
_SEED_SHARE = 1e-9  # of the smallest start value that is not zero
_RESOLUTION = 100.0  # a value within so many absolute tolerances of zero is stored as zero
_MOST_MAGNIFIED = 3e-5  # the relative error that a runaway at the end may reach


@inlined
def load(job: Job, lane: int, run: int) -> None:
    w = job.w
    job.cursors[lane, 0], job.cursors[lane, 1], job.cursors[lane, 2] = run, 0, 0
    count = job.states.shape[2]
    for offset in range(0, 6 * count, 8):
        prefetch(job.states, 0, run * len(job.times) * count + offset)
    smallest = np.inf
    for i in range(job.components):
        b = HEADER + BLOCK * i
        value = job.initial[run, i] if i < job.initial.shape[1] else 0.0
        poke(w, b + STATE, lane, value)
        poke(w, b + PEAK, lane, abs(value))
        poke(w, b + TROUGH, lane, abs(value))
        poke(w, b + STAGE, lane, 0.0)
        if value != 0:
            smallest = min(smallest, abs(value))
    for k in range(job.coefficients.shape[1]):
        poke(w, job.coefficient_row + k, lane, job.coefficients[run, k])
    for e in extreme_blocks(job):
        poke(w, e + BEST, lane, -np.inf)
        poke(w, e + TURNS, lane, 0.0)
    poke(w, SEED, lane, _SEED_SHARE * (smallest if smallest < np.inf else 1e-3))
    poke(w, TIME, lane, job.start)
    poke(w, WANTED, lane, np.inf)
    poke(w, MEMORY, lane, 1.0)
    poke(w, COUNT, lane, 0.0)
    poke(w, REVIEW, lane, REVIEW_STEPS)
    poke(w, DUE, lane, job.times[0] if len(job.times) else np.inf)
    pass_stop(job, lane)


@inlined
def pass_stop(job: Job, lane: int) -> bool:
    """Record the marks that fall on this time, and aim at the next stop. False at the end of the run."""
    w = job.w
    run, time = job.cursors[lane, 0], peek(w, TIME, lane)
    for mark in range(job.mark_times.shape[1]):
        if job.mark_times[run, mark] == time:
            for i in range(job.components):
                b = HEADER + BLOCK * i
                job.marks[run, mark, i] = _resolved(job, peek(w, b + STATE, lane), peek(w, b + PEAK, lane))
    for stop in range(job.cursors[lane, 2], job.stops.shape[1]):
        if job.stops[run, stop] > time:
            job.cursors[lane, 2] = stop
            poke(w, SINCE, lane, time)
            poke(w, STOP, lane, job.stops[run, stop])
            poke(w, RESTART, lane, 1.0)
            _follow_schedule(job, lane, time)
            return True
    return False


@inlined
def _follow_schedule(job: Job, lane: int, time: float) -> None:
    low, high = 0, len(job.schedule_times)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if job.schedule_times[middle] <= time else (low, middle)
    for k in range(job.schedule.shape[1]):
        poke(job.w, job.coefficient_row + k, lane, job.schedule[low, k])


@inlined
def set_off(job: Job, lane: int) -> None:
    """After a restart: a first step short enough for the fastest component."""
    w = job.w
    h = min(peek(w, WANTED, lane), 0.02 * (peek(w, STOP, lane) - job.start))
    for b in blocks(job):
        size = abs(peek(w, b + STATE, lane))
        if size > job.floor * peek(w, b + PEAK, lane):
            h = min(h, 0.03 * size / abs(peek(w, b + STAGE, lane)))
    poke(w, WANTED, lane, max(h, 1e-12 * abs(peek(w, TIME, lane))))
    poke(w, RESTART, lane, 0.0)


@inlined
def _resolved(job: Job, value: float, peak: float) -> float:
    return 0.0 if abs(value) < peak * (_RESOLUTION * job.rtol * job.floor) else value


@inlined
def store(job: Job, active: int) -> None:
    """Fill in the stored times that the step has passed: one a lane in each round, which spares branch misses."""
    w, count = job.w, job.states.shape[2]
    time, h = get(w, TIME), get(w, TAKEN)
    inverse = where(h > 0.0, 1.0 / h, 0.0)
    flags = bits(get(w, DUE) <= time) & active
    while flags:
        put(w, SHARE, 1.0 - (time - get(w, DUE)) * inverse)
        while flags:
            lane = lowest_bit(flags)
            flags &= flags - 1
            theta, k = peek(w, SHARE, lane), job.cursors[np.uintp(lane), 1]
            place = (job.cursors[np.uintp(lane), 0] * len(job.times) + k) * count
            prefetch(job.states, 0, place + 6 * count)  # the processor cannot follow so many streams by itself
            for i in range(count):
                b = HEADER + BLOCK * i
                poke(job.states, 0, place + i, _resolved(job, lane_curve(w, b, lane, theta), peek(w, b + PEAK, lane)))
            job.cursors[np.uintp(lane), 1] = k + 1
            following = peek(job.times, 0, min(k + 1, len(job.times) - 1))
            poke(w, DUE, lane, following if k + 1 < len(job.times) else np.inf)
        flags = bits(get(w, DUE) <= time) & active


@inlined
def _steepness(job: Job, lane: int) -> float:
    """How many times over a state at its peak would grow during the run, at its present rate."""
    w, steepest = job.w, 0.0
    for i in range(len(job.watched)):
        b = HEADER + BLOCK * i
        value = peek(w, b + STATE, lane)
        if abs(value) >= max(0.5 * peek(w, b + PEAK, lane), peek(w, SEED, lane)):
            steepest = max(steepest, peek(w, b + STAGE, lane) / value)
    return steepest * (peek(w, TIME, lane) - job.start)


@inlined
def finish(job: Job, lane: int) -> Outcome:
    w, run = job.w, job.cursors[lane, 0]
    for k, e in enumerate(extreme_blocks(job)):
        for column, row in enumerate((BEST, BEST_TIME, LAST_VALUE, TURNS)):
            job.peaks[run, k, column] = peek(w, e + row, lane)
    if _steepness(job, lane) * job.rtol > _MOST_MAGNIFIED:
        return Outcome.STEEP
    outcome = Outcome.OK
    for i in range(len(job.watched)):
        b = HEADER + BLOCK * i
        depth = min(peek(w, b + TROUGH, lane), abs(peek(w, b + STATE, lane))) / peek(w, b + PEAK, lane)
        if job.watched[i] and depth < SUNK_SHARE * job.floor and job.floor > VANISHING:
            return Outcome.SUNK
        if depth < VANISHING:
            outcome = Outcome.VANISHED
    return outcome


@inlined
def diagnose(job: Job, lane: int) -> Outcome:
    """Why the step size has shrunk to nothing."""
    largest = 0.0
    for b in blocks(job):
        largest = max(largest, abs(peek(job.w, b + STATE, lane)))
    if _steepness(job, lane) > 1e9 or largest > 1e150:
        return Outcome.BLOW_UP
    return Outcome.STALLED if peek(job.w, ERROR, lane) < np.inf else Outcome.NOT_FINITE
