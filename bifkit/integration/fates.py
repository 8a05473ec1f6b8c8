"""What becomes of one start, seen in stages that are each as long as all before them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.integration.run import Run, Stalled
from bifkit.integration.tolerances import followed_relatively
from bifkit.model import System
from bifkit.settings import SIGNIFICANT, TOLERANCES

_STAGES, _STEPS = 48, 40_000
_ESCAPED = 1e12  # A state so many times the largest size has no bound.
_BLOWN_UP = 1e6  # Nor has one that is so large when the run cannot go on.
_GONE, _UNDERFLOW = 1e-12, 1e-280
"""A state that stays below the first share of its size, and falls, is dying out. One that has
passed the second may have been rounded to zero, so nothing more can be learned."""
_SAME_BAND = 0.01  # The share of its width by which the band of a settled motion may move.
_CALM = 3  # A motion has settled once so many stages in a row have repeated the one before.


class Stage(NamedTuple):
    """The least and greatest value of each state in the stage that ends at `until`."""

    until: float
    low: Floats
    high: Floats
    negative: Bools
    escaped: bool
    settled: bool
    dying: Bools
    shift: Floats
    """How far each state's band has moved since the stage before."""


def stages(
    system: System, start: Floats | None, first: float, sizes: Floats, rtol: float
) -> Iterator[Stage]:
    """From the constant history `start`, or the model's own, until the work allowed is done."""
    run, calm, steps = Run(system, system.p, rtol, start=start), 0, 0
    before, sizes = run.extremes.copy(), np.maximum(sizes, np.abs(run.y))
    fragile, was_dying = followed_relatively(system, system.p, run.y), np.zeros(system.n, bool)
    for until in first * 2.0 ** np.arange(_STAGES):
        run.extremes[:], stalled = run.y, False
        try:
            run.sample(np.array([until]), _STEPS)
        except Stalled:
            stalled = True
        (low, high), steps = (now := run.extremes.copy()), steps + run.steps
        peaks, shift = np.abs(now).max(axis=0), np.abs(now - before).max(axis=0)
        escaped = peaks.max() > (_BLOWN_UP if stalled else _ESCAPED) * sizes.max()
        dying = (peaks < _GONE * sizes) & (peaks <= np.abs(before).max(axis=0))
        repeated = dying | (shift <= _SAME_BAND * (high - low) + SIGNIFICANT * peaks)
        calm = calm + 1 if repeated.all() and not stalled else 0
        negative = low < -TOLERANCES.undershoot * np.maximum(sizes, high)
        yield Stage(float(until), low, high, negative, bool(escaped), calm >= _CALM, dying, shift)
        if stalled or escaped or steps > _STEPS:
            return
        # Rounding has ended a population that had not been dying, and might have come back.
        if np.any(fragile & (np.abs(run.y) < _UNDERFLOW * sizes) & ~was_dying):
            return
        was_dying = dying
        before = now
