"""What every study starts with: the model as understood, its ranges, and its outputs at the baseline."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from epigsa.dynamics.closed_forms import LARGEST
from epigsa.dynamics.evaluator import STATUSES, status_names
from epigsa.dynamics.forward import RTOL
from epigsa.dynamics.origins import origins
from epigsa.dynamics.points import at_baseline
from epigsa.model.calculus import matrix, symbols_in
from epigsa.model.functions import TIME
from epigsa.model.parameter import Parameter
from epigsa.model.typeset import as_cell, plain
from epigsa.notation import latex_name, listed
from epigsa.stages.context import Context


def run(context: Context) -> None:
    system = context.system
    for warning in system.warnings:
        context.warn(warning)
    context.add("ranges", pd.DataFrame([_range_row(p) for p in system.parameters], columns=_RANGE_COLUMNS))
    starts = zip(system.states, map(as_cell, system.initial), strict=True)
    context.add("initial", pd.DataFrame(starts, columns=["state", "start"]))
    for name, expression in system.written.items():
        left = rf"\frac{{d{latex_name(name)}}}{{dt}}" if name in system.states else latex_name(name)
        context.formula("Equations", left, expression)
    context.add("baseline", pd.DataFrame([_baseline_row(context, name) for name in system.outputs]))
    if system.infection:
        context.stage = "r0"
        _describe_r0(context)


_RANGE_COLUMNS = [
    *("name", "baseline", "low", "high", "distribution", "q025", "q975"),
    *("assumed", "group", "unit", "description", "source"),
]


def _range_row(p: Parameter) -> list[object]:
    spread = p.distribution
    bounds = [b if math.isfinite(b) else np.nan for b in (spread.low, spread.high)] if spread else [np.nan] * 2
    interval = p.quantile([0.025, 0.975]) if spread else [np.nan] * 2
    assumed = "yes" if "assum" in p.source.lower() else "no"
    return [
        p.name,
        p.baseline,
        *bounds,
        spread.kind if spread else "fixed",
        *interval,
        assumed,
        p.group,
        p.unit,
        p.description,
        p.source,
    ]


def _baseline_row(context: Context, name: str) -> dict[str, object]:
    evaluator, values = context.only([name]), at_baseline(context.system)
    result = evaluator(values, RTOL)
    if result.status[0]:
        result = evaluator(values)
    reason = STATUSES[status_names(result.status)[0]]
    if reason:
        context.warn(f"{name} is undefined at the baseline: {reason}.")
    definition = context.system.outputs[name]
    shown = as_cell(definition) if len(symbols_in([definition])) <= 30 else ""
    return {
        "output": name,
        "value": result.outputs[0, 0],
        "note": reason and f"undefined: {reason}",
        "definition": shown,
    }


def _describe_r0(context: Context) -> None:
    system, generation, forms = context.system, context.evaluator.generation, context.closed_forms
    infection = system.infection
    assert infection
    if infection.inferred:
        context.note("The new-infection terms were inferred from the equations. Check them: R0 depends on this choice.")
    if warning := generation.left_out():
        context.warn(warning)
    size = len(generation.infected)
    if size <= LARGEST:
        for name, term in infection.new.items():
            context.formula("New infections", rf"\mathcal{{F}}_{{{latex_name(name)}}}", term)
        label = f"Linearised in {', '.join(infection.infected)}"
        context.formula(label, "F", matrix(generation.gains, size, size))
        context.formula(label, "V", matrix(generation.losses, size, size))
    for state, value in (forms.disease_free or {}).items():
        if state.name not in infection.infected:
            context.formula("Disease-free state", f"{{{latex_name(state.name)}}}^{{0}}", value)
    if forms.r0 is not None:
        context.formula("Basic reproduction number", "R_{0}", forms.r0)
        context.results.record["model"]["r0_formula"] = plain(forms.r0)
    else:
        context.note("No closed form for R0 was found in the time allowed. Its values are computed numerically.")
    if generation.disease_free.is_open(at_baseline(system)):
        moves = [f"{name} into {listed(sources)}" for name, sources in origins(system).items() if sources]
        context.note(
            "The disease-free state is not unique, as in a closed population. R0 is taken at the state that the "
            "system reaches with no infection, from the start state with the infected put back among the "
            f"susceptibles they came from{': ' * bool(moves)}{listed(moves)}."
        )
    if forms.r0 == 0:
        drained = "with no infection, deaths or vaccination leave nobody susceptible, and nothing replaces them"
        cause = drained if generation.gains else "a few infected cause next to no infections, as with S*I^2"
        context.warn(f"R0 is 0 whatever the parameters: {cause}.")
    if TIME in symbols_in(system.rates):
        context.warn(
            f"The rates change with time. R0 and the equilibria use the rates at t = {system.time.start:g}, "
            "so with seasonal rates R0 is not the threshold for persistence."
        )
