"""Gives up on symbolic work after a time, with no signals and no second process."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from sympy.polys.polyerrors import BasePolynomialError

SECONDS = 4.0

T = TypeVar("T")

# The ways in which SymPy says that it cannot do a thing.
_CANNOT = (NotImplementedError, BasePolynomialError, ArithmeticError, ValueError, TypeError, RecursionError)


class _OutOfTime(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def attempt(work: Callable[[], T], seconds: float = SECONDS) -> T | None:
    """The result of `work`, or None if it takes too long or SymPy cannot do it."""
    thread = ctypes.c_ulong(threading.get_ident())
    finished, guard = threading.Event(), threading.Lock()

    def interrupt() -> None:
        wait = seconds
        while not finished.wait(wait):
            with guard:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_OutOfTime))
            wait = 0.5  # in case a finaliser swallowed it

    threading.Thread(target=interrupt, daemon=True).start()
    try:
        try:
            return work()
        finally:
            with guard:
                finished.set()
    except (_OutOfTime, *_CANNOT):
        return None
    finally:
        finished.set()
