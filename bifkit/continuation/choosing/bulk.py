"""The analysed equilibrium at many parameter values at once.

The starts and the order of preference are those of `choose`. A row that would need any of its
further steps is marked as not clear, and is left to it.
"""

from typing import NamedTuple

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.continuation.choosing import preference, search
from bifkit.continuation.choosing.newton import equilibria
from bifkit.continuation.steady.equilibria import Equilibria
from bifkit.continuation.steady.problem import Setting
from bifkit.model.model import wanted_state
from bifkit.model.structure.sizes import typical_sizes
from bifkit.settings import TOLERANCES

_MOST_STATES = 12
_MARGIN = 1e-7
"""A root this near the axis, beside the largest, may be on it."""


class Chosen(NamedTuple):
    """For each row: the state, and A[j] on the disturbances that keep each total."""

    clear: Bools
    x: Floats
    matrices: Floats


def applies(setting: Setting) -> bool:
    """Whether the free parameters change nothing but the numbers in a smooth set of equations."""
    system, laws = setting.system, setting.laws
    equations, model = system.equations, system.model
    if system.periodic or equations.forced or equations.switches or laws.integral or laws.varies:
        return False
    words, free = equations.translator(), {equations.parameters[i] for i in system.free}
    hints = [model.equilibrium[model.states[i]].lstrip(" <>") for i, _, _ in wanted_state(model)]
    steered = any(words.expression(text).free_symbols & free for text in hints)
    return laws.count < system.n <= _MOST_STATES and not steered


def choose_all(setting: Setting, p: Floats) -> Chosen:
    """The choice for each row of `p`."""
    system, model, n = setting.system, setting.system.model, setting.system.n
    lags, initial, _, _ = system.constants(p)
    sizes = typical_sizes(system, p, [initial])
    problem = Equilibria(setting, sizes[0])
    starts = search.starting_points(problem, initial, sizes)
    row, (x, zero, _) = equilibria(problem, p, sizes, starts)

    def any_of(marks: Bools) -> Bools:
        return np.bincount(row[marks], minlength=len(p)) > 0

    matrices = system.matrices(x, p[row])
    smooth = np.isfinite(matrices).all(axis=(1, 2, 3))
    matrices[~smooth] = 0.0
    matrices = setting.laws.restrict(matrices, system.p)
    roots = np.linalg.eigvals(matrices.sum(axis=1)).astype(complex)
    margin = _MARGIN * np.abs(roots).max(axis=1, keepdims=True)
    stable = (roots.real < -margin).all(axis=1)
    unsure = ~stable & ~(roots.real > margin).any(axis=1)
    negative = np.asarray((x < -TOLERANCES.zero * sizes[row]).any(axis=1))
    allowed = preference.allowed(model, x)
    keys = preference.ranks(model, x, negative, stable, initial[row], sizes[row])
    order = np.lexsort([*keys, ~allowed, row])
    best = order[np.diff(row[order], prepend=-1) > 0]
    picked = np.zeros(len(x), dtype=bool)
    picked[best] = True
    whole = ~(zero.any(axis=1) | (negative & model.nonnegative))
    clear = (
        any_of(allowed & stable & ~negative)
        & ~any_of(unsure | (picked & (negative | (np.abs(roots.real) <= margin).any(axis=1))))
        & (np.bincount(row[whole], minlength=len(p)) < search.MANY)
        & np.isfinite(initial).all(axis=1)
        & ((lags >= 0) & (lags < np.inf)).all(axis=1)
    )
    found = Chosen(clear, np.zeros((len(p), n)), np.zeros((len(p), *matrices.shape[1:])))
    found.x[row[best]], found.matrices[row[best]] = x[best], matrices[best]
    own = typical_sizes(system, p, [found.x, initial])
    found.x[np.abs(found.x) < 1e-11 * own] = 0.0
    return found
