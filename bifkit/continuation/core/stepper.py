"""Pseudo-arclength steps along a branch (Keller, 1977). Nothing here knows what is being traced."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from bifkit import effort
from bifkit.arrays import Complexes, Floats
from bifkit.continuation.core.paths import hermite
from bifkit.continuation.core.problem import Point, Problem
from bifkit.errors import NumericsError
from bifkit.numerics.newton import CORRECTOR, Stuck, newton
from bifkit.settings import NEGLIGIBLE

T = TypeVar("T")

_SHORTEST = 1e-11
_NUDGE, _LEAST_NUDGE = 1e-6, 1e-9
"""The distance along the tangent over which the spectrum's slopes are taken. On a short step it
shrinks, or it would reach across the collision of two values that made the step so short."""
_STEP_OVERHEAD = 600  # The effort of the Python that surrounds one step.
_COLLAPSE = 1e-3  # No step aims to shrink an oscillation to this share of its amplitude.
_SHARP = 2.5
"""A step that turns by so many times the intended angle has met a corner, or left the branch."""
_LEAP = 3  # To pass a corner, the parameter is moved by this multiple of `Problem.corner`.
_GRAZING = 1e-5
"""A branch with less than this share of its tangent along a parameter is not landed on a mark."""


def correct(problem: Problem, guess: Floats, border: Floats) -> tuple[Floats, Floats]:
    """The solution u with border·(u − guess) = 0, and its tangent t with border·t = 1."""
    scale = problem.scale(guess)

    def improve(state: tuple[Floats, Floats]) -> tuple[tuple[Floats, Floats], float]:
        step, tangent = problem.solve(state[0], border, float(border @ (state[0] - guess)))
        size = float((abs(step) / scale).max())
        return (state[0] + step, tangent), size if math.isfinite(tangent.sum()) else math.nan

    return newton(improve, (guess, border), CORRECTOR)


def correct_at(problem: Problem, guess: Floats, index: int) -> tuple[Floats, Floats]:
    """The solution with unknown number `index` held exactly, and its tangent."""
    border = np.zeros(len(guess))
    border[index] = 1.0
    u, tangent = correct(problem, guess, border)
    u[index] = guess[index]
    return u, tangent


def beside(point: Point, distance: float) -> Floats:
    """The solution at that distance along the tangent of `point`."""
    border = point.tangent * point.problem.weights(point.u)
    return correct(point.problem, point.u + distance * point.tangent, border)[0]


def inspect(
    problem: Problem,
    u: Floats,
    tangent: Floats,
    seeds: Complexes | None = None,
    nudge: float = _NUDGE,
) -> Point:
    """The point at `u` with its spectrum, whose slopes are taken over the distance `nudge`."""
    tangent = problem.point(u, tangent).tangent
    spectrum = problem.spectrum(u, np.empty(0, dtype=complex) if seeds is None else seeds)
    if not (problem.tracked and spectrum.trusted):
        return Point(problem, u, tangent, spectrum)
    moved = problem.follow(u + nudge * tangent, spectrum.values)
    slopes = (moved - spectrum.values) / nudge
    slopes[np.isnan(slopes)] = 0.0
    return Point(problem, u, tangent, replace(spectrum, slopes=slopes))


@dataclass(frozen=True)
class Segment:
    """One step. Positions on it are fractions of the way along the first point's tangent."""

    a: Point
    b: Point

    @cached_property
    def border(self) -> Floats:
        """The normal of the planes on which the corrector works."""
        return self.a.tangent * self.a.problem.weights(self.a.u)

    @cached_property
    def length(self) -> float:
        """The arclength of the step."""
        return float(self.border @ (self.b.u - self.a.u))

    @cached_property
    def stretch(self) -> float:
        """The second tangent times this is the derivative by the fraction of the step."""
        return self.length / float(self.border @ self.b.tangent)

    def guess(self, x: float) -> Floats:
        """An estimate of the solution at the fraction x."""
        a, b = self.a, self.b
        return hermite(x, a.u, a.tangent * self.length, b.u, b.tangent * self.stretch)

    def at(self, x: float, guess: Floats | None = None) -> Point:
        """The solution at the fraction x."""
        if x in (0.0, 1.0):
            return self.b if x else self.a
        problem = self.a.problem
        u, tangent = correct(problem, self.guess(x) if guess is None else guess, self.border)
        return problem.point(u, tangent)


