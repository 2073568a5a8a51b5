"""A `Program` as the source of a Numba kernel. It holds numbers and generated names only, never user text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from epigsa.engine.program import Program, Step

_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "less": "<", "less_equal": "<="}
# Numba's time grows faster than a function's length, so a long program is cut into parts.
_PART_LENGTH = 250


def kernel_source(program: Program, reads: Sequence[int], writes: Sequence[int], spare: int) -> tuple[str, int]:
    """Source that defines `kernel(w)`, and the first workspace row that it leaves alone.

    `reads` and `writes` are the rows of the inputs and results; rows from `spare` on pass values between parts.
    """
    steps = program.steps
    computed = [i for i, step in enumerate(steps) if step.operands]
    parts = [computed[i : i + _PART_LENGTH] for i in range(0, len(computed), _PART_LENGTH)] or [[]]
    home = {i: number for number, part in enumerate(parts) for i in part}
    shared = sorted({j for i in computed for j in steps[i].operands if home.get(j, home[i]) != home[i]})
    rows = {i: reads[int(step.value)] for i, step in enumerate(steps) if step.operation == "input"}
    rows |= {i: spare + offset for offset, i in enumerate(shared)}
    stores: dict[int, list[int]] = {i: [rows[i]] for i in shared}
    for result, row in zip(program.results, writes, strict=True):
        stores.setdefault(result, []).append(row)
    parts[-1] += [i for i in stores if i not in home]

    bodies = [list(_body(part, steps, rows, stores)) or ["pass"] for part in parts]
    if len(bodies) == 1:
        return _function("kernel", bodies[0]), spare
    pieces = [f"@separate\n{_function(f'part{n}', body)}" for n, body in enumerate(bodies)]
    return "\n".join([*pieces, _function("kernel", [f"part{n}(w)" for n in range(len(bodies))])]), spare + len(shared)


def _body(part: list[int], steps: list[Step], rows: dict[int, int], stores: dict[int, list[int]]) -> Iterator[str]:
    present: set[int] = set()
    for i in part:
        for needed in steps[i].operands or (i,):
            if needed not in present:
                present.add(needed)
                yield f"v{needed} = " + (
                    f"get(w, {rows[needed]})" if needed in rows else _constant(steps[needed].value)
                )
        if steps[i].operands:
            present.add(i)
            yield f"v{i} = {_operation(steps[i])}"
        yield from (f"put(w, {row}, v{i})" for row in stores.get(i, ()))


def _constant(value: float) -> str:
    return f"splat({value!r})" if math.isfinite(value) else "splat(0.0) / 0.0"


def _operation(step: Step) -> str:
    operands = [f"v{i}" for i in step.operands]
    if step.operation in _INFIX:
        return f" {_INFIX[step.operation]} ".join(operands)
    return f"{step.operation}({', '.join(operands)})"


def _function(name: str, body: list[str]) -> str:
    return "\n    ".join([f"def {name}(w):", *body]) + "\n"
