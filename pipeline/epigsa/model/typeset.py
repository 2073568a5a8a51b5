"""Expressions as LaTeX, and as text that a model file would accept."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from epigsa.notation import latex_name


def _as_decimals(expression: sp.Basic) -> sp.Basic:
    """Numbers are kept as exact fractions, but 0.37 should not come out as 37/100."""
    numbers = {n for n in expression.atoms(sp.Rational) if n.q > 9 and 10**20 % n.q == 0}
    return expression.xreplace({n: sp.Float(n, 15) for n in numbers})


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: Any = "plain") -> str:
        name = symbol.name.removesuffix("*")  # a star marks the endemic state
        return latex_name(name) if name == symbol.name else f"{{{{{latex_name(name)}}}^{{*}}}}"

    def _print_Float(self, number: sp.Float) -> str:
        digits, _, power = f"{float(number):.8g}".partition("e")
        return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


class _Plain(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return f"{float(number):.15g}"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Abs(self, node: sp.Expr) -> str:
        return f"abs({self._print(node.args[0])})"


def latex(expression: sp.Basic) -> str:
    return str(_Latex({"mat_str": "pmatrix", "mat_delim": "", "mul_symbol": r"\,"}).doprint(_as_decimals(expression)))


def plain(expression: sp.Basic) -> str:
    return str(_Plain().doprint(_as_decimals(expression))).replace("**", "^")


def as_cell(expression: sp.Basic) -> str:
    """A spreadsheet would try to compute a cell that starts with a minus sign."""
    text = plain(expression)
    return f"({text})" if text.startswith("-") and not expression.is_Integer else text
