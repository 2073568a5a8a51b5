"""The LU factorisation of one sparsity pattern, planned once as instructions on workspace rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epigsa.engine.layout import INVERT, OUTPUT, SCALE, SUBTRACT_PRODUCT, component_row


@dataclass(frozen=True)
class Plan:
    factor: NDArray[np.int32]
    substitute: NDArray[np.int32]  # solves in place, in the components' OUTPUT rows
    fill: int  # rows needed beyond those of the given entries


def plan_lu(size: int, entries: Sequence[tuple[int, int]], first_row: int) -> Plan:
    """`entries` lists the matrix's (row, column) pairs in the order of their workspace rows."""
    rows = {entry: first_row + k for k, entry in enumerate(entries)}
    factor = []
    for k in range(size):
        factor.append((INVERT, rows[k, k], 0, 0))
        right = [j for j in range(k + 1, size) if (k, j) in rows]
        for i in (i for i in range(k + 1, size) if (i, k) in rows):
            factor.append((SCALE, rows[i, k], rows[k, k], 0))
            for j in right:
                target = rows.setdefault((i, j), first_row + len(rows))
                factor.append((SUBTRACT_PRODUCT, target, rows[i, k], rows[k, j]))

    x = [component_row(i, OUTPUT) for i in range(size)]
    substitute = [(SUBTRACT_PRODUCT, x[i], rows[i, j], x[j]) for i, j in sorted(rows) if j < i]
    for i in reversed(range(size)):
        substitute += [(SUBTRACT_PRODUCT, x[i], rows[i, j], x[j]) for j in range(i + 1, size) if (i, j) in rows]
        substitute.append((SCALE, x[i], rows[i, i], 0))
    return Plan(np.array(factor, np.int32), np.array(substitute, np.int32), len(rows) - len(entries))
