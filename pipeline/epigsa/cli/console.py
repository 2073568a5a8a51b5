"""Results to standard output; progress and warnings to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(f"Warning: {text}"), file=sys.stderr)


def say_table(rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns that are never wrapped or cut, so that they can be searched and pasted."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress(name: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; elsewhere, a line for each piece of work."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, seen = bar.add_task(name), set()

        def advance(label: str, done: int, total: int) -> None:
            bar.update(task, description=f"{name}: {label}", completed=done, total=total or 1)
            topic = label.partition(", N = ")[0]
            if not console.is_terminal and topic not in seen:
                seen.add(topic)
                print(f"{name}: {topic}", file=sys.stderr, flush=True)

        yield advance
