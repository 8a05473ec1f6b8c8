"""The terms that bring new infections, and the next-generation matrix that they give.

The method is that of van den Driessche and Watmough (2002).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from symengine.lib.symengine_wrapper import sympy2symengine

from bifkit.arrays import Bools, Floats
from bifkit.model import Equations, Field, System
from bifkit.settings import NEGLIGIBLE

Formula = Any


class Infection:
    """The terms of the infected states' equations. Functions of states take stacks of them."""

    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        self.infected = tuple(model.states.index(name) for name in model.infected)
        self.terms, self.field = _split(system.equations, self.infected)
        """Each term's equation, the term, and whether it may be new; and the terms compiled."""

    def _slopes(self, field: Field, x: Floats, p: Floats, t: float | Floats) -> Floats:
        system = self._system
        by_tap = field.jacobian(range(system.taps))(system.resting(x, p, t))
        return np.asarray(by_tap @ system.merge_taps[:, self.infected])

    def counted(self, x: Floats, p: Floats, t: float | Floats = 0.0) -> Bools:
        """Which terms are new infections at a state without infection: those that grow with it."""
        grows = self._slopes(self.field, x, p, t).sum(axis=-1) > 0
        return np.asarray(grows & [candidate for _, _, candidate in self.terms])

    def radius(self, x: Floats, p: Floats) -> Floats:
        """The spectral radius of F/V at each row; NaN unless V makes infection die out."""
        slopes = self._slopes(self.field, x, p, 0.0)
        owners = np.equal.outer(self.infected, [i for i, _, _ in self.terms]).astype(float)
        new = owners @ (slopes * self.counted(x, p)[..., None])
        rest, identity = new - owners @ slopes, np.eye(len(self.infected))
        valid = np.isfinite(rest).all(axis=(1, 2))
        valid[valid] = np.linalg.eigvals(rest[valid]).real.min(axis=1) > 0
        new[~valid], rest[~valid] = 0.0, identity
        radii = np.abs(np.linalg.eigvals(np.linalg.solve(rest, new))).max(axis=1)
        return np.where(valid, radii, np.nan)

    def ranks(self, x: Floats, p: Floats, analysed: Bools) -> list[np.ndarray]:
        """Keys for `np.lexsort` that put first the state that an infection invades.

        That is the analysed one if it has no infection. Otherwise it is one that is stable while
        there is none, with as few states absent as can be.
        """
        well = np.delete(np.arange(self._system.n), self.infected)
        matrices = self._system.matrices(x, p).sum(axis=1)[:, well[:, None], well]
        roots = np.linalg.eigvals(np.nan_to_num(matrices))
        sizes = np.abs(roots).max(axis=1, keepdims=True, initial=0.0)
        unstable = (roots.real > NEGLIGIBLE * sizes).any(axis=1)
        ill = np.count_nonzero(x[:, self.infected], axis=1) > 0
        return [-np.count_nonzero(x, axis=1), unstable, ~analysed, ill]

    def invaded(self, found: Sequence[Floats]) -> Floats | None:
        """That state among equilibria of which the first is analysed, if one has no infection."""
        x = np.array(found)
        best = found[np.lexsort(self.ranks(x, self._system.p, np.arange(len(x)) == 0))[0]]
        return None if best[list(self.infected)].any() else best


@lru_cache(maxsize=16)
def _split(
    equations: Equations, infected: tuple[int, ...]
) -> tuple[list[tuple[int, Formula, bool]], Field]:
    """A term may be new if it holds an infected state, unless it is a linear transfer."""
    taps = [tap._sympy_() for tap in equations.taps]
    states = dict(zip(taps, equations.tap_state.tolist(), strict=True))
    ill, terms = [tap for tap in taps if states[tap] in infected], []
    for i in infected:
        others = [tap for tap in ill if states[tap] != i]
        for written in sp.Add.make_args(equations.rates[i]._sympy_()):
            for term in _terms(written, taps, ill):
                linear = not any(term.diff(x).has(*taps) for x in ill)
                terms.append((i, term, term.has(*ill) and not (linear and term.has(*others))))
    return terms, Field(equations.inputs, [sympy2symengine(term, True) for _, term, _ in terms])


def _terms(term: Formula, states: Sequence[Formula], ill: Sequence[Formula]) -> Iterator[Formula]:
    """`term`, with brackets such as I·(βS − d) multiplied out."""
    well = [x for x in states if x not in ill]
    for factor in sp.Mul.make_args(term):
        if not (factor.is_Add and factor.has(*states)) or _is_remainder(factor, states, ill):
            continue
        if factor.has(*well) or not all(part.has(*ill) for part in factor.args):
            for part in factor.args:
                yield from _terms(term / factor * part, states, ill)
            return
    yield term


def _is_remainder(bracket: Formula, states: Sequence[Formula], ill: Sequence[Formula]) -> bool:
    """Whether a bracket such as (N − I − R) stands for the susceptibles, and so is one factor."""
    slopes = {bracket.diff(x) for x in states if bracket.has(x)}
    constants = [part for part in bracket.args if not part.has(*states)]
    if len(slopes) != 1 or len(constants) != 1 or not bracket.has(*ill):
        return False
    (slope,) = slopes
    return not slope.has(*states) and bool((slope * constants[0]).could_extract_minus_sign())