def walk(
    start: Point,
    step: float,
    landings: Sequence[Sequence[float]],
    examine: Callable[[Segment], T | None],
) -> Iterator[tuple[Segment, T | None]]:
    """Steps from `start`, each with what `examine` found on it. Raises `Stuck` if none is possible.

    Steps land exactly on the parameter values in `landings`. One that `examine` cannot make out
    is shortened, and given with None if that does not help.
    """
    a, stride = start, step
    while True:
        step = min(step, a.problem.step_limit(a.u, a.tangent), a.problem.resolving_step(a))
        growth = 2.0
        cornered = False
        while True:
            try:
                segment, turn = _step(a, step, landings)
            except Stuck:
                if step < a.problem.corner and not cornered:
                    cornered = True
                    if beyond := _past_a_corner(a):
                        a, step = beyond, stride
                elif step < max(_SHORTEST, 1e-2 * a.problem.finest_step):
                    raise
            else:
                found = examine(segment)
                if found is not None or segment.length < a.problem.finest_step:
                    break
                step = min(step, segment.length)
            step, growth = step / 2, 1.2
        yield segment, found
        step *= max(0.5, min(growth, a.problem.turn / max(turn, NEGLIGIBLE)))
        # The steps that led up to a corner say nothing of those that will do beyond it.
        stride = max(step, 0.8 * stride)
        step = stride / 2 if turn > _SHARP * a.problem.turn and found is not None else step
        a = rebased(segment.b)


def _past_a_corner(a: Point) -> Point | None:
    """The solution at a slightly further value of the parameter, if its stability is the same.

    A corner can be so sharp that no step along the tangent gets round it. But a branch turns back
    in its parameter only where a root or multiplier crosses.
    """
    problem, way = a.problem, np.sign(a.heading)
    if len(problem.axes) > 1 or not (a.spectrum and way):
        return None
    guess, scale = a.u.copy(), problem.scale(a.u)
    guess[-1] += way * (leap := _LEAP * problem.corner) * scale[-1]
    if _first_landing(a.u, guess, [[problem.axes[0].least, problem.axes[0].most]]):
        return None
    with contextlib.suppress(NumericsError):  # It was no corner, and the caller tells the failure.
        u, tangent = correct_at(problem, guess, -1)
        b = inspect(problem, u, way * tangent)
        near = math.sqrt(problem.weights(a.u) @ (u - a.u) ** 2) < 30 * leap
        kinked = a.tangent * problem.weights(a.u) @ b.tangent < math.cos(problem.turn)
        if near and kinked and b.spectrum and b.spectrum.unstable == a.spectrum.unstable:
            return b
    return None


def rebased(point: Point) -> Point:
    """The point on its problem's adapted form; as it is, if it cannot be found there."""
    with contextlib.suppress(Stuck, np.linalg.LinAlgError):
        problem, u, carry, moved = point.problem.rebased(point.u, point.tangent)
        if problem is not point.problem:
            carried = carry(point.tangent)
            factor = float(problem.weights(u) @ carried**2) ** -0.5
            tangent = factor * carried
            if moved:
                # Holding a parameter keeps a point that has landed on a value exactly there.
                shares = np.abs(tangent / problem.scale(u))[-len(problem.axes) :]
                held = int(np.argmax(shares)) - len(shares)
                border = tangent * problem.weights(u)
                moves = shares.max() > 0.05
                u, tangent = correct_at(problem, u, held) if moves else correct(problem, u, border)
                tangent = problem.point(u, tangent * np.sign(border @ tangent)).tangent
            return Point(problem, u, tangent, point.spectrum and point.spectrum.stretched(factor))
    return point


