"""The coefficients of a paper's Hopf section, in each of the conventions that papers use.

They are those of Hassard, Kazarinoff and Wan (1981): μ₂ = −Re c₁/Re λ′, β₂ = 2·Re c₁ and
T₂ = −(Im c₁ + μ₂·Im λ′)/ω.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Floats
from bifkit.continuation.core.unknowns import Setting
from bifkit.continuation.problems.equilibria import Equilibria
from bifkit.errors import NumericsError
from bifkit.model import Model, System, ranges, typical_sizes
from bifkit.normal_forms.hopf import cubic_coefficient, root_speed
from bifkit.settings import NEGLIGIBLE, SIGNIFICANT


class Convention(NamedTuple):
    """Whether c₁ and λ′ have time in units of the delay, and the eigenvector's component of 1."""

    c1_scaled: bool
    speed_scaled: bool
    component: int | None
    """None stands for an eigenvector of unit length."""


class HopfSection:
    """The Hopf point at which `parameter` has this `value`, with its `state` and frequency."""

    def __init__(
        self, model: Model, parameter: str, value: float, state: Floats, omega: float
    ) -> None:
        system, self.omega = System(model, [parameter]), omega
        p, u, self._states = system.at([value]), np.append(state, value), model.states
        sizes = typical_sizes(system, p, [state, system.initial(p)])
        problem = Equilibria(Setting.of(system), sizes)
        problem = problem.holding(problem.holdable(state == 0))
        linear, inputs = problem.linearisation(u), system.resting(state, p)
        matrix, slope = linear.matrix(1j * omega)
        rows = (np.abs(matrix) + omega * np.abs(slope)).max(axis=1, keepdims=True)
        if np.sum(np.linalg.svd(matrix / rows, compute_uv=False) < SIGNIFICANT) > 1:
            raise NumericsError(
                "several equal roots cross together, so there is no one normal form"
            )
        jacobian = problem.linearise(u)[1]
        try:
            drift = np.asarray(np.linalg.solve(jacobian[:, :-1], -jacobian[:, -1]), dtype=float)
        except np.linalg.LinAlgError:
            raise NumericsError("a zero root coincides with the Hopf point") from None
        c1, degenerate = cubic_coefficient(linear, inputs, omega)
        self._c1 = complex(0.0, c1.imag) if degenerate else c1
        self._speed = root_speed(linear, inputs, omega, drift)
        if not (np.isfinite([c1, self._speed]).all() and self._speed.real):
            raise NumericsError("the Hopf point is degenerate, so its coefficients have no value")
        self._q = linear.eigenvectors(1j * omega)[0]
        shares = np.abs(self._q) / sizes
        self._moving = np.flatnonzero(shares > NEGLIGIBLE * shares.max()).tolist()
        self._delay = value if value > 0 and parameter in ranges.delay_parameters(model) else None

    def usual(self, name: str) -> Convention:
        """The convention in which bifkit gives the coefficient of that name."""
        if name in ("l1", "transversality"):
            return Convention(False, False, None)
        return Convention(bool(self._delay), bool(self._delay), self._moving[0])

    def __getitem__(self, name: str) -> float:
        return self.coefficients(self.usual(name))[name]

    def coefficients(self, convention: Convention) -> dict[str, float]:
        """All coefficients, by their names in claims."""
        unit = self._delay if self._delay and convention.c1_scaled else 1.0
        size = 1.0 if convention.component is None else abs(self._q[convention.component])
        c1, speed = unit * self._c1 / size**2, self._speed
        if self._delay and convention.speed_scaled:
            speed = self._delay * speed + 1j * self.omega
        mu2 = -c1.real / speed.real
        return {
            "period": 2 * math.pi / self.omega,
            "transversality": speed.real,
            "l1": c1.real / (unit * self.omega),
            "re_c1": c1.real,
            "im_c1": c1.imag,
            "mu2": mu2,
            "beta2": 2 * c1.real,
            "T2": -(c1.imag + mu2 * speed.imag) / (unit * self.omega),
        }

    def alternatives(self, name: str) -> Iterator[tuple[float, str]]:
        """The coefficient in each usual convention, with that in words."""
        times = [(True, True), (True, False)] * bool(self._delay) + [(False, False)]
        for time in times:
            for component in [*dict.fromkeys(self._moving[:2] + self._moving[-1:]), None]:
                convention = Convention(*time, component)
                yield self.coefficients(convention)[name], self.described(convention, name)
        if name == "transversality":
            yield (1 / self._speed).real, "Re (1/λ′) in place of Re λ′"

    def described(self, convention: Convention, name: str = "") -> str:
        """A convention in words, as far as it matters to the coefficient of that name."""
        scaled, unscaled = "time in units of the delay", "the model's own time"
        if name == "transversality":
            return scaled if convention.speed_scaled else unscaled
        time = scaled if convention.c1_scaled else unscaled
        time += " for c₁ but not for λ′" * (convention.c1_scaled != convention.speed_scaled)
        if convention.component is None:
            return f"{time}, and an eigenvector of unit length"
        return f"{time}, and an eigenvector with 1 for {self._states[convention.component]}"
