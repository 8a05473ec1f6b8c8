"""Bounds the time that SymPy may take, and makes what it does repeatable.

It factors at random evaluation points, and at an unlucky one it runs for hours.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import sympy as sp
from sympy.core.random import rng

from bifkit.analytic.balls import NotApplicable

_ATTEMPTS = (1.0, 2.0, 4.0, 8.0)
"""Seconds for each seed in turn."""


class OutOfTime(BaseException):
    """SymPy took too long. It is no `Exception`, so that SymPy's own handlers let it through."""


@contextmanager
def time_limit(seconds: float, seed: int = 0) -> Iterator[None]:
    """Raise `OutOfTime` in this thread at its first function call after the time is up."""
    deadline, previous = time.monotonic() + seconds, (sys.gettrace(), sys.getprofile())

    def watch(frame: object, event: str, argument: object) -> None:
        nonlocal deadline
        if time.monotonic() > deadline:
            # Raising ends the tracing, and a finaliser or a callback may swallow the exception.
            deadline = time.monotonic() + 0.5
            sys.setprofile(lambda *_: sys.settrace(watch))
            raise OutOfTime

    chance = rng.getstate()
    rng.seed(seed)
    sys.settrace(watch)
    try:
        yield
    finally:
        sys.setprofile(previous[1])
        sys.settrace(previous[0])
        rng.setstate(chance)


def patiently(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The result of a SymPy function, tried with other seeds if it takes too long."""
    for seed, seconds in enumerate(_ATTEMPTS):
        with suppress(OutOfTime), time_limit(seconds, seed):
            return function(*arguments, **options)
    raise NotApplicable("the closed form takes too long to derive")


def factor(value: Any) -> Any:
    """`value` in factors."""
    return patiently(sp.factor, value)
