"""Floquet multipliers, from the collocation equations linearised and marched over one period."""

from collections.abc import Callable

import numpy as np

from bifkit.arrays import Complexes, Floats
from bifkit.continuation.core.sparse import factorised
from bifkit.continuation.cycles.collocation import Entries
from bifkit.continuation.steady.roots import nearest
from bifkit.errors import NumericsError

NEGLIGIBLE = 0.02
"""Multipliers smaller than this are not resolved."""
ROUNDING = 1e-10
"""Multipliers below this share of the largest are its rounding error."""
_CROWD, _HIGHEST_FLOOR = 24, 0.85
_NEAR_ONE = 0.05


class Monodromy:
    """Maps a disturbance's history, at the nodes up to 0, to its history one period later."""

    def __init__(self, entries: Entries, nodes: int, scale: Floats) -> None:
        from scipy import sparse  # Slow to load, and equilibria do without it.

        n = len(scale)
        self._n, self._scale = n, scale
        values = entries.values * scale[entries.states] / scale[entries.rows % n]
        past = entries.nodes <= 0
        depth = np.zeros(n, dtype=np.int64)
        np.maximum.at(depth, entries.states[past], -entries.nodes[past])
        # The history holds each state at nodes 0, −1, … as far back as it is read.
        self._starts = starts = np.append(0, np.cumsum(depth + 1))
        self.size = int(starts[-1])
        columns = starts[entries.states[past]] - entries.nodes[past]
        shape = (n * nodes, self.size)
        self._forcing = sparse.csr_array((-values[past], (entries.rows[past], columns)), shape)
        new = ~past
        unknowns = n * (entries.nodes[new] - 1) + entries.states[new]
        self._solve = factorised(entries.rows[new], unknowns, values[new], n * nodes)
        state = np.repeat(np.arange(n), depth + 1)
        later = nodes - (np.arange(self.size) - starts[state])
        self._source = np.where(
            later > 0, self.size + n * (later - 1) + state, starts[state] - later
        )

    def __call__(self, histories: Floats) -> Floats:
        return np.asarray(np.vstack([histories, self._ahead(histories)])[self._source])

    def _ahead(self, histories: Floats) -> Floats:
        return self._solve(np.asarray(self._forcing @ histories))

    def flipping(self) -> Floats:
        """The disturbance with the multiplier nearest to −1, at the nodes of [0, 1)."""
        values, vectors, _ = self.leading()
        history = vectors[:, np.argmin(np.abs(values + 1))].real
        ahead = self._ahead(history[:, None]).reshape(-1, self._n)
        return np.asarray(np.vstack([history[self._starts[:-1]], ahead[:-1]]) * self._scale)

    def leading(self, guess: Floats | None = None) -> tuple[Complexes, Complexes, Floats]:
        """The multipliers that matter, their eigenvectors, and a basis to start from next time.

        Subspace iteration widens its basis until that reaches down to negligible multipliers. A
        long delay makes a crowd of small ones, and then only those well clear of it are given.
        """
        random = np.random.default_rng(0)
        reusable = guess is not None and len(guess) == self.size
        basis = guess if guess is not None and reusable else random.normal(size=(self.size, 12))
        while 4 * basis.shape[1] < self.size:
            image, crowded = self(basis), basis.shape[1] >= _CROWD
            for _ in range(40 if crowded else 8):
                basis = np.linalg.qr(self(np.linalg.qr(image)[0]))[0]
                image = self(basis)
                values, vectors = np.linalg.eig(basis.T @ image)
                moduli = np.abs(values)
                misses = np.abs(image @ vectors - basis @ vectors * values).max(axis=0)
                least = max(NEGLIGIBLE, ROUNDING * moduli.max())
                floor = max(least, min(2 * moduli.min(), _HIGHEST_FLOOR))
                if moduli.min() > max(least / 2, 0.75 * _HIGHEST_FLOOR * crowded):
                    break
                if misses[moduli > floor].max(initial=0.0) < 1e-12 * max(1.0, moduli.max()):
                    kept = moduli > floor * (floor > NEGLIGIBLE)
                    found = values[kept].astype(complex), (basis @ vectors[:, kept]).astype(complex)
                    return *found, basis
            basis = np.hstack([basis, random.normal(size=basis.shape)])
        values, vectors = np.linalg.eig(self(np.eye(self.size)))
        moduli = np.abs(values)
        kept = (moduli > ROUNDING * moduli.max()) | (ROUNDING * moduli.max() < NEGLIGIBLE)
        return values[kept].astype(complex), vectors[:, kept].astype(complex), basis


def multipliers(build: Callable[[], Monodromy], basis: Floats | None) -> tuple[Complexes, Floats]:
    """The multipliers of the operator that `build` makes, and a basis to start from next time."""
    try:
        with np.errstate(all="ignore"):
            values, _, basis = build().leading(basis)
    except np.linalg.LinAlgError:
        raise NumericsError("the multipliers are too large to be computed") from None
    return values, basis


def followed(values: Complexes, guesses: Complexes) -> Complexes:
    """The multiplier next to each guess. A small one that has sunk into the crowd stays put."""
    found = nearest(np.append(values, 0.0), guesses)
    sunk = (np.abs(guesses) < _HIGHEST_FLOOR + 0.01) & (np.abs(found - guesses) > 1e-3)
    return np.where(sunk | (guesses == 0), guesses, found)


def without_trivial(values: Complexes, count: int) -> tuple[Complexes, float]:
    """The multipliers less the `count` that must be 1, and how far those are from it.

    Equal multipliers with one eigenvector split by the square root of the error, but their product
    stays accurate. So a multiplier next to 1, as at a fold, is multiplied by the trivial ones.
    """
    order = np.argsort(np.abs(values - 1))
    trivial, rest = values[order[:count]], values[order[count:]].copy()
    product = np.prod(trivial)
    error = float(abs(product - 1))
    if len(rest) and (gap := abs(rest[0] - 1)) < _NEAR_ONE:
        paired = len(rest) > 1 and rest[0].imag != 0 and rest[1] == rest[0].conjugate()
        if not paired:
            rest[0] = (rest[0] * product).real
            error *= gap / _NEAR_ONE
    return rest, error
