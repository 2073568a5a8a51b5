"""Sparse derivatives and substitution that visit each shared subexpression once.

With definitions written out, a force of infection stands in many equations. SymPy's `diff` and `xreplace`
walk it anew each time, which takes minutes on a model of 100 states.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from epigsa.model.functions import Comparison, Kink, Where

Sparse = dict[tuple[int, int], sp.Expr]


def nodes(expressions: Iterable[sp.Expr]) -> Iterator[sp.Expr]:
    """Every distinct subexpression, each after its arguments."""
    seen: set[sp.Expr] = set()

    def visit(node: sp.Expr) -> Iterator[sp.Expr]:
        if node not in seen:
            seen.add(node)
            for argument in node.args:
                yield from visit(argument)
            yield node

    for expression in expressions:
        yield from visit(expression)


def symbols_in(expressions: Iterable[sp.Expr]) -> set[sp.Symbol]:
    return {node for node in nodes(expressions) if node.is_Symbol}


def depending_on(expressions: Iterable[sp.Expr], symbols: Iterable[sp.Symbol]) -> set[sp.Expr]:
    """The subexpressions in which any of the symbols occurs."""
    found = set(symbols)
    for node in nodes(expressions):
        if any(argument in found for argument in node.args):
            found.add(node)
    return found


def substitute(expressions: Iterable[sp.Expr], values: Mapping[sp.Expr, object]) -> list[sp.Expr]:
    done = {old: sp.S(new) for old, new in values.items()}

    def visit(node: sp.Expr) -> sp.Expr:
        if node not in done:
            arguments = [visit(argument) for argument in node.args]
            unchanged = all(new is old or new == old for new, old in zip(arguments, node.args, strict=True))
            done[node] = node if unchanged else node.func(*arguments)
        return done[node]

    return [visit(expression) for expression in expressions]


def as_they_vanish(expressions: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """With the symbols at zero, reached from above: max(0, I) has the slope 1 there."""
    zero, tiny = (dict.fromkeys(symbols, value) for value in (0, sp.Rational(1, 10**12)))
    tests = [node for node in nodes(expressions) if isinstance(node, Comparison)]
    gaps = substitute([test.args[0] - test.args[1] for test in tests], zero)
    ties = [test for test, gap in zip(tests, gaps, strict=True) if gap == 0]
    return substitute(expressions, zero | dict(zip(ties, substitute(ties, tiny), strict=True)))


def jacobian(expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> Sparse:
    """The entries that are not identically zero, by (row, column)."""
    gradients = {variable: {column: sp.S.One} for column, variable in enumerate(variables)}
    for node in nodes(expressions):
        if node not in gradients:
            gradients[node] = _chain_rule(node, gradients)
    return {
        (row, column): entry
        for row, expression in enumerate(expressions)
        for column, entry in sorted(gradients[expression].items())
        if entry != 0
    }


def gradient(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    entries = jacobian([expression], variables)
    return [entries.get((0, column), sp.S.Zero) for column in range(len(variables))]


def matrix(entries: Sparse, rows: int, columns: int) -> sp.Matrix:
    return sp.Matrix(rows, columns, lambda i, j: entries.get((i, j), 0))


def _chain_rule(node: sp.Expr, known: dict[sp.Expr, dict[int, sp.Expr]]) -> dict[int, sp.Expr]:
    if not any(known[argument] for argument in node.args):
        return {}
    if isinstance(node, Kink | Where):
        return _by_branch(node, known)
    terms: dict[int, list[sp.Expr]] = {}
    for position, argument in enumerate(node.args):
        outer = _partial(node, position) if known[argument] else 0
        if outer != 0:
            for column, inner in known[argument].items():
                terms.setdefault(column, []).append(outer * inner)
    return {column: sp.Add(*parts) for column, parts in terms.items()}


def _by_branch(node: Kink | Where, known: dict[sp.Expr, dict[int, sp.Expr]]) -> dict[int, sp.Expr]:
    """Selecting a branch, not weighting both, keeps a NaN in the idle one out of the derivative."""
    choice = node.branches() if isinstance(node, Kink) else node
    for part in nodes([choice] if not isinstance(choice, Where) else choice.args[1:]):
        if part not in known:
            known[part] = _chain_rule(part, known)
    if not isinstance(choice, Where):
        return known[choice]
    condition, then, otherwise = choice.args
    columns = known[then].keys() | known[otherwise].keys()
    return {c: Where(condition, known[then].get(c, 0), known[otherwise].get(c, 0)) for c in columns}


def _partial(node: sp.Expr, position: int) -> sp.Expr:
    if node.is_Add:
        return sp.S.One
    if node.is_Mul:
        return sp.Mul(*node.args[:position], *node.args[position + 1 :])
    if node.is_Pow:
        base, power = node.args
        return power * base ** (power - 1) if position == 0 else node * sp.log(base)
    return node.fdiff(position + 1)
