"""The Dormand-Prince 5(4) step (Hairer, Nørsett and Wanner, Solving ODEs I, II.5 and II.6)."""

from __future__ import annotations

from typing import Any

import numpy as np

from epigsa.engine.layout import CURVE, INPUT, OUTPUT, PEAK, SEED, STAGE, STATE, TAKEN, Job
from epigsa.engine.simd import Pack, call, get, inlined, peek, put
from epigsa.engine.stepping import blocks, set_clock

NODES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR_WEIGHTS = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
DENSE_WEIGHTS = (
    -12715105075 / 11282082432,
    0.0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def _stage(stage: int) -> Any:
    """Each stage is compiled on its own, with its row of the tableau as constants."""
    weights, node = tuple(WEIGHTS[stage].tolist()), NODES[stage]

    @inlined
    def evaluate(job: Job, h: Pack) -> None:
        w = job.w
        for b in blocks(job):
            latest = get(w, b + (OUTPUT if stage > 1 else STAGE))
            if stage > 1:
                put(w, b + STAGE + stage - 1, latest)
            total = latest * weights[stage - 1]
            for j in range(stage - 1):
                if weights[j] != 0:
                    total += get(w, b + STAGE + j) * weights[j]
            put(w, b + INPUT, get(w, b + STATE) + h * total)
        set_clock(job, h, node)
        call(job.rates, w)

    return evaluate


_SECOND, _THIRD, _FOURTH, _FIFTH, _SIXTH, _SEVENTH = map(_stage, range(1, 7))


@inlined
def _combine(w: Any, b: int, weights: tuple[float, ...]) -> Pack:
    total = get(w, b + OUTPUT) * weights[6] + get(w, b + STAGE) * weights[0]
    for j in range(2, 6):
        total += get(w, b + STAGE + j) * weights[j]
    return total


@inlined
def step(job: Job, h: Pack) -> None:
    _SECOND(job, h)
    _THIRD(job, h)
    _FOURTH(job, h)
    _FIFTH(job, h)
    _SIXTH(job, h)
    _SEVENTH(job, h)
    w = job.w
    for b in blocks(job):
        change = get(w, b + INPUT) - get(w, b + STATE)
        second = h * get(w, b + STAGE) - change
        error, fourth = h * _combine(w, b, ERROR_WEIGHTS), h * _combine(w, b, DENSE_WEIGHTS)
        put(w, b + CURVE, error)
        put(w, b + CURVE + 1, second)
        put(w, b + CURVE + 2, change - h * get(w, b + OUTPUT) - second)
        put(w, b + CURVE + 3, fourth)


@inlined
def is_stiff(job: Job, lane: int) -> bool:
    """Whether stability holds the accepted step down. The last two stages, at one time, give |h λ|."""
    w = job.w
    h = peek(w, TAKEN, lane)
    slopes = gaps = 0.0
    for b in blocks(job):
        scale = abs(peek(w, b + STATE, lane)) + job.floor * peek(w, b + PEAK, lane)
        scale += 100 * abs(peek(w, b + CURVE, lane))  # a state that swings through zero is not small
        scale = scale if peek(w, b + PEAK, lane) > 0 else peek(w, SEED, lane)
        first = (peek(w, b + CURVE + 1, lane) + peek(w, b + CURVE, lane)) / h
        gap = first * (WEIGHTS[6, 0] - WEIGHTS[5, 0])
        for j in range(1, 6):
            gap += peek(w, b + STAGE + j, lane) * (WEIGHTS[6, j] - WEIGHTS[5, j])
        slopes += ((peek(w, b + OUTPUT, lane) - peek(w, b + STAGE + 5, lane)) / (scale + 1e-300)) ** 2
        gaps += (gap / (scale + 1e-300)) ** 2
    return slopes > 0.5 * gaps
