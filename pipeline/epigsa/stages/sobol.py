"""Sobol indices of every output, of every state at every stored time, and of whole trajectories."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epigsa.dynamics.evaluator import Evaluator
from epigsa.engine.program import Array
from epigsa.sensitivity.experiment import Experiment
from epigsa.sensitivity.saltelli import Saltelli
from epigsa.sensitivity.sobol import RESAMPLES
from epigsa.sensitivity.sobol_design import FIRST_SIZE, FORMULA_ROWS, NOT_CONVERGED, TARGET, SobolDesign
from epigsa.stages.context import Context
from epigsa.stages.runs import by_state_and_time, stored_times

# The most rows of a design, and the most runs times states; a large model gets the power of two that fits.
FORMULA_CAP = (FORMULA_ROWS, 2**27)
RUN_CAP = (2**16, 2**24)
TIME_CAP = (2**12, 2**21)
_TIME_BATCHES = 16


def run(context: Context) -> None:
    if not context.has_ranges():
        return
    if context.system.correlations:
        context.warn(
            "Sobol indices are skipped: they assume independent parameters, and this model's are correlated. "
            "Shapley effects take their place."
        )
        return
    designs = [_design(context, outputs) for outputs in by_cost(context)]
    _add(context, "sobol", [design.table() for design in designs])
    history = [step[step["kind"] == "parameter"] for design in designs for step in design.history]
    _add(
        context,
        "sobol_convergence",
        [step.drop(columns=["rank", "note", "kind", "tied_with"]) for step in history],
    )
    if context.settings.second_order and len(context.names) > 1:
        _add(context, "sobol_second", [design.second_order_table() for design in designs])
    sizes = [
        {"outputs": list(d.design.experiment.outputs), "samples": d.size, "runs": d.size * d.design.width}
        for d in designs
    ]
    context.record(
        designs=sizes, resamples=RESAMPLES, target=None if context.settings.sobol_samples else TARGET
    )
    _warn(context)
    _over_time(context)


def by_cost(context: Context) -> list[list[str]]:
    """The outputs in up to three sets, so that a formula never waits for, or fails with, a run."""
    sets: dict[tuple[bool, bool], list[str]] = {}
    for name in context.system.outputs:
        evaluator = context.only([name])
        sets.setdefault((evaluator.is_cheap, evaluator.needs_run), []).append(name)
    return list(sets.values())


def _cap(context: Context, design: Saltelli, cap: tuple[int, int], least: int = FIRST_SIZE) -> int:
    fitting = cap[1] // (design.width * len(context.system.states))
    return min(cap[0], max(least, 2 ** fitting.bit_length() // 2))


def _design(context: Context, outputs: list[str]) -> SobolDesign:
    settings = context.settings
    saltelli = Saltelli(context.experiment(outputs), settings.seed, settings.second_order)
    design = SobolDesign(
        saltelli, context.ensemble.map, f"Sobol of {outputs[0]}{', ...' * (len(outputs) > 1)}"
    )
    if settings.sobol_samples:
        design.complete(settings.sobol_samples)
    else:
        design.converge(_cap(context, saltelli, FORMULA_CAP if context.only(outputs).is_cheap else RUN_CAP))
    return design


def _add(context: Context, name: str, tables: list[pd.DataFrame]) -> None:
    order = [label for output in context.system.outputs for label in (output, f"log({output})")]
    table = pd.concat(tables)
    context.add(name, table.sort_values("output", key=lambda column: column.map(order.index), kind="stable"))


def _warn(context: Context) -> None:
    table = context.results.tables["sobol"]
    for output, rows in table.groupby("output", sort=False):
        note = "; ".join(
            part for part in rows["note"].iloc[0].split("; ") if not part.startswith("rank tied")
        )
        if note:
            advice = ""
            if NOT_CONVERGED in note:
                has_log = (table["output"] == f"log({output})").any()
                advice = (
                    f" Its tail is long: see log({output})."
                    if has_log
                    else " Raise --sobol-samples to narrow them."
                )
            context.warn(f"Sobol indices of {output}: {note}.{advice}")
        if str(output).startswith("log("):
            context.note(
                f"{str(output)[4:-1]} has a long tail, which dominates its variance, so {output} is analysed as well."
            )


@dataclass(frozen=True)
class _Trajectories:
    evaluator: Evaluator
    rtol: float

    def __call__(self, values: Array) -> Array:
        """[state and time, run]."""
        states = self.evaluator.integrator.run(values, self.rtol, stored_times(self.evaluator.system))[
            1
        ].states
        return states.transpose(2, 1, 0).reshape(-1, len(states))


def _over_time(context: Context) -> None:
    system, accuracy = context.system, context.accuracy
    numbers = np.arange(len(system.states) * system.time.points)
    function = _Trajectories(context.evaluator, accuracy.rtol)
    experiment = Experiment(function, system.parameters, list(map(str, numbers)), accuracy.states.T.ravel())
    saltelli = Saltelli(experiment, context.settings.seed)
    design = SobolDesign(saltelli, context.ensemble.map, "Sobol over time", _TIME_BATCHES, logs=False)
    design.grow(context.settings.sobol_samples or _cap(context, saltelli, TIME_CAP, 256))
    context.add("sobol_time", by_state_and_time(design.table(), system))
    whole = design.pooled_table(system.states, np.split(numbers, len(system.states)))
    context.add("sobol_trajectory", whole.rename(columns={"output": "state"}))
    context.record(time_samples=design.size, second_order=context.settings.second_order)
