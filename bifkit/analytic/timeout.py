"""Bounds the work that SymPy may do, and makes what it does repeatable.

It factors at random evaluation points, and at an unlucky one it runs for hours. The bound is a
count of its function calls, so that a slow or busy machine gives the same formulas.
"""

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

import sympy as sp
from sympy.core.random import rng

from bifkit.analytic.balls import NotApplicable

_ATTEMPTS = (1.0, 2.0, 4.0, 8.0)  # Seconds' worth of calls for each seed in turn.
_CALLS_PER_SECOND = 600_000
_SLOWEST = 10
"""Calls on huge integers can be slow, so the clock does end work that takes this much too long."""


class OutOfTime(BaseException):
    """SymPy took too long. It is no `Exception`, so that SymPy's own handlers let it through."""


@contextmanager
def time_limit(seconds: float, seed: int = 0) -> Iterator[None]:
    """Raise `OutOfTime` in this thread after as many calls as usually take so many `seconds`."""
    calls, deadline = seconds * _CALLS_PER_SECOND, time.monotonic() + _SLOWEST * seconds
    tracer, profiled = sys.gettrace(), sys.getprofile() is not None

    def watch(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls, deadline
        calls -= 1
        # A generator may be running only to be closed, and an exception there is printed and lost.
        closing = frame.f_code.co_flags & inspect.CO_GENERATOR
        if not closing and (calls < 0 or time.monotonic() > deadline):
            # Raising ends the tracing, and a finaliser or a callback may swallow the exception.
            calls, deadline = _CALLS_PER_SECOND / 2, time.monotonic() + 0.5
            if not profiled:
                sys.setprofile(lambda *_: sys.settrace(watch))
            raise OutOfTime

    chance = rng.getstate()
    rng.seed(seed)
    sys.settrace(watch)
    try:
        yield
    finally:
        if not profiled:
            sys.setprofile(None)
        sys.settrace(tracer)
        rng.setstate(chance)


def with_retries(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The result of a SymPy function, tried with other seeds if it takes too long."""
    for seed, seconds in enumerate(_ATTEMPTS):
        with suppress(OutOfTime), time_limit(seconds, seed):
            return function(*arguments, **options)
    raise NotApplicable("the closed form takes too long to derive")


def factor(value: Any) -> Any:
    """`value` in factors, with exponentials and logarithms held whole.

    SymPy would take exp(1.683·x) for the 1683rd power of an unknown, and then not return.
    """
    held = {e: sp.Dummy() for e in sp.Add(value).atoms(sp.exp, sp.log)}
    factored = with_retries(sp.factor, sp.Add(value).xreplace(held))
    return factored.xreplace({dummy: e for e, dummy in held.items()})
