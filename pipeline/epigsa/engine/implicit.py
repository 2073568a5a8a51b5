"""The Rosenbrock step RODAS, of order 4 and L-stable (Hairer and Wanner, Solving ODEs II, IV.7 and VI.4)."""

from __future__ import annotations

from typing import Any

import numpy as np

from epigsa.engine.layout import BLOCK, CURVE, HEADER, INPUT, OUTPUT, SCALE, STAGE, STATE, SUBTRACT_PRODUCT, Job
from epigsa.engine.simd import Pack, absolute, call, get, greater, inlined, put, splat, where
from epigsa.engine.stepping import blocks, curve, set_clock

GAMMA = 0.25
NODES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
TIME_WEIGHTS = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
STATE_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [*_LAST, 0],
        [*_LAST, 1],
    ]
)
SLOPE_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)
DENSE_WEIGHTS = np.array(
    [
        [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
        [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
    ]
)
_PROBE = 1 / 3  # the share of the step at which the interpolant is checked


@inlined
def _execute(w: Any, instructions: Any) -> None:
    for i in range(len(instructions)):
        kind, target, a, b = instructions[i, 0], instructions[i, 1], instructions[i, 2], instructions[i, 3]
        if kind == SUBTRACT_PRODUCT:
            put(w, target, get(w, target) - get(w, a) * get(w, b))
        elif kind == SCALE:
            put(w, target, get(w, target) * get(w, a))
        else:
            put(w, target, 1.0 / get(w, target))


@inlined
def _factorise(job: Job, h: Pack) -> None:
    """I - h γ J as L U. There is no pivoting: a small pivot shows as an error, and a shorter step cures it."""
    w, n = job.w, job.components
    for b in blocks(job):
        put(w, b + INPUT, get(w, b + STATE))
    set_clock(job, h, 0.0)
    call(job.jacobian, w)
    for k in range(n + job.entries):
        entry = get(w, job.jacobian_row + k)
        entry = where(absolute(entry) < np.inf, entry, 0.0)  # sqrt(y) has no derivative at 0
        put(w, job.jacobian_row + k, entry if k < n else (1.0 if k < 2 * n else 0.0) - h * GAMMA * entry)
    for k in range(n + job.entries, n + job.entries + job.fill):
        put(w, job.jacobian_row + k, splat(0.0))
    _execute(w, job.factor)


@inlined
def _combine(w: Any, b: int, weights: Any, row: int, count: int) -> Pack:
    total = splat(0.0)
    for j in range(count):
        total += get(w, b + STAGE + 1 + j) * weights[row, j]
    return total


@inlined
def _stage(job: Job, h: Pack, stage: int) -> None:
    """Leaves the stage's increment in OUTPUT."""
    w = job.w
    if stage > 0:
        for b in blocks(job):
            put(w, b + STAGE + stage, get(w, b + OUTPUT))
            put(w, b + INPUT, get(w, b + STATE) + _combine(w, b, STATE_WEIGHTS, stage, stage))
        set_clock(job, h, NODES[stage])
        call(job.rates, w)
    for i in range(job.components):
        b = HEADER + BLOCK * i
        slope = get(w, b + (OUTPUT if stage > 0 else STAGE)) + h * TIME_WEIGHTS[stage] * get(w, job.jacobian_row + i)
        put(w, b + OUTPUT, GAMMA * (h * slope + _combine(w, b, SLOPE_WEIGHTS, stage, stage)))
    _execute(w, job.substitute)


@inlined
def _check_interpolant(job: Job, h: Pack) -> None:
    """Add the interpolant's defect to the error: a stiff component is right at the ends of any step, however long."""
    w = job.w
    for b in blocks(job):
        end, second, third = get(w, b + STAGE + 1), get(w, b + CURVE + 1), get(w, b + CURVE + 2)
        put(w, b + INPUT, curve(end, end - get(w, b + STATE), second, third, 0.0, _PROBE))
    set_clock(job, h, _PROBE)
    call(job.rates, w)
    for b in blocks(job):
        bend = (1 - 2 * _PROBE) * get(w, b + CURVE + 1) + _PROBE * (2 - 3 * _PROBE) * get(w, b + CURVE + 2)
        slope = get(w, b + STAGE + 1) - get(w, b + STATE) + bend
        put(w, b + OUTPUT, GAMMA * (h * get(w, b + OUTPUT) - slope))
    _execute(w, job.substitute)
    for b in blocks(job):
        put(w, b + CURVE, greater(absolute(get(w, b + OUTPUT)) * 0.2, absolute(get(w, b + CURVE))))


@inlined
def step(job: Job, h: Pack) -> None:
    w = job.w
    _factorise(job, h)
    for stage in range(6):
        _stage(job, h, stage)
    for b in blocks(job):
        put(w, b + CURVE, get(w, b + OUTPUT))
        for row in range(2):
            put(w, b + CURVE + 1 + row, _combine(w, b, DENSE_WEIGHTS, row, np.intp(5)))
        put(w, b + STAGE + 1, get(w, b + INPUT) + get(w, b + OUTPUT))
    _check_interpolant(job, h)
    for b in blocks(job):
        put(w, b + INPUT, get(w, b + STAGE + 1))
    set_clock(job, h, 1.0)
    call(job.rates, w)
