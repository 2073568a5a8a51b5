"""PRCC of every output, and of every state at every stored time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from epigsa.notation import listed
from epigsa.sensitivity.prcc import NOT_MONOTONIC, least_runs, prcc_table
from epigsa.stages import uncertainty
from epigsa.stages.context import Context
from epigsa.stages.runs import by_state_and_time


def run(context: Context) -> None:
    if not context.has_ranges():
        return
    table = uncertainty.estimate(context, prcc_table)
    system, runs, seed = context.system, context.hypercube, context.settings.seed
    context.add("prcc", table)
    context.record(parameters=len(context.names))
    for warning in warnings(table):
        context.warn(warning)

    kept = len(runs.states)
    if kept >= least_runs(len(context.names)):
        parts = [
            prcc_table(
                context.draws[:, :kept],
                np.ascontiguousarray(runs.states[:, :, k].T),
                context.names,
                range(k * system.time.points, (k + 1) * system.time.points),
                context.accuracy.states[:, k],
                seed,
            )
            for k in range(len(system.states))
        ]
        context.add("prcc_time", by_state_and_time(pd.concat(parts), system))


def warnings(table: pd.DataFrame) -> list[str]:
    found = []
    for output, rows in table.groupby("output", sort=False):
        if rows["prcc"].isna().all():
            found.append(f"PRCC of {output} is {rows['note'].iloc[0]}.")
        elif bent := list(rows.loc[rows["note"].str.contains(NOT_MONOTONIC), "parameter"]):
            found.append(
                f"{output} is not monotonic in {listed(bent)}, so PRCC can understate the effect; see the Sobol indices."
            )
        elif rows["r_squared"].max() < 0.5:
            found.append(
                f"The parameters' ranks explain only {rows['r_squared'].max():.0%} of the ranks of {output}: PRCC says little."
            )
    return found
