"""The crossing frequencies of many equations λ − A − B·exp(−λτ) at once, in double precision.

With B of rank one the determinant is P(λ) + Q(λ)·z, and the papers' polynomial in ω² applies. Its
roots are checked against w(ω) = trace((iω − A)⁻¹·B) = −Q/P, which is computed without it. A row on
which the two differ, or that is near a case where rounding could decide, is marked as not clear.
"""

from typing import NamedTuple

import numpy as np

from bifkit.arrays import Bools, Complexes, Floats

_MARGIN = 1e-6
_LOCATED = 1e-8  # A frequency from the polynomial must meet |w| = 1 to within this share.
_STEEP = 1e-3  # Where |w| passes 1 more slowly, two frequencies are about to merge.
_CANCELLED = 1e-13  # A minor this small beside its terms is zero.


class Crossings(NamedTuple):
    """Rows of frequencies, NaN where there are fewer than n, with angles and directions."""

    clear: Bools
    omega: Floats
    angle: Floats
    direction: Floats
    undelayed: Floats
    """The count of unstable roots at τ = 0."""
    gain: Floats
    """About the largest log |w|. The nearer it is to zero from below, the nearer is a crossing."""

    def delays(self, count: int) -> tuple[Floats, Floats]:
        """The first `count` delays of each frequency, in order, and the frequency of each."""
        turns = 2 * np.pi * np.arange(count)[:, None]
        delays = ((self.angle[:, None] + turns) / self.omega[:, None]).reshape(len(self.omega), -1)
        order = np.argsort(delays, axis=1)
        omegas = np.take_along_axis(np.tile(self.omega, count), order, axis=1)
        return np.take_along_axis(delays, order, axis=1), omegas

    def unstable(self, delay: Floats) -> Floats:
        """The count of unstable roots at these delays; NaN next to a crossing."""
        turns = (self.omega * delay[:, None] - self.angle) / (2 * np.pi)
        count = self.undelayed + 2 * np.nansum(self.direction * np.ceil(turns), axis=1)
        near = (np.abs(turns - np.rint(turns)) < _MARGIN * (1 + np.abs(turns))).any(axis=1)
        return np.where(near | (count < 0), np.nan, count)


def crossings(now: Floats, then: Floats) -> Crossings:
    """The crossings for stacks of matrices A (`now`) and B (`then`)."""
    rows, n = now.shape[:2]
    with np.errstate(all="ignore"):
        undelayed = np.linalg.eigvals(now + then).astype(complex)
        p = _from_roots(np.linalg.eigvals(now).astype(complex))
        q = _from_roots(undelayed) - p
        f = _squared(p) - _squared(q)
        companion = np.tile(np.eye(n, k=-1), (rows, 1, 1))
        companion[:, 0] = -np.nan_to_num(f[:, -2::-1], posinf=0, neginf=0)
        squares = np.linalg.eigvals(companion).astype(complex)
        real = (squares.imag == 0) & (squares.real > 0)
        # Every root gives a frequency to test, whether or not it is a crossing.
        omega = np.sqrt(np.abs(squares))
        w, slope = _gain(now, then, omega)
        gap, rise = np.log(np.abs(w)), (omega * slope).real
        value = sum(f[:, [k]] * omega ** (2 * k) for k in range(n + 1))
        crosses = (np.abs(gap) < _LOCATED * np.abs(rise)) & (np.abs(rise) > _STEEP)
        misses = (np.abs(gap) > _MARGIN) & (gap * value < 0)
        omega = np.where(real, omega * (1 - gap / rise), np.nan)
        angle = np.angle(_gain(now, then, omega)[0]) % (2 * np.pi)
        gain = np.fmax(np.fmax.reduce(gap, axis=1), np.log(np.abs(q[:, 0] / p[:, 0])))
    clear = (
        _of_rank_one(then)
        & np.where(real, crosses & (np.abs(angle - np.pi) < np.pi - _MARGIN), misses).all(axis=1)
        & (np.abs(f[:, 0]) > _MARGIN * (p[:, 0] ** 2 + q[:, 0] ** 2))
    )
    counts = np.sum(undelayed.real > 0, axis=1).astype(float)
    return Crossings(clear, omega, angle, -np.sign(rise), counts, gain)


def _of_rank_one(matrices: Floats) -> Bools:
    """Whether every minor through the largest entry cancels."""
    rows = np.arange(len(matrices))
    i, j = np.divmod(np.abs(matrices).reshape(len(rows), -1).argmax(axis=1), matrices.shape[1])
    a = matrices * matrices[rows, i, j][:, None, None]
    b = matrices[rows, :, j][:, :, None] * matrices[rows, i][:, None]
    return np.asarray((np.abs(a - b) <= _CANCELLED * np.abs(a)).all(axis=(1, 2)))


def _from_roots(roots: Complexes) -> Floats:
    """Coefficients of the monic polynomials with these roots, lowest power first."""
    table = np.eye(1, roots.shape[1] + 1, dtype=complex).repeat(len(roots), axis=0)
    for root in roots.T:
        table = np.roll(table, 1, axis=1) - root[:, None] * table
    return table.real


def _squared(p: Floats) -> Floats:
    """|P(iω)|² as a polynomial in ω²."""
    size = p.shape[1]
    product, signs = np.zeros((len(p), 2 * size - 1)), (-1.0) ** np.arange(size)
    for k in range(size):
        product[:, k : k + size] += signs[k] * p[:, [k]] * p
    return np.asarray(product[:, ::2] * signs)


def _gain(now: Floats, then: Floats, omega: Floats) -> tuple[Complexes, Complexes]:
    """w and the derivative of log w by ω; NaN where iω − A is singular."""
    identity = np.eye(now.shape[1])
    matrices = 1j * omega[..., None, None] * identity - now[:, None]
    regular = np.abs(np.linalg.det(matrices)) > 0
    inverse = np.linalg.inv(np.where(regular[..., None, None], matrices, identity))
    once = inverse @ then[:, None]
    w = np.where(regular, np.trace(once, axis1=2, axis2=3), np.nan)
    return w, -1j * np.trace(inverse @ once, axis1=2, axis2=3) / w
