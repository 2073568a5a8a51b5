"""Interval arithmetic: bounds on an expression that are certain, though not always tight."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce

import sympy as sp

from epigsa.model import functions as fn
from epigsa.model.calculus import nodes
from epigsa.model.system import System

Span = tuple[float, float]
ANYTHING = (-math.inf, math.inf)


def boxes(system: System) -> dict[sp.Expr, Span]:
    """Parameters anywhere in their ranges, states not negative, and the time within the run."""
    spans: dict[sp.Expr, Span] = dict.fromkeys(system.state_symbols, (0.0, math.inf))
    for symbol, p in zip(system.parameter_symbols, system.parameters, strict=True):
        ends = (p.baseline, p.distribution.low, p.distribution.high) if p.distribution else (p.baseline,)
        spans[symbol] = (min(ends), max(ends))
    return spans | {fn.TIME: (system.time.start, system.time.end)}


def bounds(expression: sp.Expr, known: Mapping[sp.Expr, Span]) -> Span:
    spans = dict(known)
    for node in nodes([expression]):
        if node not in spans:
            try:
                low, high = _combine(node, [spans[argument] for argument in node.args])
            except (ArithmeticError, ValueError):
                low, high = ANYTHING
            spans[node] = (low, high) if low <= high else ANYTHING
    return spans[expression]


def _combine(node: sp.Expr, parts: list[Span]) -> Span:
    lows, highs = [low for low, _ in parts], [high for _, high in parts]
    if node.is_Atom:
        return (float(node), float(node)) if node.is_number and node.is_real else ANYTHING
    if node.is_Add:
        return sum(lows), sum(highs)
    if node.is_Mul:
        return reduce(_product, parts)
    if node.is_Pow:
        return _power(*parts)
    if isinstance(node, fn.Where):
        return min(lows[1:]), max(highs[1:])
    if isinstance(node, fn.Minimum | fn.Maximum):
        choose = min if isinstance(node, fn.Minimum) else max
        return choose(lows), choose(highs)
    if isinstance(node, sp.exp):
        return math.exp(min(lows[0], 700)), math.exp(highs[0]) if highs[0] < 700 else math.inf
    if isinstance(node, sp.tanh):
        return math.tanh(lows[0]), math.tanh(highs[0])
    if isinstance(node, sp.log):
        return math.log(lows[0]), math.log(highs[0])
    if isinstance(node, fn.Absolute | sp.Abs):
        return 0.0, max(-lows[0], highs[0])
    return (
        (0.0, 1.0)
        if isinstance(node, fn.Comparison)
        else (-1.0, 1.0)
        if isinstance(node, sp.sin | sp.cos)
        else ANYTHING
    )


def _product(a: Span, b: Span) -> Span:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power(base: Span, power: Span) -> Span:
    if base[0] < 0:
        return (0.0, math.inf) if power[0] == power[1] and power[0] % 2 == 0 else ANYTHING
    corners = [math.inf if x == 0 and y < 0 else x**y for x in base for y in power]
    return min(corners), max(corners)
