"""The terms of a rate as flows between states, and which of them are new infections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from epigsa.model.calculus import depending_on, substitute, symbols_in
from epigsa.model.functions import TIME


def terms(rate: sp.Expr, moving: set[sp.Expr]) -> list[sp.Expr]:
    """The rate as a sum of products. `moving` holds the subexpressions that depend on a state."""
    if rate.is_Add:
        return [term for part in rate.args for term in terms(part, moving)]
    if rate.is_Mul:
        for position, factor in enumerate(rate.args):
            if factor.is_Add and factor in moving and not _is_remainder(factor, moving):
                rest = sp.Mul(*rate.args[:position], *rate.args[position + 1 :])
                return [term for part in factor.args for term in terms(rest * part, moving)]
    return [rate]


def _is_remainder(total: sp.Expr, moving: set[sp.Expr]) -> bool:
    """`N - I - R` or `1 - I/N`: a class that has no equation of its own, and must stay in one piece."""
    signs = [term.could_extract_minus_sign() for term in total.args if term in moving]
    rest = [term for term in total.args if term not in moving]
    return all(signs) and any(not term.could_extract_minus_sign() for term in rest)


def infer_new_infections(
    rates: Mapping[sp.Symbol, sp.Expr], infected: Sequence[sp.Symbol], baseline: Mapping[sp.Symbol, float]
) -> dict[sp.Symbol, sp.Expr]:
    """Inflows of infected states that come from a meeting, and do not leave another infected state."""
    states = set(rates)
    moving = depending_on(rates.values(), states)
    split = {state: terms(rates[state], moving) for state in infected}
    flat = [term for parts in split.values() for term in parts]
    point = {name: value or 0.01 for name, value in baseline.items()} | {TIME: 0.37}
    point |= {state: (1e-6 if state in infected else 1e-3) * (1 + i / 97) for i, state in enumerate(rates)}
    signs = dict(zip(flat, map(_sign, substitute(flat, point)), strict=True))
    moving = depending_on(flat, states)
    carrying = depending_on(flat, infected)
    shape = {term: sp.Mul(*(f for f in sp.Mul.make_args(term) if f in moving)) for term in flat}
    leaving = {shape[term] for term in flat if signs[term] < 0}

    def is_new(term: sp.Expr) -> bool:
        meets = len(sp.Mul.make_args(shape[term])) > 1 or symbols_in([term]) & states - set(infected)
        return bool(meets) and term in carrying and signs[term] > 0 and shape[term] not in leaving

    found = {state: sp.Add(*filter(is_new, parts)) for state, parts in split.items()}
    return {state: total for state, total in found.items() if total != 0}


def _sign(value: sp.Expr) -> int:
    return int(sp.sign(value)) if value.is_comparable else 0
