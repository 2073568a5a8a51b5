"""What the solvers, the generated kernels and their caller agree on.

The workspace is one flat array, read as rows of `LANES` floats. Each lane holds one run. The rows are:
a header, a block for each component (the states, then the integrals), a block for each watched extreme,
the run's coefficients, and for stiff runs the Jacobian and its factors.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LANES = 16

# The header.
CLOCK = 0  # the time at which a kernel is evaluated
TIME = 1
WANTED = 2  # the step size that the controller proposes
TAKEN = 3  # the size of the current step; 0 on a restart, which only evaluates the slope
SINCE = 4  # the last stop
STOP = 5  # the next time that a step must land on
RESTART = 6
MEMORY = 7  # of the last accepted error
COUNT = 8
REVIEW = 9  # the count at which stiffness and the budget are next looked at
DUE = 10  # the next stored time
SEED = 11  # the size that a component starting from zero is measured against
ERROR = 12
ACCEPTED = 13
REGROWN = 14
SHARE = 15  # of the step, at which a stored time lies
HEADER = 16

# A component's block. Kernels read INPUT and write OUTPUT.
INPUT = 0
OUTPUT = 1
STATE = 2
STAGE = 3  # six rows; the first is the slope at the start of the step
CURVE = 9  # four rows: the interpolant of the step
PEAK = 13
TROUGH = 14  # the least size since the peak
BLOCK = 15

# An extreme's block. The kernel writes VALUE and RATE.
VALUE = 0
RATE = 1
LAST_VALUE = 2
LAST_RATE = 3
BEST = 4
BEST_TIME = 5
TURNING = 6
TURNS = 7
EXTREME = 8

# Instructions for the sparse linear algebra, each on rows (target, a, b).
SUBTRACT_PRODUCT, SCALE, INVERT = range(3)

# A component this far below its own peak is past what floating point can follow.
VANISHING = 1e-250


class Outcome(IntEnum):
    OK = 0
    # The run ended, but its results are in doubt.
    SUNK = 1  # a state that an output reads fell below the error floor
    STEEP = 2  # a state was running away at the end, which magnifies errors
    VANISHED = 3
    # The run was given up.
    STIFF = 4
    REGROWN = 5  # a state came back from below the error floor
    STALLED = 6
    STEP_LIMIT = 7
    BLOW_UP = 8
    NOT_FINITE = 9


class Job(NamedTuple):
    """One call of a compiled solver."""

    w: NDArray[np.float64]
    probe: NDArray[np.float64]  # a second workspace, whose lanes are times within one step
    cursors: NDArray[np.int64]  # [lane, (run, next stored time, next stop)]
    rates: int  # kernel addresses
    observe: int
    jacobian: int
    components: int
    extremes: int
    coefficient_row: int
    jacobian_row: int  # the rates' time derivatives, then the diagonal, then the other entries
    entries: int
    fill: int
    factor: NDArray[np.int32]
    substitute: NDArray[np.int32]
    timed: bool  # whether any kernel reads the clock
    start: float
    longest: float
    rtol: float
    floor: float  # errors are relative down to this share of a component's own peak
    margin: float  # a turning point is searched if it may pass the best value by this share
    budget: int
    stiff_steps: int  # a stiff run with more steps than this ahead of it changes method
    watched: NDArray[np.bool_]  # [state]
    times: NDArray[np.float64]
    schedule_times: NDArray[np.float64]  # from each on, the first coefficients take that row of `schedule`
    schedule: NDArray[np.float64]
    queue: NDArray[np.int64]  # the runs to do
    coefficients: NDArray[np.float64]  # [run, coefficient]
    initial: NDArray[np.float64]  # [run, state]
    stops: NDArray[np.float64]  # [run, stop], ascending; the last is the end
    mark_times: NDArray[np.float64]  # [run, mark]
    states: NDArray[np.float64]  # [run, time, state]
    marks: NDArray[np.float64]  # [run, mark, component]
    peaks: NDArray[np.float64]  # [run, extreme, (value, time, last value, turning points)]
    outcomes: NDArray[np.int8]
    steps: NDArray[np.int64]


def component_row(component: int, part: int) -> int:
    return HEADER + BLOCK * component + part


def extreme_row(components: int, extreme: int, part: int) -> int:
    return HEADER + BLOCK * components + EXTREME * extreme + part
