"""What both methods do on all lanes at once: size a step, judge it, and keep it."""

from __future__ import annotations

from typing import Any

from epigsa.engine.layout import (
    ACCEPTED,
    BLOCK,
    CLOCK,
    COUNT,
    CURVE,
    ERROR,
    HEADER,
    INPUT,
    MEMORY,
    OUTPUT,
    PEAK,
    REGROWN,
    RESTART,
    SEED,
    SINCE,
    STAGE,
    STATE,
    STOP,
    TAKEN,
    TIME,
    TROUGH,
    WANTED,
    Job,
)
from epigsa.engine.simd import Pack, absolute, get, greater, inlined, lesser, peek, put, rough_sqrt, splat, where

SUNK_SHARE = 0.1  # of the error floor: below this a state has lost a digit of relative accuracy
_REGROWTH = 100.0
_INSIDE = 1e-13  # rates are evaluated this far inside a stop, on the right side of a switch


@inlined
def blocks(job: Job) -> range:
    """The first row of each component."""
    return range(HEADER, HEADER + BLOCK * job.components, BLOCK)


@inlined
def plan_step(job: Job) -> Pack:
    w = job.w
    left = get(w, STOP) - get(w, TIME)
    wanted = lesser(get(w, WANTED), job.longest)
    h = where(get(w, RESTART), 0.0, where(wanted * 1.02 >= left, left, wanted))
    put(w, TAKEN, h)
    return h


@inlined
def within_stops(time: Pack, since: Pack, stop: Pack) -> Pack:
    return lesser(greater(time, since + absolute(since) * _INSIDE + 1e-300), stop - absolute(stop) * _INSIDE)


@inlined
def set_clock(job: Job, h: Pack, share: float) -> None:
    w = job.w
    if job.timed:
        put(w, CLOCK, within_stops(get(w, TIME) + h * share, get(w, SINCE), get(w, STOP)))


@inlined
def curve(end: Pack, change: Pack, second: Pack, third: Pack, fourth: Pack, theta: Pack) -> Pack:
    """The interpolant of a step at the share `theta` of it. Takes packs or plain numbers."""
    rest = 1.0 - theta
    return end + rest * (theta * (second + theta * (third + rest * fourth)) - change)


@inlined
def lane_curve(w: Any, b: int, lane: int, theta: Pack) -> Pack:
    """The interpolant of one lane's accepted step, for the component whose block starts at row `b`."""
    c = b + CURVE
    end = peek(w, b + STATE, lane)
    return curve(end, peek(w, c, lane), peek(w, c + 1, lane), peek(w, c + 2, lane), peek(w, c + 3, lane), theta)


@inlined
def judge_step(job: Job) -> None:
    """Accept or reject each lane's step. A method leaves the new state in INPUT and its error in CURVE."""
    w = job.w
    seed = get(w, SEED)
    clock = 1e-7 * absolute(get(w, TIME))
    total = splat(0.0)
    for b in blocks(job):
        size = greater(absolute(get(w, b + STATE)), absolute(get(w, b + INPUT)))
        peak = get(w, b + PEAK)
        # A component still at zero has no scale of its own, and may set off with a jump in its slope.
        onset = seed + clock * absolute(get(w, b + OUTPUT))
        ratio = get(w, b + CURVE) / (size + where(peak < seed, onset, job.floor * peak + 1e-300))
        total += ratio * ratio
    squared = total * (1.0 / (job.rtol * job.rtol))
    put(w, ERROR, squared)
    put(w, ACCEPTED, squared <= 1.0)
    _resize(job, squared)


@inlined
def _resize(job: Job, squared: Pack) -> None:
    """A PI controller, h * error^(-3/16) * previous^(1/32), with the powers taken as square roots."""
    w = job.w
    accepted, h = get(w, ACCEPTED), get(w, TAKEN)
    eighth = rough_sqrt(rough_sqrt(rough_sqrt(rough_sqrt(greater(lesser(squared, 1e12), 1e-12)))))
    sixteenth = rough_sqrt(eighth)
    proposed = h * (0.9 * get(w, MEMORY) / (eighth * sixteenth))
    put(w, MEMORY, where(accepted & (h > 0.0), rough_sqrt(sixteenth), get(w, MEMORY)))
    landed = accepted & (h >= get(w, STOP) - get(w, TIME))
    # A step cut short by a stop says nothing against the size that was wanted.
    put(w, WANTED, where(landed | get(w, RESTART), get(w, WANTED), proposed))
    put(w, TIME, where(landed, get(w, STOP), where(accepted, get(w, TIME) + h, get(w, TIME))))
    put(w, COUNT, get(w, COUNT) + 1.0)


@inlined
def keep_step(job: Job) -> None:
    """Move the accepted lanes on, and notice a component that returns from below the error floor."""
    w = job.w
    accepted, seed = get(w, ACCEPTED), get(w, SEED)
    regrown = splat(0.0)
    for b in blocks(job):
        old = get(w, b + STATE)
        new = where(accepted, get(w, b + INPUT), old)
        put(w, b + STATE, new)
        put(w, b + CURVE, new - old)
        slope = where(accepted, get(w, b + OUTPUT), get(w, b + STAGE))
        put(w, b + STAGE, slope)
        size = greater(absolute(old), absolute(new))
        peak, trough = get(w, b + PEAK), get(w, b + TROUGH)
        sunk = (trough < peak * (SUNK_SHARE * job.floor)) & (peak >= seed)
        # Noise at the edge of stability grows too, but against its own slope.
        regrown = regrown | (sunk & (size > trough * _REGROWTH) & (where(new > 0.0, slope, 0.0 - slope) > 0.0))
        put(w, b + PEAK, greater(size, peak))
        put(w, b + TROUGH, where(size > peak, size, lesser(size, trough)))
    put(w, REGROWN, regrown)
