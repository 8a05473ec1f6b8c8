"""The order of preference among steady states. Every function takes stacks of states."""

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.model.model import Model, wanted_state
from bifkit.model.system import System
from bifkit.settings import TOLERANCES


def typical_sizes(system: System, p: Floats, sources: list[Floats]) -> Floats:
    """Each state's size in the first source where it is not zero.

    A state that is zero in all of them takes the size to which the others would drive it.
    """
    table = np.abs(np.array(sources))
    table[table < TOLERANCES.zero * table.max(axis=0)] = 0.0
    table[table < 1e-15 * table.max(axis=-1, keepdims=True)] = 0.0  # Such as cos(π/2).
    sizes = np.take_along_axis(table, np.argmax(table > 0, axis=0)[None], axis=0)[0]
    if not sizes.all():
        rates = np.abs(np.nan_to_num(system.matrices(sources[0], p), posinf=0, neginf=0))
        rates = rates.sum(axis=-3)
        own = _filled(np.diagonal(rates, axis1=-2, axis2=-1))
        for _ in range(system.n):
            sizes = np.where(sizes > 0, sizes, (rates * sizes[..., None, :]).sum(axis=-1) / own)
    return _filled(sizes)


def _filled(values: Floats) -> Floats:
    """With the largest value, or else 1, in place of each zero."""
    largest = values.max(axis=-1, keepdims=True)
    return np.where(values > 0, values, np.where(largest > 0, largest, 1.0))


def allowed(model: Model, x: Floats) -> Bools:
    """Which states meet the inequalities of `[equilibrium]`."""
    meets = np.ones(len(x), dtype=bool)
    for i, sign, value in wanted_state(model):
        if sign != "=":
            meets &= x[:, i] > value if sign == ">" else x[:, i] < value
    return meets


def ranks(
    model: Model, x: Floats, negative: Bools, stable: Bools, initial: Floats, sizes: Floats
) -> list[np.ndarray]:
    """Keys for `np.lexsort` that put the preferred state first."""
    miss = np.zeros(len(x))
    for i, sign, value in wanted_state(model):
        if sign == "=":
            miss += ((x[:, i] - value) / (abs(value) or sizes[..., i])) ** 2
    return [
        np.linalg.norm((x - initial) / sizes, axis=1),
        -np.sum(np.abs(x) > TOLERANCES.zero * sizes, axis=1),
        ~stable,
        negative & (model.nonnegative | np.all(initial >= 0, axis=-1)),
        # Misses that differ only by rounding are a tie.
        np.round(np.log(np.maximum(miss, 1e-18)), 6),
    ]
