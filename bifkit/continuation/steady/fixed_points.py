"""Fixed points of the Poincaré map, and of its iterates, as a continuation problem."""

import copy
from typing import Self

import numpy as np

from bifkit.arrays import Bools, Complexes, Floats
from bifkit.continuation.core.problem import Solution
from bifkit.continuation.core.spectrum import Spectrum
from bifkit.continuation.steady.problem import Setting, SteadyProblem
from bifkit.continuation.steady.roots import nearest
from bifkit.errors import NumericsError
from bifkit.settings import TOLERANCES
from bifkit.simulation.flow import STEP_BUDGET, PoincareMap, search_budget


class FixedPoints(SteadyProblem):
    """Pᵏ(x, p) = x, where k is `repeats`."""

    kind = "pulsed"
    accuracy = 1e-13
    finest_step = 1e-9

    def __init__(
        self, setting: Setting, sizes: Floats, zero: Bools | None = None, *, rough: bool = False
    ) -> None:
        """A `rough` problem serves to find starting points: it is quick, and gives up early."""
        super().__init__(setting, sizes, zero)
        self.map = PoincareMap(setting.system, sizes, 1e-7 if rough else TOLERANCES.flow)
        self._budget = search_budget(setting.system) if rough else STEP_BUDGET
        self.repeats = 1
        self._extremes: dict[bytes, Floats] = {}

    def doubled(self) -> Self:
        """The problem for twice the period."""
        problem = copy.copy(self)
        problem.repeats, problem._extremes = 2 * self.repeats, {}
        problem.merged = 2e-3 / problem.repeats
        return problem

    def within(self, setting: Setting) -> Self:
        problem = super().within(setting)
        problem.map, problem._extremes = PoincareMap(setting.system, self.sizes), {}
        return problem

    def image(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Pᵏ at each row of `x`, and its derivatives."""
        return self.map(x, p, self.repeats, self._budget)

    def change(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        image, slopes = self.image(x, p)
        return image - x, slopes - np.eye(*slopes.shape[1:])

    def monodromy(self, u: Floats) -> Floats:
        """The Jacobian of the map."""
        x, p = self.split(u)
        matrix = self.image(x[None], p)[1][0, :, : self.n]
        if not np.isfinite(matrix).all():
            raise NumericsError(
                f"the Poincaré map has no finite derivative at {self.setting.system.describe(x)}, "
                "or the model is too stiff there"
            )
        if self.setting.system.equations.step_field.size:
            self._check_smooth(x, p, matrix)
        return matrix

    def _check_smooth(self, x: Floats, p: Floats, matrix: Floats) -> None:
        """The variational equations do not feel a jump in the rates that a state sets off."""
        push = 1e-6 * x * np.linspace(0.6, 1.0, self.n)
        ahead, behind = self.image(np.array([x + push, x - push]), p)[0]
        expected = np.abs(matrix) @ np.abs(push) + 1e-8 * self.sizes
        if np.any(np.abs((ahead - behind) / 2 - matrix @ push) > 1e-3 * expected):
            raise self.crosses_a_step(x)

    def spectrum(self, u: Floats, seeds: Complexes | None = None) -> Spectrum:
        matrix = self.setting.laws.restrict(self.monodromy(u), self.setting.parameters(u))
        # Absent states form blocks of their own, whose growth must not swamp the rest.
        blocks = _blocks(matrix) if self.zero.any() else [matrix]
        values = np.concatenate([_resolved(np.linalg.eigvals(b).astype(complex)) for b in blocks])
        return Spectrum(values, True, 100 * self.repeats * self.map.rtol)

    def leading(self, u: Floats, wanted: int) -> Spectrum:
        """All multipliers, the largest first."""
        spectrum = self.spectrum(u)
        values = spectrum.values[np.lexsort((-spectrum.values.imag, -np.abs(spectrum.values)))]
        return Spectrum(values, True, spectrum.noise)

    def undelayed_spectrum(self, u: Floats) -> Spectrum:
        """The multipliers; this map has no delays."""
        return self.spectrum(u)

    def follow(self, u: Floats, guesses: Complexes) -> Complexes:
        return nearest(self.spectrum(u).values, guesses)

    def _range(self, u: Floats) -> Floats:
        """Rows: the least and greatest values, then the state at the start of each period."""
        key = u.tobytes()
        if key not in self._extremes:
            self._extremes[key] = self.map.course(*self.split(u), self.repeats)
        return self._extremes[key]

    def _period(self, p: Floats) -> float:
        return self.repeats * self.setting.system.pulses(p).period

    def lowest(self, u: Floats) -> Floats:
        # A state that decays to nothing between pulses dips below zero by the integration error.
        least, greatest = self._range(u)[:2]
        return np.asarray(least + 1e-6 * (greatest - least))

    def solution(self, u: Floats) -> Solution:
        rows = self._range(u)
        rows = np.where(np.abs(rows).max(axis=0) < 1e-11 * self.sizes, 0.0, rows)
        period = self._period(self.setting.parameters(u))
        return Solution(u[self.n :], rows[2], period, rows[0], rows[1], iterates=rows[2:])

    def amplitude(self, u: Floats, tangent: Floats) -> tuple[float, float]:
        """How far the two halves of a doubled period differ, and its slope along the branch."""
        if self.repeats == 1:
            return 0.0, 0.0
        x, p = self.split(u)
        image, slopes = self.map(x[None], p, self.repeats // 2)
        scale = self.scale(u)[: self.n]
        gap, change = (image[0] - x) / scale, (slopes[0] @ tangent - tangent[: self.n]) / scale
        size = float(np.linalg.norm(gap))
        return size, float(gap @ change) / size if size else 0.0


def _blocks(matrix: Floats) -> list[Floats]:
    """The diagonal blocks of the finest triangular form that reordering gives."""
    reach = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reach = reach @ reach
    groups = {row.tobytes(): row for row in reach & reach.T}
    return [matrix[group][:, group] for group in groups.values()] or [matrix]


def _resolved(values: Complexes) -> Complexes:
    """Multipliers, with zero for those that a huge one leaves as mere rounding error."""
    largest = np.abs(values).max(initial=0.0)
    return np.where(np.abs(values) < 1e-10 * largest, 0.0, values) if largest > 1e6 else values
