"""The zero of a function in a bracket. SciPy's takes longer to import than a diagram to trace."""

import math
from collections.abc import Callable

from bifkit.settings import ROUNDING


def zero(function: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """A point within `tolerance` of a sign change between a and b, by Chandrupatla's (1997) method.

    It interpolates through three points where they lie near enough on a line, and else bisects.
    """
    fa, fb = function(a), function(b)
    share = fa / (fa - fb)
    for _ in range(200):
        least = (tolerance + ROUNDING * max(abs(a), abs(b))) / (2 * abs(b - a))
        if least >= 0.5 or fa == 0:
            break
        x = a + min(1 - least, max(least, share)) * (b - a)
        fx = function(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa, share = x, fx, 0.5
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if 1 - math.sqrt(1 - place) < height < math.sqrt(place):
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a if abs(fa) <= abs(fb) else b
