"""Sets of states that stay at zero once they are there, such as the infected classes."""

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.model.system import System


class Absence:
    """Finds the coordinate subspaces that the flow and the pulses leave invariant.

    A rate counts as vanishing if it is exactly zero at two unrelated points of the subspace.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        sizes = np.abs(system.constants(system.p).initial)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)[system.equations.tap_state]
        spread = np.random.default_rng(0).uniform(0.3, 0.9, (2, system.taps))
        self._taps = sizes * spread * np.array([[1.0], [3.0]])
        self._p = system.nearby(system.p, 0.01)
        self._known: dict[bytes, Bools] = {}

    def within(self, zero: Bools) -> Bools:
        """The largest subset of the states `zero` that stays at zero."""
        key = zero.tobytes()
        if key not in self._known:
            system, equations = self._system, self._system.equations
            while zero.any():
                taps = np.where(zero[equations.tap_state], 0.0, self._taps)
                inputs = system.inputs(taps, self._p, np.array([0.37, 1.91]))
                changes = np.hstack([equations.rate_field(inputs), equations.jump_field(inputs)])
                staying = zero & (changes.reshape(-1, system.n) == 0).all(axis=0)
                if (staying == zero).all():
                    break
                zero = staying
            self._known[key] = zero
        return self._known[key]

    def rates_at_zero(self) -> Floats:
        """Samples of each state's rate when it is zero now, and all other taps are positive."""
        system = self._system
        spread = 10 ** np.random.default_rng(0).uniform(-2, 2, (20, 1, system.taps))
        taps = self._taps[0] * spread * (1 - np.eye(system.n, system.taps))
        rates = system.equations.rate_field(system.inputs(taps, self._p))
        return np.diagonal(rates, axis1=1, axis2=2)

    def can_die_out(self) -> Bools:
        """The states that can decay through many orders of magnitude and come back."""
        n = self._system.n
        sets = [self.within(~present) for present in np.eye(n, dtype=bool)]
        if self._system.model.nonnegative:
            sets.append(self.within(np.ones(n, dtype=bool)))
        return np.asarray(np.any(sets, axis=0))
