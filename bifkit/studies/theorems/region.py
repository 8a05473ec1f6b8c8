"""The parameter values that a theorem is about, and coordinates in which to search them."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from bifkit.arrays import Floats
from bifkit.model import Model, symbolic
from bifkit.studies.claims.formulas import movable, timing
from bifkit.studies.claims.scope import Range

DECADES = 3.0  # The search goes so many orders of magnitude from the model's values.
_WIDTHS = (0.3, 1.0, 2.0, DECADES)
_STEEPNESS = 4.0  # The ends of a given range are approached to exp(−_STEEPNESS·DECADES) of it.


class Region:
    """A coordinate is log₁₀ of a value over the model's, or a logit within a range of `over`."""

    def __init__(self, model: Model, fixed: Collection[str], over: Mapping[str, Range]) -> None:
        signed = {
            name: (0.0, math.inf) if model.parameters[name] > 0 else (-math.inf, 0.0)
            for name in movable(model, fixed)
        }
        self.ends = signed | dict(over)
        """Of each parameter that is free. The ends themselves are left out."""
        equations = symbolic(model)
        # Periods drawn at random would have no common one.
        in_step = timing(model) if len(equations.periods) > 1 or equations.forcing else set()
        self.names = [name for name in self.ends if name in over or name not in in_step]
        self.own = np.array([model.parameters[name] for name in self.names])
        self._low, self._high = np.reshape([self.ends[name] for name in self.names], (-1, 2)).T
        self._bounded = np.isfinite(self._high - self._low)

    def values(self, z: Floats) -> Floats:
        """The parameters at rows of coordinates."""
        z = np.clip(z, -DECADES, DECADES)
        values: Floats = self.own * 10.0**z
        for k in np.flatnonzero(self._bounded):
            low, high = self._low[k], self._high[k]
            share = 1 / (1 + np.exp(-_STEEPNESS * z[..., k]))
            values[..., k] = low * (high / low) ** share if low > 0 else low + share * (high - low)
        return values

    def holds(self, values: Floats) -> bool:
        """Whether these values lie within the region."""
        return bool(np.all((self._low < values) & (values < self._high)))

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Rows near the model's values and far from them; in some, only a few parameters move."""
        shape = count, len(self.names)
        z = random.choice(_WIDTHS, (count, 1)) * random.uniform(-1, 1, shape)
        z *= random.random(shape) < random.choice([0.3, 1, 1], (count, 1))
        # Within a given range, half of the values are spread evenly.
        even = random.logistic(size=shape) / _STEEPNESS
        return np.where(self._bounded & ((z == 0) | (random.random(shape) < 0.5)), even, z)
