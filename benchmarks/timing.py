"""Timing and printing."""

import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest of several times, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        result = None
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def against(ratio: float, target: float | None) -> str:
    verdict = "" if target is None else f"  (target {target:g}: {'met' if ratio >= target else 'MISSED'})"
    return f"{ratio:8.{1 if ratio >= 10 else 2}f} x{verdict}"
