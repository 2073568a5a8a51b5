"""Peaks of expressions over a run, found between steps on the step's own interpolant."""

from __future__ import annotations

import numpy as np

from epigsa.engine.layout import (
    ACCEPTED,
    BEST,
    BEST_TIME,
    BLOCK,
    CLOCK,
    EXTREME,
    HEADER,
    INPUT,
    LANES,
    LAST_RATE,
    LAST_VALUE,
    RATE,
    SINCE,
    STOP,
    TAKEN,
    TIME,
    TURNING,
    TURNS,
    VALUE,
    Job,
)
from epigsa.engine.simd import Pack, absolute, call, get, greater, inlined, maximum, peek, poke, put, splat, where
from epigsa.engine.stepping import blocks, lane_curve, within_stops

_SPREAD = np.linspace(0.0, 1.0, LANES)
_ZOOMS = 3


@inlined
def extreme_blocks(job: Job) -> range:
    first = HEADER + BLOCK * job.components
    return range(first, first + EXTREME * job.extremes, EXTREME)


@inlined
def track(job: Job) -> Pack:
    """Note the values at the end of the step. Gives the lanes whose step may hide a higher one."""
    w = job.w
    any_turning = splat(0.0)
    if job.extremes:
        call(job.observe, w)
    accepted, h = get(w, ACCEPTED), get(w, TAKEN)
    for e in extreme_blocks(job):
        value, rate, best = get(w, e + VALUE), get(w, e + RATE), get(w, e + BEST)
        last_value, last_rate = get(w, e + LAST_VALUE), get(w, e + LAST_RATE)
        turned = accepted & (h > 0.0) & (last_rate >= 0.0) & (rate < 0.0)
        reach = greater(value, last_value) + 0.5 * h * greater(last_rate, 0.0 - rate)
        turning = turned & (reach > best + job.margin * absolute(best))
        any_turning = any_turning | turning
        put(w, e + TURNING, turning)
        put(w, e + TURNS, get(w, e + TURNS) + turned)
        put(w, e + BEST_TIME, where(accepted & (value > best), get(w, TIME), get(w, e + BEST_TIME)))
        put(w, e + BEST, where(accepted, maximum(value, best), best))
        put(w, e + LAST_VALUE, where(accepted, value, last_value))
        put(w, e + LAST_RATE, where(accepted, rate, last_rate))
    return any_turning


@inlined
def _sample(job: Job, lane: int, low: float, width: float, with_rates: bool) -> None:
    """Evaluate the expressions at times spread over a part of the step, one time a lane of the probe."""
    w, probe = job.w, job.probe
    theta = low + width * get(_SPREAD, 0)
    for b in blocks(job):
        put(probe, b + INPUT, lane_curve(w, b, lane, theta))
    time = peek(w, TIME, lane) - (1.0 - theta) * peek(w, TAKEN, lane)
    put(probe, CLOCK, within_stops(time, splat(peek(w, SINCE, lane)), splat(peek(w, STOP, lane))))
    if with_rates:
        call(job.rates, probe)
    call(job.observe, probe)


@inlined
def _crest(job: Job, e: int) -> float:
    """Where, counted in lanes of the probe, the rate falls smoothly through zero; NaN if it does not."""
    fall = peek(job.probe, e + RATE, 0) - peek(job.probe, e + RATE, LANES - 1)
    for k in range(LANES - 1):
        before, after = peek(job.probe, e + RATE, k), peek(job.probe, e + RATE, k + 1)
        if before >= 0 > after and before - after < 0.5 * fall:
            return k + before / (before - after)
    return np.nan


@inlined
def _summit(job: Job, lane: int, e: int) -> tuple[float, float]:
    """The highest value in the step, and the share of the step at which it lies."""
    probe = job.probe
    low, width, top, crest = 0.0, 1.0, 0, np.nan
    # The rates place a flat peak better than the interpolant does, unless they are stiff.
    by_slope = job.margin == 0 and job.stiff_steps > 0
    for zoom in range(_ZOOMS):
        if zoom:
            low += width * (min(max(top, 1), LANES - 2) - 1) / (LANES - 1)
            width *= 2 / (LANES - 1)
        _sample(job, lane, low, width, zoom == 1 and by_slope)
        if zoom == 1 and by_slope:
            crest = low + width * _crest(job, e) / (LANES - 1)
        top = 0
        for k in range(1, LANES):
            if peek(probe, e + VALUE, k) > peek(probe, e + VALUE, top):
                top = k
    value, shift = peek(probe, e + VALUE, top), 0.0
    if not np.isnan(crest):
        return value, crest
    if 0 < top < LANES - 1:
        before, after = value - peek(probe, e + VALUE, top - 1), value - peek(probe, e + VALUE, top + 1)
        shift = 0.5 * (before - after) / (before + after)
    return value, low + width * (top + shift) / (LANES - 1)


@inlined
def refine(job: Job, lane: int) -> None:
    w = job.w
    for row in range(job.coefficient_row, job.coefficient_row + job.coefficients.shape[1]):
        put(job.probe, row, splat(peek(w, row, lane)))
    for e in extreme_blocks(job):
        if peek(w, e + TURNING, lane):
            value, theta = _summit(job, lane, e)
            best = peek(w, e + BEST, lane)
            if value >= best - 1e-13 * abs(best):  # a peak may lie a hair inside the step
                poke(w, e + BEST, lane, max(value, best))
                poke(w, e + BEST_TIME, lane, peek(w, TIME, lane) - (1.0 - theta) * peek(w, TAKEN, lane))
