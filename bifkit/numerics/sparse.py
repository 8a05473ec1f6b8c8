"""Large linear systems, given by the entries that are not zero."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifkit import effort
from bifkit.arrays import Floats, Ints

Block = Sequence[ArrayLike]
"""Some entries of a matrix, as a few arrays that broadcast together."""
_DENSE_UP_TO = 350  # Below this many unknowns, dense elimination is the quicker.
_PIVOT = 0.01  # A diagonal entry down to this share of its column is kept, to limit fill-in.
_SHIFT = 1e-14  # Keeps a pivot of inverse iteration from being exactly zero.


class Sparse(NamedTuple):
    """A residual with the entries of its Jacobian; repeated entries add up."""

    residual: Floats
    rows: Ints
    columns: Ints
    values: Floats

    def dense(self, unknowns: int) -> tuple[Floats, Floats]:
        """The residual and the Jacobian as a full matrix."""
        shape = len(self.residual), unknowns
        return self.residual, _summed(self.rows, self.columns, self.values, shape).astype(float)

    def bordered(self, scale: Floats, borders: Floats, defects: Floats) -> tuple[Floats, Floats]:
        """Newton's step and the tangents, as in `Problem.bordered`."""
        size, first = len(scale), len(self.residual)
        more_rows, more_columns = np.nonzero(borders)
        rows = np.append(self.rows, first + more_rows)
        columns = np.append(self.columns, more_columns)
        values = np.append(self.values, borders[more_rows, more_columns]) * scale[columns]
        norms = np.bincount(rows, np.abs(values), size).astype(float)
        sides = np.zeros((size, 1 + len(borders)))
        sides[:, 0], sides[first:, 1:] = -np.append(self.residual, defects), np.eye(len(borders))
        solver = factorised(rows, columns, values / norms[rows], size)
        solved = solver(sides / norms[:, None]).T * scale
        return solved[0], solved[1:]


def _summed(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> np.ndarray:
    """The full matrix with these entries."""
    return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)


def joined(parts: Sequence[Block]) -> list[np.ndarray]:
    """Blocks of entries, as flat arrays."""
    flat = [[a.ravel() for a in np.broadcast_arrays(*part)] for part in parts]
    return [np.concatenate(arrays) for arrays in zip(*flat, strict=True)]


def factorised(
    rows: Ints, columns: Ints, values: Floats, size: int, *, marching: bool = False
) -> Callable[[Floats], Floats]:
    """A solver for the square matrix with these entries; repeated entries add up.

    A `marching` system gives each unknown from earlier ones, and is best left in its order. In a
    periodic one that order fills in a band as wide as the delay.
    """
    from scipy import linalg, sparse  # Slow to load, and equilibria do without it.

    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    # Gathering the entries and assembling the matrix is counted here too.
    effort.spend(500 + len(values) / 12)
    if size <= _DENSE_UP_TO:
        effort.spend(size**3 / 30_000)
        matrix = _summed(columns, rows, values, (size, size)).T  # In LAPACK's order.
        factors, pivots, singular = linalg.lapack.dgetrf(matrix, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError("the matrix is singular")
        return _counted(lambda sides: linalg.lapack.dgetrs(factors, pivots, sides)[0], size**2 / 4)
    try:
        order: Literal["NATURAL", "MMD_AT_PLUS_A"] = "NATURAL" if marching else "MMD_AT_PLUS_A"
        matrix_ = sparse.csc_array((values, (rows, columns)), (size, size))
        lu = sparse.linalg.splu(matrix_, permc_spec=order, diag_pivot_thresh=_PIVOT)
    except RuntimeError as failure:
        raise np.linalg.LinAlgError(str(failure)) from None
    effort.spend(size * (0.5 if marching else 2) + lu.nnz / 30 * (1 + lu.nnz / size / 400))
    return _counted(lu.solve, lu.nnz)


def _counted(solve: Callable[[Floats], Floats], entries: float) -> Callable[[Floats], Floats]:
    """`solve`, which spends effort by the `entries` of its factors."""

    def counted(sides: Floats) -> Floats:
        effort.spend(30 + entries * (sides.size // len(sides)) / 1000)
        return np.asarray(solve(sides))

    return counted


def null_vectors(rows: Ints, columns: Ints, values: Floats, size: int) -> tuple[Floats, Floats]:
    """Unit left and right null vectors of a singular matrix whose rows are of size 1."""
    if size <= _DENSE_UP_TO:
        left, _, right = np.linalg.svd(_summed(rows, columns, values, (size, size)))
        return left[:, -1], right[-1]
    diagonal = np.arange(size)
    rows, columns, values = joined(
        [(rows, columns, values), (diagonal, diagonal, np.array(_SHIFT))]
    )
    solve = factorised(rows, columns, values, size)
    solve_transposed = factorised(columns, rows, values, size)
    right = np.random.default_rng(0).normal(size=size)
    for _ in range(3):
        left = solve_transposed(right)
        right = solve(left := left / np.linalg.norm(left))
        right /= np.linalg.norm(right)
    return left, right
