"""Borgonovo's delta indices, from the Latin hypercube."""

from __future__ import annotations

from epigsa.sensitivity.given_data import MOST_RUNS, delta_table
from epigsa.stages import uncertainty
from epigsa.stages.context import Context


def run(context: Context) -> None:
    if context.has_ranges():
        context.add_ranked("delta", "Delta indices", uncertainty.estimate(context, delta_table))
        context.record(runs=min(context.settings.samples, MOST_RUNS))
