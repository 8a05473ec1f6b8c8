"""What a kind of solution must tell the stepper, and what it may tell those who switch branches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Complexes, Floats
from bifkit.continuation.core.solution import Solution
from bifkit.continuation.core.unknowns import Unknowns
from bifkit.errors import NumericsError
from bifkit.numerics import dense
from bifkit.numerics.sparse import Sparse
from bifkit.results.ends import End
from bifkit.settings import NEAR_LIMIT, NEGLIGIBLE, NUDGE, SIGNIFICANT
from bifkit.spectrum.spectrum import Spectrum

MERGED = 2e-3
"""`Problem.merged` for a doubled driven solution, times the number of periods that it spans."""
_UNBOUNDED, _POLE = 1e6, 1e2
"""How many times its size an equilibrium, or a periodic solution, is followed towards a pole."""
_TOUCHING = 1e-4  # A state within this share of its size from zero makes a root of it too steep.
_STALLED = 1e-4  # With less of the tangent along them, the parameters have stopped.


class Rebase(NamedTuple):
    """A problem adapted to a solution, that solution in its terms, and a map for directions.

    If the solution was `moved` to another discretisation, it has to be corrected.
    """

    problem: "Problem"
    u: Floats
    carry: Callable[[Floats], Floats]
    moved: bool


class Problem(Unknowns, ABC):
    """N equations in N + 1 unknowns u, of which the last are the free parameters."""

    kind: str
    """The type of the branch."""
    of: str | None = None
    """For a curve of bifurcations, the type of the solutions that bifurcate."""
    discrete = True
    """Whether stability is decided by multipliers, and not by roots."""
    free_period = False
    """Whether the period is an unknown, so that one multiplier is 1 and shows the others' error."""
    longest_step = 0.04
    turn = 0.12
    """The angle between tangents that steps aim for."""
    vertical = 1e-9
    """A branch whose tangent has less than this along the parameter is not said to turn."""
    canard = 0.0
    """Below this share, as in a canard, the spectrum changes too fast to be followed."""
    meshed = False
    """Whether the equations are those of a solution on a mesh, and so not exact."""
    tracked = True
    """Whether the spectrum is followed from point to point, or only counted."""
    shrinks_to = End.FLIP
    """The bifurcation at which the oscillation that `amplitude` measures vanishes."""
    merged = 0.0
    """The arclength from that bifurcation at which the branch has rejoined it."""
    finest_step = 1e-11
    """Below this a step is not refined further to explain a change in stability."""
    corner = 1e-9
    """A step this short may turn as sharply as it likes."""
    accuracy = 1e-15
    """The distance along the branch to which special points can be located."""

    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The residual and its Jacobian, with NaN where they do not exist.

        A problem gives this or `sparse`, or else a `solve` that needs neither.
        """
        return self.sparse(u).dense(len(u))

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

    def leading(self, u: Floats, wanted: int) -> Spectrum:
        """The least stable values in order; at least `wanted`, where they can be resolved."""
        return self.spectrum(u, np.empty(0, dtype=complex))

    def normal_form(self, u: Floats, value: complex) -> tuple[float, str] | None:
        """The coefficient and criticality where `value` is critical, if a formula gives them."""
        return None

    def branch_off(self, u: Floats, value: complex) -> "Point | None":
        """The oscillation of no size that is born where `value` is critical, heading away."""
        return None

    def caveat(self, u: Floats, end: End | None = None) -> str | None:
        """A warning about `u`, or about a branch that ends there, with a gap for the place."""
        return None

    def iterates_after(self, u: Floats, share: float) -> Floats:
        """Of a driven solution: the state that share of the way through each driving period."""
        raise NotImplementedError

    def sparse(self, u: Floats) -> Sparse:
        """As `linearise`, with only the entries that are not zero."""
        residual, jacobian = self.linearise(u)
        rows, columns = np.nonzero(jacobian)
        return Sparse(residual, rows, columns, jacobian[rows, columns])

    def weights(self, u: Floats) -> Floats:
        """The weight of each unknown's square in the arclength."""
        return self.scale(u) ** -2.0

    def solve(self, u: Floats, border: Floats, defect: float) -> tuple[Floats, Floats]:
        """Newton's step d with border·d = −defect, and the tangent t with border·t = 1."""
        step, (tangent,) = self.bordered(u, border[None], np.array([defect]))
        return step, tangent

    def bordered(self, u: Floats, borders: Floats, defects: Floats) -> tuple[Floats, Floats]:
        """As `solve`, with a border for each free parameter: borders·tangentsᵀ is the identity."""
        if self.meshed:
            return self.sparse(u).bordered(self.scale(u), borders, defects)
        solved = dense.bordered(*self.linearise(u), self.scale(u), borders, defects)
        return solved[0], solved[1:]

    def room(self, u: Floats) -> float:
        """The scaled distance from `u` to the nearest limit of a parameter."""
        pairs = zip(self.axes, u[-len(self.axes) :].tolist(), strict=True)
        return float(min(min(v - a.least, a.most - v) / a.span(v) for a, v in pairs))

    def amplitude(self, u: Floats, tangent: Floats) -> tuple[float, float]:
        """The size of the oscillation that was born with the branch, and its slope along it."""
        return 0.0, 0.0

    def _runs_away(self, u: Floats, tangent: Floats) -> bool:
        """Whether a steady state is huge, and the parameters have stalled: sizes may be poor."""
        growth = np.abs(self.split(u)[0]).max() / self.sizes.max()
        if not growth > _POLE:
            return False
        speed = np.abs(tangent[-len(self.axes) :] / self.setting.spans(u)).max()
        # A periodic solution turns stiff on its way to a pole, so it is left sooner.
        near = growth > 10 * _POLE and speed / 10 < self.room(u) < NEAR_LIMIT
        soon = near or speed < 1 / (10 * _POLE)
        return bool((self.discrete and soon) or (growth > _UNBOUNDED and speed < _STALLED))

    def ending(self, u: Floats, tangent: Floats) -> End | None:
        """A reason to end the branch here, if there is one."""
        if self.steady and self._runs_away(u, tangent):
            return End.UNBOUNDED
        size, slope = self.amplitude(u, tangent)
        return self.shrinks_to if size < -slope * self.merged else None

    def period_trend(self, tangent: Floats) -> int:
        """1 or −1 where a free period clearly rises or falls along the branch, and else 0."""
        return 0

    def too_unstable(self, spectrum: Spectrum) -> bool:
        """Whether the solution is so unstable that nothing can be learned by following it."""
        return False

    def ends_nearby(self, u: Floats, tangent: Floats) -> End | None:
        """An ordinary end just ahead that would explain why no step can be taken."""
        if self.room(u) < SIGNIFICANT and self.room(u + NEAR_LIMIT * tangent) < _STALLED:
            return End.SINGULAR
        try:
            falling = self.margins(u + NUDGE * tangent) < 0
        except NumericsError:  # There is no solution ahead to look at.
            return None
        return End.NEGATIVE if np.any(falling & (self.margins(u) >= 0)) else None

    def at_the_edge(self, u: Floats) -> bool:
        """Whether a population all but touches zero, below which a rate has no value."""
        system, p = self.setting.system, self.setting.parameters(u)
        touching = np.flatnonzero(np.abs(self.margins(u)[: self.n]) < _TOUCHING)
        if not len(touching := touching[~self.zero[touching]]):
            return False
        below = self.sizes * np.where(np.eye(self.n)[touching], -_TOUCHING, 1.0)
        return bool(np.isnan(system.equations.rate_field(system.resting(below, p))).any())

    def step_limit(self, u: Floats, tangent: Floats) -> float:
        """The longest step from `u`. One through zero amplitude would trace the branch again."""
        size, slope = self.amplitude(u, tangent)
        shrinking = slope < 0 and size > NEGLIGIBLE
        return min(self.longest_step, 0.7 * size / -slope) if shrinking else self.longest_step

    def resolving_step(self, point: "Point") -> float:
        """The longest step over which no value of the spectrum can swing out and back unseen."""
        return math.inf

    def rebased(self, u: Floats, tangent: Floats) -> Rebase:
        """The problem adapted to the solution `u`."""
        return Rebase(self, u, lambda direction: direction, False)

    def point(self, u: Floats, direction: Floats) -> "Point":
        """The point at `u`, with `direction` scaled to unit arclength."""
        return Point(self, u, direction / np.sqrt(self.weights(u) @ direction**2))

    def crosses_a_step(self, x: Floats) -> NumericsError:
        """The refusal of a periodic solution on which a state sets off a jump in the rates."""
        return NumericsError(
            f"the solution through {self.setting.system.describe(x)} crosses a threshold at "
            "which a rate jumps, so its multipliers are not known; use a steep smooth step, "
            "such as (1 + tanh(k*x))/2, or simulate"
        )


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

    @cached_property
    def amplitude(self) -> float:
        """The size of the oscillation that was born with the branch; 0 at its birth."""
        return self.problem.amplitude(self.u, self.tangent)[0] if self.spectrum else 0.0

    def reversed(self) -> "Point":
        """The same point, facing the other way."""
        spectrum = self.spectrum.stretched(-1.0) if self.spectrum else None
        return Point(self.problem, self.u, -self.tangent, spectrum)
