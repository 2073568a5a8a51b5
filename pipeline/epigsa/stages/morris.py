"""Morris's elementary effects."""

from __future__ import annotations

from epigsa.sensitivity.screening import LEVELS, TRAJECTORIES, morris_table
from epigsa.stages.context import Context


def run(context: Context) -> None:
    if context.has_ranges() and context.is_independent("Morris's effects"):
        experiment = context.experiment(list(context.system.outputs))
        context.add_ranked(
            "morris", "Morris's effects", morris_table(experiment, context.settings.seed, context.ensemble.map)
        )
        context.record(trajectories=TRAJECTORIES, levels=LEVELS)
