"""Where a branch ends because a population reaches zero, and the branch point there."""

import contextlib

import numpy as np

from bifkit.continuation.core.locator import Bifurcation, locate
from bifkit.continuation.core.problem import Point
from bifkit.continuation.core.stepper import Segment, correct_at
from bifkit.errors import NumericsError
from bifkit.numerics.newton import Stuck
from bifkit.settings import NEAR_LIMIT, NUDGE, SNAPPED, TOLERANCES

_DIES_THERE = 1e-7  # A margin this small at a branch point reaches zero at that point.
_SECANT_STEPS = 10


def within_margins(
    segment: Segment, bifurcations: list[Bifurcation]
) -> tuple[list[Bifurcation], tuple[float, Point] | None]:
    """The events before any margin turns negative, and the place where the first one does."""
    problem = segment.a.problem
    before, after = problem.margins(segment.a.u), problem.margins(segment.b.u)
    lost = (before > -SNAPPED) & (after < -TOLERANCES.zero)
    if not lost.any():
        return bifurcations, None
    for index, located in enumerate(bifurcations):
        margins = problem.margins(located.point.u)
        # Where a state reaches zero at a branch point, that point is the more accurate end.
        if located.kind in ("branch_point", "pitchfork") and abs(margins[lost].min()) < _DIES_THERE:
            return bifurcations[: index + 1], (located.fraction, located.point)
    if before[lost].min() < SNAPPED and segment.a.spectrum is None:
        return [], (0.0, segment.a)
    x, point = locate(segment, lambda _, point: float(problem.margins(point.u)[lost].min()))
    bifurcations = [located for located in bifurcations if located.fraction <= x]
    met = meeting(segment, point, x, NEAR_LIMIT)
    return ([*bifurcations, met], (x, met.point)) if met else (bifurcations, (x, point))


def meeting(segment: Segment, point: Point, x: float, reach: float) -> Bifurcation | None:
    """The branch point where states that can die out reach zero, if that is within `reach`.

    A branch can come in so flatly that its critical value is lost in rounding on the way. Its
    parameter has then all but arrived.
    """
    if not (absent := point.problem.without_the_dying(point.u, point.tangent, reach)):
        return None
    try:
        u = correct_at(absent, np.where(absent.held(len(point.u)), 0.0, point.u), -1)[0]
    except Stuck:
        return None
    assert segment.b.spectrum is not None
    met = Point(point.problem, np.where(absent.held(len(u)), 0.0, u), point.tangent)
    return Bifurcation("branch_point", met, x, float(segment.b.spectrum.discrete))


def dying_out(point: Point) -> Bifurcation | None:
    """The branch point just ahead, on a branch that cannot be taken through zero.

    A rate such as x^1.5 has no value beyond. So the point is found on the branch without the dying
    states, as the zero of their growth.
    """
    problem, level = point.problem, float(point.problem.discrete)
    if not (absent := problem.without_the_dying(point.u, point.tangent, NEAR_LIMIT)):
        return None
    held, span = absent.held(len(point.u)), problem.axes[-1].span(point.u[-1])
    u, step, before = np.where(held, 0.0, point.u), NUDGE * span, None
    with contextlib.suppress(NumericsError):  # The caller tells the failure.
        for _ in range(_SECANT_STEPS):
            u = np.where(held, 0.0, correct_at(absent, u, -1)[0])
            growth = absent.follow(u, np.array([complex(level)]))[0].real - level
            if before is not None and growth != before:
                step *= growth / (before - growth)
            if not abs(u[-1] + step - point.u[-1]) < NEAR_LIMIT * span:
                break
            if abs(step) <= 10 * problem.accuracy * span:
                return Bifurcation("branch_point", Point(problem, u, point.tangent), 1.0, level)
            u[-1], before = u[-1] + step, growth
    return None
