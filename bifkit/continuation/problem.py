"""What the stepper needs to know about the thing that it traces."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bifkit.arrays import Complexes, Floats
from bifkit.continuation.spectrum import Spectrum


@dataclass(frozen=True)
class Solution:
    """A solution in the user's terms. Only periodic ones have a period and extremes."""

    parameters: Floats
    state: Floats
    period: float | None = None
    minimum: Floats | None = None
    maximum: Floats | None = None
    iterates: Floats | None = None

    def same(self, other: "Solution", sizes: Floats, spans: Floats) -> bool:
        """Whether both are one solution at any phase, on these scales of states and parameters."""
        if (self.period is None) != (other.period is None):
            return False
        if np.any(np.abs(self.parameters - other.parameters) > 1e-6 * spans):
            return False
        if self.period is None or other.period is None:
            pairs = [(self.state, other.state)]
        elif abs(self.period - other.period) > 1e-4 * self.period:
            return False
        else:
            pairs = [(self.minimum, other.minimum), (self.maximum, other.maximum)]  # type: ignore[list-item]
        return all(np.all(np.abs(a - b) <= 1e-4 * (sizes + np.abs(a))) for a, b in pairs)


@dataclass(frozen=True)
class Axis:
    """A free parameter: the range that is wanted, and the limits within which it may move."""

    low: float
    high: float
    least: float
    most: float

    def span(self, value: float) -> float:
        """The parameter's scale at `value`. Far from the range, steps grow with the distance."""
        return max(self.high - self.low, 3 * (self.low - value), 3 * (value - self.high))


class Problem(ABC):
    """N equations in N + 1 unknowns u, of which the last are the free parameters."""

    kind: str
    """The type of the branch."""
    axes: tuple[Axis, ...]
    longest_step = 0.04
    finest_step = 1e-11
    """Below this a step is not refined further to explain a change in stability."""
    accuracy = 1e-15
    """The distance along the branch to which special points can be located."""

    @abstractmethod
    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The residual and its Jacobian. Where they do not exist they hold NaN."""

    @abstractmethod
    def scale(self, u: Floats) -> Floats:
        """The typical size of each unknown near `u`."""

    @abstractmethod
    def spectrum(self, u: Floats, seeds: Complexes) -> Spectrum:
        """The values that decide stability; `seeds` are guesses at them."""

    @abstractmethod
    def follow(self, u: Floats, guesses: Complexes) -> Complexes:
        """The value of the spectrum at `u` that is next to each guess."""

    @abstractmethod
    def solution(self, u: Floats) -> Solution:
        """What `u` means."""

    def weights(self, u: Floats) -> Floats:
        """The weight of each unknown's square in the arclength."""
        return self.scale(u) ** -2.0

    def solve(self, u: Floats, border: Floats, defect: float) -> tuple[Floats, Floats]:
        """Newton's step d with border·d = −defect, and the tangent t with border·t = 1."""
        residual, jacobian = self.linearise(u)
        scale = self.scale(u)
        matrix = np.vstack([jacobian, border]) * scale
        sides = np.zeros((len(u), 2))
        sides[:-1, 0], sides[-1] = -residual, (-defect, 1.0)
        rows = np.abs(matrix).max(axis=1, keepdims=True)
        step, tangent = np.linalg.solve(matrix / rows, sides / rows).T * scale
        return step, tangent

    def margins(self, u: Floats) -> Floats:
        """Scaled quantities that must not turn negative."""
        return np.empty(0)

    def snapped(self, u: Floats) -> Floats:
        """A branch point, put exactly in any invariant subspace that it lies in."""
        return u

    def room(self, u: Floats) -> float:
        """The scaled distance from `u` to the nearest limit of a parameter."""
        pairs = zip(self.axes, u[-len(self.axes) :].tolist(), strict=True)
        return float(min(min(v - a.least, a.most - v) / a.span(v) for a, v in pairs))

    def ending(self, u: Floats, tangent: Floats) -> str | None:
        """A reason to end the branch here, if there is one."""
        return None

    def step_limit(self, u: Floats, tangent: Floats) -> float:
        """The longest step that may be taken from `u`."""
        return self.longest_step

    def rebased(self, u: Floats, tangent: Floats) -> tuple["Problem", Floats, Floats]:
        """The problem adapted to the solution `u`, with `u` and the tangent in its terms."""
        return self, u, tangent


@dataclass(frozen=True)
class Point:
    """A solution of a problem with its unit tangent."""

    problem: Problem
    u: Floats
    tangent: Floats
    spectrum: Spectrum | None = None

    @property
    def parameters(self) -> Floats:
        """The values of the free parameters."""
        return self.u[-len(self.problem.axes) :]

    @property
    def heading(self) -> float:
        """The share of the tangent that lies along the last parameter."""
        return float(self.tangent[-1] / self.problem.axes[-1].span(self.u[-1]))

    def reversed(self) -> "Point":
        """The same point, facing the other way."""
        spectrum = self.spectrum.stretched(-1.0) if self.spectrum else None
        return Point(self.problem, self.u, -self.tangent, spectrum)
