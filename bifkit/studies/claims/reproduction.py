"""The basic reproduction number, of equilibria and of periodic solutions.

With pulses or forcing it is the number by which new infections must be divided for infection just
to hold its own, as in Bacaër and Guernaoui (2006) and Wang and Zhao (2008).
"""

import math
from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.analytic.infection import Infection
from bifkit.continuation.core.unknowns import Setting
from bifkit.continuation.steady_states.choice import Choice
from bifkit.errors import NumericsError
from bifkit.model import Equations, Expr, System
from bifkit.numerics.bracket import zero
from bifkit.settings import EQUAL, TINY

_PHASES = 64  # A term counts as new infections if it brings some at one of so many times.
_WIDEST = 64.0  # The logarithm of the largest R₀ that is sought, and of the inverse of the least.
_NO_STATE = "no steady state without infection was found, so R0 is not defined"
_NO_DECAY = "the state without infection is not stable even with no new infections"


def reproduction_number(choice: Choice) -> float:
    """R₀ at the state without infection among those of `choice`."""
    system = choice.problem.setting.system
    infection = Infection(system)
    if system.periodic:
        return _periodic(choice, infection)
    if (free := infection.invaded(choice.states)) is None:
        raise NumericsError(_NO_STATE)
    if math.isnan(value := float(infection.radius(free[None], system.p)[0])):
        raise NumericsError(f"{_NO_DECAY}, so R0 is not defined")
    return value


def _periodic(choice: Choice, infection: Infection) -> float:
    choices, ill = [choice, *choice.alternatives()], list(infection.infected)
    free = [c for c in choices if c.problem.zero[ill].all()]
    for chosen in sorted(free, key=lambda c: (c is not choice, c.problem.zero.sum())):
        invasion = _Invasion(chosen, infection)
        if invasion.growth(_WIDEST) < 0:
            return invasion.threshold()
    raise NumericsError(f"{_NO_DECAY}, so R0 is not defined" if free else _NO_STATE)


class _Invasion:
    """A periodic solution without infection, in the model with its new infections divided."""

    def __init__(self, choice: Choice, infection: Infection) -> None:
        self._choice, setting = choice, choice.problem.setting
        system, model, p = setting.system, choice.model, setting.system.p
        x = np.tile(choice.problem.peaks(choice.x), (_PHASES, 1))
        times = system.period(p) * (np.arange(_PHASES) + 0.5) / _PHASES
        counted = infection.counted(x, p, times).max(axis=0)
        # What the infected lose, the others gain, so that conserved totals stay conserved.
        ill, weights = np.array(infection.infected), setting.laws.weights(p)
        well, shares = np.delete(np.arange(system.n), ill), np.eye(system.n)
        shares[np.ix_(well, ill)] = -np.linalg.pinv(weights[:, well]) @ weights[:, ill]
        terms = zip(infection.terms, infection.field.outputs, counted, strict=True)
        new = tuple(
            (term, tuple(shares[:, i].tolist())) for (i, _, _), term, is_new in terms if is_new
        )
        spare = "_" * max(map(len, system.equations.translator().names)) + "share"
        self._model = model.replace(parameters={**model.parameters, spare: 1.0})
        self._equations = _divided(System(self._model).equations, new)

    def growth(self, log_divisor: float) -> float:
        """The logarithm of the largest multiplier."""
        system = System(self._model)
        system.equations, system.p[-1] = self._equations, math.exp(-log_divisor)
        spectrum = self._choice.problem.within(Setting.of(system)).leading(self._choice.x, 1)
        logs = np.log(np.abs(spectrum.values) + TINY) if spectrum.logs is None else spectrum.logs
        return float(logs[0])

    def threshold(self) -> float:
        """The divisor at which that is zero; 0 if there is none."""
        side = 1.0 if self.growth(0.0) > 0 else -1.0
        near, far = 0.0, side
        while (self.growth(far) > 0) == (side > 0):
            if far <= -_WIDEST:
                return 0.0
            near, far = far, 2 * far
        return math.exp(zero(self.growth, near, far, EQUAL))


@lru_cache(maxsize=16)
def _divided(equations: Equations, new: tuple[tuple[Expr, tuple[float, ...]], ...]) -> Equations:
    """With each new term multiplied by the last parameter, and the change shared out as given."""
    rates, share = list(equations.rates), equations.parameters[-1]
    for term, receivers in new:
        for i in np.flatnonzero(receivers):
            rates[i] += se.RealDouble(receivers[i]) * (share - 1) * term
    return equations.rewritten(rates=rates)
