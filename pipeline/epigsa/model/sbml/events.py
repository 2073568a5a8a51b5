"""When a timed event fires."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import libsbml

# A relation with the time on the left: whether it starts to hold as time passes, and whether it holds at equality.
_RELATIONS = {
    libsbml.AST_RELATIONAL_GT: (True, False),
    libsbml.AST_RELATIONAL_GEQ: (True, True),
    libsbml.AST_RELATIONAL_LT: (False, False),
    libsbml.AST_RELATIONAL_LEQ: (False, True),
}


def mentions(node: Any) -> Iterator[str]:
    if node.getType() == libsbml.AST_NAME:
        yield node.getName()
    for k in range(node.getNumChildren()):
        yield from mentions(node.getChild(k))


def split_trigger(node: Any, is_time: Callable[[Any], bool]) -> tuple[Any, bool, list[Any]] | None:
    """The moment from which a trigger holds, whether it holds at that moment, and the conditions beside it.

    None unless exactly one part of the trigger says that the time has passed some value.
    """
    parts = _conjuncts(node)
    rising = []
    for k, part in enumerate(parts):
        if part.getType() in _RELATIONS and part.getNumChildren() == 2:
            rises, inclusive = _RELATIONS[part.getType()]
            clock, moment = (part.getChild(0), part.getChild(1)) if rises else (part.getChild(1), part.getChild(0))
            if is_time(clock):
                rising.append((moment, inclusive, parts[:k] + parts[k + 1 :]))
    return rising[0] if len(rising) == 1 else None


def _conjuncts(node: Any) -> list[Any]:
    if node.getType() != libsbml.AST_LOGICAL_AND:
        return [node]
    return [part for k in range(node.getNumChildren()) for part in _conjuncts(node.getChild(k))]


def is_deadline(node: Any, is_time: Callable[[Any], bool]) -> bool:
    """`time < T`, which can only stop holding, and so cannot fire an event again."""
    if node.getType() not in _RELATIONS or node.getNumChildren() != 2:
        return False
    return is_time(node.getChild(1 if _RELATIONS[node.getType()][0] else 0))