def _step(a: Point, step: float, landings: Sequence[Sequence[float]]) -> tuple[Segment, float]:
    """One predictor–corrector step, and the angle through which the branch turned."""
    problem, weights = a.problem, a.problem.weights(a.u)
    border = a.tangent * weights
    effort.spend(_STEP_OVERHEAD)
    try:
        u, tangent = _landed(a, step, landings)
    except _Grazing:
        # A mark at which the branch stands still, as at a cusp, is passed without a stop.
        limits = [(axis.low, axis.high, axis.least, axis.most) for axis in problem.axes]
        u, tangent = _landed(a, step, limits)
    length = float(border @ (u - a.u))
    if not 0 < length < 2 * step:
        raise Stuck("the step left the branch")
    drift = math.sqrt(weights @ (u - a.u - length * a.tangent) ** 2) / length
    turn = math.acos(min(1.0, float(border @ tangent) / math.sqrt(weights @ tangent**2)))
    # A turn that no shortening removes is a corner, as abs, min or max make one.
    if (sharp := max(turn, 2 * drift) > _SHARP * problem.turn) and length > problem.corner:
        raise Stuck("the branch turns too sharply")
    if problem.amplitude(u, tangent)[0] < _COLLAPSE * a.amplitude:
        raise Stuck("the step fell onto the branch from which this one was born")
    if problem.steady and problem.lost_a_population(a.u, u, tangent):
        raise Stuck("the step fell onto a branch that lacks a population")
    try:
        if a.spectrum is None or a.spectrum.slopes is None:
            return Segment(a, inspect(problem, u, tangent)), turn
        nudge = min(_NUDGE, max(length / 10, _LEAST_NUDGE, problem.finest_step))
        b = inspect(problem, u, tangent, a.spectrum.values + length * a.spectrum.slopes, -nudge)
    except NumericsError as failure:
        # The model may divide by zero just at the limit, or take a root of a negative population.
        if problem.room(u) > 0 and not (problem.steady and problem.profile(u).min() < 0):
            raise
        raise Stuck(str(failure)) from None
    back = len(problem.axes) == 1 and a.heading * b.heading < 0
    if sharp and back and b.spectrum and b.spectrum.unstable == a.spectrum.unstable:
        raise Stuck("the step went round a corner the wrong way")
    return Segment(a, b), turn


class _Grazing(Stuck):
    """The branch only touches a value on which a step was to land."""


def _landed(a: Point, step: float, landings: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """The solution and tangent a step ahead, or on the first of `landings` on the way."""
    problem = a.problem
    border = a.tangent * problem.weights(a.u)
    landing = _first_landing(a.u, a.u + 1.1 * step * a.tangent, landings)
    if landing is None:
        u, tangent = correct(problem, a.u + step * a.tangent, border)
        landing = _first_landing(a.u, u, landings)
    for _ in range(2):
        if landing is None:
            break
        index, guess = landing
        axis = problem.axes[index]
        optional = guess[index] not in (axis.low, axis.high, axis.least, axis.most)
        if optional and abs(a.tangent[index]) < _GRAZING * axis.span(guess[index]):
            raise _Grazing("the branch only touches a mark")
        u, tangent = correct_at(problem, guess, index)
        tangent = tangent * np.sign(border @ tangent)
        # The corrector may have carried the other parameter past a landing of its own.
        landing = _first_landing(a.u, a.u + (1 - NEGLIGIBLE) * (u - a.u), landings)
    return u, tangent


def _first_landing(
    start: Floats, end: Floats, landings: Sequence[Sequence[float]]
) -> tuple[int, Floats] | None:
    """The first landing on the straight way to `end`: the parameter's index, and the place."""
    hits = [
        ((value - start[index]) / (end[index] - start[index]), index, value)
        for index, values in enumerate(landings, start=-len(landings))
        for value in values
        if value != start[index] and (value - start[index]) * (value - end[index]) <= 0
    ]
    if not hits:
        return None
    fraction, index, value = min(hits)
    place = start + fraction * (end - start)
    place[index] = value
    return index, place
