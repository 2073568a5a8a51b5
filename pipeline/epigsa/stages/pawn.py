"""PAWN indices, from the Latin hypercube."""

from __future__ import annotations

from epigsa.sensitivity.given_data import MOST_RUNS, SLICES, pawn_table
from epigsa.stages import uncertainty
from epigsa.stages.context import Context


def run(context: Context) -> None:
    if context.has_ranges():
        context.add_ranked("pawn", "PAWN indices", uncertainty.estimate(context, pawn_table))
        context.record(slices=SLICES, runs=min(context.settings.samples, MOST_RUNS))
