"""An initial value problem, made ready for the solvers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from epigsa.engine import layout
from epigsa.engine.codegen import kernel_source
from epigsa.engine.program import Program
from epigsa.engine.sparse_lu import Plan, plan_lu
from epigsa.engine.switches import Switches
from epigsa.model import functions as fn
from epigsa.model.calculus import Sparse, depending_on, gradient, jacobian, nodes, symbols_in


@dataclass(frozen=True)
class Kernels:
    """Generated source, and the program that gives the per-run coefficients which it reads."""

    rates: str
    observe: str
    coefficients: Program
    rows: int
    jacobian: str = ""
    jacobian_row: int = 0
    entries: int = 0
    lu: Plan | None = None


class Problem:
    """dy/dt = rates, with integrals carried along and the highest value of each of `extremes` sought.

    The states in `watched` are read where they may be tiny, and so need relative accuracy at any depth.
    The parameters in `scheduled` change in steps during a run, as a batch's schedule says.
    """

    def __init__(
        self,
        states: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
        rates: Sequence[sp.Expr],
        integrands: Sequence[sp.Expr] = (),
        extremes: Sequence[sp.Expr] = (),
        watched: Iterable[sp.Symbol] = (),
        scheduled: Sequence[sp.Symbol] = (),
    ) -> None:
        self.scheduled = list(scheduled)
        self.states, self.parameters, self.extremes = list(states), list(parameters), list(extremes)
        # Integrating an extreme that has its own course in time makes the steps follow it.
        restless = [e for e in extremes if e.has(fn.TIME, fn.Comparison, fn.Kink) and e not in integrands]
        self.rates = [*rates, *integrands, *restless]
        self.watched = [state in watched for state in states]
        self.switches = Switches(self.rates, [*states, *scheduled], parameters)
        self.timed = fn.TIME in symbols_in(self.rates)
        self.forced = _is_forced(self.rates)
        self.coefficient_row = layout.extreme_row(len(self.rates), len(extremes), 0)

    @cached_property
    def explicit(self) -> Kernels:
        return self._kernels(None)

    @cached_property
    def implicit(self) -> Kernels:
        return self._kernels(self._jacobian)

    @cached_property
    def slopes(self) -> Program:
        """The rates as a function of (t, *states, *parameters)."""
        return self.program(self.rates)

    @cached_property
    def derivatives(self) -> tuple[list[tuple[int, int]], Program]:
        """Where the states' Jacobian has entries, and a program for them."""
        entries = {key: entry for key, entry in self._jacobian.items() if max(key) < len(self.states)}
        return list(entries), self.program(list(entries.values()))

    def program(self, expressions: Sequence[sp.Expr]) -> Program:
        return Program(expressions, [fn.TIME, *self.states, *self.parameters])

    @cached_property
    def _jacobian(self) -> Sparse:
        return jacobian(self.rates, [*self.states, fn.TIME])

    def _kernels(self, derivatives: Sparse | None) -> Kernels:
        size, count = len(self.rates), len(self.states)
        slopes = [sp.Symbol(f"slope {i}") for i in range(count)]
        groups = [self.rates, [part for extreme in self.extremes for part in (extreme, self._rate_of(extreme, slopes))]]
        pattern = [(i, i) for i in range(size)]
        if derivatives is not None:
            pattern += [(i, j) for i, j in derivatives if i != j and j < count]
            in_time = [derivatives.get((i, count), sp.S.Zero) for i in range(size)]
            groups.append(
                in_time + [derivatives.get((i, j), sp.S.Zero) if j < count else sp.S.Zero for i, j in pattern]
            )
        moving = [fn.TIME, *self.states, *slopes]
        groups, constants = _hoist(groups, [*moving, *self.scheduled], self.parameters)
        constants = {parameter: parameter for parameter in self.scheduled} | constants

        first = self.coefficient_row + len(constants)
        reads = [
            layout.CLOCK,
            *(layout.component_row(i, part) for part in (layout.INPUT, layout.OUTPUT) for i in range(count)),
        ]
        reads += range(self.coefficient_row, first)
        writes = [
            [layout.component_row(i, layout.OUTPUT) for i in range(size)],
            [
                layout.extreme_row(size, k, part)
                for k in range(len(self.extremes))
                for part in (layout.VALUE, layout.RATE)
            ],
            list(range(first, first + size + len(pattern))),
        ]
        lu = None if derivatives is None else plan_lu(size, pattern, first + size)
        spare = first + (size + len(pattern) + lu.fill if lu else 0)
        made = [
            kernel_source(Program(group, [*moving, *constants.values()]), reads, rows, spare)
            for group, rows in zip(groups, writes, strict=False)
        ]
        coefficients = Program(list(constants), [fn.TIME, *self.parameters])
        sources, rows = [source for source, _ in made], max(end for _, end in made)
        return Kernels(sources[0], sources[1], coefficients, rows, "".join(sources[2:]), first, len(pattern), lu)

    def _rate_of(self, expression: sp.Expr, slopes: Sequence[sp.Symbol]) -> sp.Expr:
        parts = gradient(expression, [*self.states, fn.TIME])
        return sp.Add(*(part * slope for part, slope in zip(parts, [*slopes, 1], strict=True)))


def _is_forced(rates: Sequence[sp.Expr]) -> bool:
    """Whether time enters other than through comparisons."""
    timed = {fn.TIME}
    for node in nodes(rates):
        if not isinstance(node, fn.Comparison) and any(argument in timed for argument in node.args):
            timed.add(node)
    return any(rate in timed for rate in rates)


def _hoist(
    groups: list[list[sp.Expr]], moving: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]
) -> tuple[list[list[sp.Expr]], dict[sp.Expr, sp.Symbol]]:
    """Replace each part that is constant during a run by a coefficient, which is computed once."""
    flat = [expression for group in groups for expression in group]
    changing, varying = depending_on(flat, moving), depending_on(flat, parameters)
    constants: dict[sp.Expr, sp.Symbol] = {}
    done: dict[sp.Expr, sp.Expr] = {}

    def coefficient(part: sp.Expr) -> sp.Expr:
        if part.could_extract_minus_sign():
            return -constants.setdefault(-part, sp.Symbol(f"coefficient {len(constants):06}"))
        return constants.setdefault(part, sp.Symbol(f"coefficient {len(constants):06}"))

    def visit(node: sp.Expr) -> sp.Expr:
        if node not in changing:
            return coefficient(node) if node in varying else node
        if node not in done and node.args:
            fixed = [a for a in node.args if a not in changing]
            if (node.is_Add or node.is_Mul) and any(a in varying for a in fixed):
                arguments = [coefficient(node.func(*fixed)), *(visit(a) for a in node.args if a in changing)]
            else:
                arguments = [visit(a) for a in node.args]
            done[node] = node.func(*arguments)
        return done.get(node, node)

    return [[visit(expression) for expression in group] for group in groups], constants
