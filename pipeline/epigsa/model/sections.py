"""The small tables of a model file: time, start state, scenarios, sweeps and correlations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from epigsa import limits
from epigsa.errors import InputError, Problems, quoted, suggest
from epigsa.model import names
from epigsa.model.calculus import substitute
from epigsa.model.document import Entry
from epigsa.model.equations import Statement
from epigsa.model.functions import TIME, symbol
from epigsa.model.scope import FAULTY, Scope
from epigsa.model.system import Horizon


def read_time(entry: Entry, problems: Problems) -> Horizon:
    with problems.at(entry.place):
        if not isinstance(entry.value, dict):
            raise entry.fault('time = { end = 100, unit = "day" }')
        entry.allow(("start", "end", "points", "unit"), problems)
        start, end, points = entry["start"].number(0.0), entry["end"].number(), entry["points"].number(101)
        if not 0 < end - start < 1e300:
            raise InputError(f"The run would go from {start:g} to {end:g}.", "Give an end after the start.")
        if points % 1 or not 2 <= points <= limits.TIME_POINTS:
            raise entry["points"].fault(f"a whole number from 2 to the limit of {limits.TIME_POINTS:,}")
        return Horizon(start, end, int(points), entry["unit"].text(""))
    return Horizon(0.0, 1e300, 101, "")


def read_initial(entry: Entry, scope: Scope, rates: Sequence[Statement], start: float) -> list[sp.Expr]:
    """Start values. One may use others, as in S = "N - I"."""
    states = [rate.name for rate in rates]
    formulas = {}
    for name, item in entry.named_items(scope.problems):
        formulas[name] = scope.parse(name, item)
        if name not in states:
            scope.problems.add(f"'{name}' has a start value, but is not a state.", suggest(name, states), item.place)
    for rate in rates:
        if rate.name not in formulas:
            remedy = f"Add {rate.name} = ... under [initial]."
            scope.problems.add(f"The state '{rate.name}' has no start value.", remedy, rate.place)
    parameters_only = {n: meaning for n, meaning in scope.meanings.items() if n not in states}
    resolved = replace(scope, meanings=parameters_only).resolve(list(formulas.values()))
    values = [resolved.get(state, FAULTY) for state in states]
    known = {symbol(s): v for s, v in zip(states, values, strict=True) if not scope.varying([v])}
    values = substitute(values, {**known, TIME: start})
    for state, value in zip(states, values, strict=True):
        if varying := scope.varying([value]):
            scope.problems.add(
                f"The start value of '{state}' uses a definition that depends on '{varying[0]}'.",
                "Use numbers, parameters and other start values.",
                formulas[state].place,
            )
    return values


def read_scenarios(entry: Entry, baseline: dict[str, float], problems: Problems) -> dict[str, dict[str, float]]:
    scenarios: dict[str, dict[str, float]] = {}
    for scenario, table in entry.items(problems):
        # The name becomes part of a folder's name.
        if not re.fullmatch(r"\w[\w -]{0,59}", scenario) or scenario in ("baseline", "set"):
            remedy = "Use letters, digits, '_' and '-'; 'baseline' and 'set' are taken."
            problems.add(f"{quoted(scenario)} cannot name a scenario.", remedy, table.place)
        scenarios[scenario] = {}
        for name, item in _parameter_items(table, baseline, problems):
            with problems.at(item.place):
                scenarios[scenario][name] = item.number(known=baseline)
    return scenarios


def read_sweeps(entry: Entry, baseline: dict[str, float], problems: Problems) -> dict[str, tuple[float, ...]]:
    sweeps = {}
    for name, item in _parameter_items(entry, baseline, problems):
        with problems.at(item.place):
            if not 0 < len(item.elements()) <= 100:
                raise item.fault("a list of 1 to 100 values")
            sweeps[name] = tuple(element.number(known=baseline) for element in item.elements())
    return sweeps


def read_correlations(entry: Entry, varied: Sequence[str], problems: Problems) -> dict[tuple[str, str], float]:
    correlations: dict[tuple[str, str], float] = {}
    for written, item in _pairs(entry, problems):
        with problems.at(item.place):
            pair = sorted(map(names.checked, written))
            if len(set(pair)) != 2 or len(pair) != 2:
                raise InputError("A correlation is between two parameters.", 'Write "beta, gamma" = 0.6.')
            for name in pair:
                if name not in varied:
                    raise InputError(f"'{name}' is not a parameter with a range.", suggest(name, varied))
            if (pair[0], pair[1]) in correlations:
                raise InputError(f"The correlation of {pair[0]} and {pair[1]} is given twice.", "Keep one.")
            if not -1 < item.number() < 1:
                raise item.fault("a rank correlation above -1 and below 1")
            correlations[pair[0], pair[1]] = item.number()
    if correlations and np.linalg.eigvalsh(normal_correlation(correlations, varied))[0] < 1e-9:
        remedy = "Weaken them, or state the pairs that are left at 0."
        problems.add("These correlations cannot all hold at once.", remedy, entry.place)
    return {pair: value for pair, value in correlations.items() if value}


def normal_correlation(ranks: Mapping[tuple[str, str], float], order: Sequence[str]) -> np.ndarray:
    """The correlation matrix of the Gaussian copula that has these rank correlations."""
    matrix = np.eye(len(order))
    for (a, b), value in ranks.items():
        i, j = order.index(a), order.index(b)
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * value / 6)
    return matrix


def _pairs(entry: Entry, problems: Problems) -> Iterator[tuple[list[str], Entry]]:
    for key, item in entry.items(problems):
        if isinstance(item.value, dict):
            yield from (([key, other], inner) for other, inner in item.items(problems))
        else:
            yield re.split(r"[,\s]+", key.strip()), item


def _parameter_items(entry: Entry, known: Mapping[str, float], problems: Problems) -> Iterator[tuple[str, Entry]]:
    for name, item in entry.named_items(problems):
        if name in known:
            yield name, item
        else:
            remedy = suggest(name, known, "Give it a row in the ranges file.")
            problems.add(f"'{name}' is not a parameter.", remedy, item.place)
