"""The three methods side by side."""

from __future__ import annotations

import numpy as np
import pandas as pd

from epigsa.stages.context import Context

_SOURCES = {"forward": ("forward_index", "index"), "prcc": ("prcc", "prcc"), "sobol": ("sobol", "total")}


def run(context: Context) -> None:
    tables, system = context.results.tables, context.system
    if not any(name in tables for name, _ in _SOURCES.values()):
        return
    keys = ["output", "parameter"]
    pairs = pd.MultiIndex.from_product([list(system.outputs), list(system.baseline)], names=keys)
    ranks, values = {}, {}
    for method, (name, column) in _SOURCES.items():
        rows = tables.get(name, pd.DataFrame(columns=[*keys, column, "rank"]))
        rows = rows.drop_duplicates(keys).set_index(keys).reindex(pairs)
        ranks[f"{method}_rank"] = rows["rank"].astype("Int64")
        values[{"forward": "forward_index", "sobol": "sobol_total"}.get(method, method)] = rows[column].astype(float)
    table = pd.DataFrame(ranks | values).reset_index()
    by_rank = [table[name].astype(float) for name in ranks]
    order = np.lexsort([*by_rank, table["output"].map(list(system.outputs).index)])
    context.add("ranking", table.iloc[order])
