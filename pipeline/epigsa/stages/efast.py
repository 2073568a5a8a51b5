"""The extended Fourier amplitude sensitivity test."""

from __future__ import annotations

from epigsa.sensitivity.screening import CURVES, efast_points, efast_table
from epigsa.stages.context import Context


def run(context: Context) -> None:
    if context.has_ranges() and context.is_independent("eFAST indices"):
        table = efast_table(
            context.experiment(list(context.system.outputs)), context.settings.seed, context.ensemble.map
        )
        context.add_ranked("efast", "eFAST indices", table)
        context.record(curves=CURVES, points=efast_points(len(context.names)))
