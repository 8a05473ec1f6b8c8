"""The order of preference among steady states. Every function takes stacks of states."""

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.model import Model, wanted_state
from bifkit.settings import TOLERANCES

_HIT = 1e-18  # A smaller squared miss is rounding error.


def allowed(model: Model, x: Floats) -> Bools:
    """Which states meet the inequalities of `[equilibrium]`."""
    meets = np.ones(len(x), dtype=bool)
    for i, sign, value in wanted_state(model):
        if sign != "=":
            meets &= x[:, i] > value if sign == ">" else x[:, i] < value
    return meets


def wanted_absent(model: Model) -> list[int]:
    """The states that `[equilibrium]` asks to be zero."""
    return [i for i, sign, value in wanted_state(model) if (sign, value) == ("=", 0)]


def ranks(
    model: Model,
    x: Floats,
    negative: Bools,
    stable: Bools,
    initial: Floats,
    sizes: Floats,
    peaks: Floats | None = None,
) -> list[np.ndarray]:
    """Keys for `np.lexsort` that put the preferred state first; `peaks` are over a period."""
    miss = np.zeros(len(x))
    for i, sign, value in wanted_state(model):
        if sign == "=":
            miss += ((x[:, i] - value) / (abs(value) or sizes[..., i])) ** 2
    return [
        np.linalg.norm((x - initial) / sizes, axis=1),
        -np.sum((np.abs(x) if peaks is None else peaks) > TOLERANCES.zero * sizes, axis=1),
        ~stable,
        negative & (model.nonnegative | np.all(initial >= 0, axis=-1)),
        # Misses that differ only by rounding are a tie.
        np.round(np.log(np.maximum(miss, _HIT)), 6),
    ]
