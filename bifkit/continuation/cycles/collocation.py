"""The equation y' = T·g(y(s), y(s − lag/T)) at the collocation points, and its derivatives.

y is the state, or its logarithm for a population that can come near zero but not cross it. That
keeps a trough of 1e-50 as accurate as a peak.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from bifkit.arrays import Bools, Floats, Ints
from bifkit.continuation.cycles.mesh import Mesh
from bifkit.model.system import System

_DENSE_UP_TO = 350
"""Below this many unknowns, dense elimination is the quicker."""


class Entries(NamedTuple):
    """Derivatives of equations by the values at nodes, whose numbers are not wrapped round."""

    rows: Ints
    nodes: Ints
    states: Ints
    values: Floats


class Collocation:
    """The equations evaluated on one profile."""

    def __init__(
        self, system: System, mesh: Mesh, logs: Bools, profile: Floats, period: float, p: Floats
    ) -> None:
        self.system, self.mesh, self.logs, self.period, self.p = system, mesh, logs, period, p
        equations = system.equations
        self.lags = np.maximum(system.constants(p).lags, 0.0)
        self._stencils = [
            mesh.stencil(mesh.points - lag / period) if lag else mesh.at_points for lag in self.lags
        ]
        taps = equations.tap_lag, slice(None), equations.tap_state
        y = np.array([mesh.read(profile, s) for s in self._stencils])[taps].T
        self._speeds = np.array([mesh.read(profile, s, slopes=True) for s in self._stencils])[
            taps
        ].T
        logged = logs[equations.tap_state]
        self._stretch = np.exp(np.where(logged, y, 0.0))
        """dx/dy for each tap."""
        self.inputs = system.inputs(np.where(logged, self._stretch, y), p)
        self._rates = equations.rate_field(self.inputs) / self._stretch[:, : system.n]

    @property
    def residual(self) -> Floats:
        """y' − T·g, with a row for each point."""
        return np.asarray(self._speeds[:, : self.system.n] - self.period * self._rates)

    @cached_property
    def _slopes(self) -> tuple[Ints, Ints, Floats]:
        """The equation, the tap and the values of each ∂g/∂y that is not identically zero."""
        jacobian = self.system.equations.rate_field.jacobian(range(self.system.taps))
        rows, taps = jacobian.rows, jacobian.columns
        values = jacobian.entries(self.inputs) * (self._stretch[:, taps] / self._stretch[:, rows])
        own = np.flatnonzero(self.logs)
        return np.append(rows, own), np.append(taps, own), np.hstack([values, -self._rates[:, own]])

    def spread(self, rows: Ints, taps: Ints, values: Floats) -> Entries:
        """Derivatives by tap, one column for each, turned into derivatives by node."""
        equations = self.system.equations
        lags = equations.tap_lag[taps]
        nodes = np.array([stencil.nodes for stencil in self._stencils])[lags]
        weights = np.array([stencil.values for stencil in self._stencils])[lags]
        states = equations.tap_state[taps][:, None, None]
        parts = np.broadcast_arrays(rows[..., None], nodes, states, values.T[..., None] * weights)
        return Entries(*(part.ravel() for part in parts))

    def by_log_tap(self, slopes: Floats) -> Floats:
        """Derivatives by each tap of x, turned into derivatives by the taps of y."""
        return np.asarray(slopes * self._stretch)

    @cached_property
    def entries(self) -> Entries:
        """The derivatives of the flattened residual by the profile."""
        n, now = self.system.n, self.mesh.at_points
        rows, taps, values = self._slopes
        first = n * np.arange(self.mesh.size)
        rates = self.spread(rows[:, None] + first, taps, -self.period * values)
        own = np.arange(n)[:, None, None]
        speeds = np.broadcast_arrays(own + first[:, None], now.nodes, own, now.slopes)
        return Entries(*(np.append(a, b) for a, b in zip(rates, speeds, strict=True)))

    @property
    def columns(self) -> Floats:
        """The derivatives of the flattened residual by log T and by each free parameter."""
        system, equations = self.system, self.system.equations
        rows, taps, values = self._slopes
        into_rows = np.eye(system.n)[rows]
        carried, lag_of = values * self._speeds[:, taps], equations.tap_lag[taps]
        direct = equations.rate_field.jacobian(system.free_inputs)(self.inputs)
        direct = np.where(np.isnan(direct), 0.0, direct) / self._stretch[:, : system.n, None]
        columns = [-self.period * self._rates - (carried * self.lags[lag_of]) @ into_rows]
        for k, slopes in enumerate(system.constant_slopes(self.p)):
            columns.append(
                (carried * slopes.lags[lag_of]) @ into_rows - self.period * direct[..., k]
            )
        return np.reshape(columns, (len(columns), -1)).T


def factorised(rows: Ints, columns: Ints, values: Floats, size: int) -> Callable[[Floats], Floats]:
    """A solver for the square matrix with these entries; repeated entries add up."""
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    if size <= _DENSE_UP_TO:
        matrix = np.bincount(columns * size + rows, values, size * size).reshape(size, size).T
        factors, pivots, singular = linalg.lapack.dgetrf(matrix, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError("the matrix is singular")
        return lambda sides: np.asarray(linalg.lapack.dgetrs(factors, pivots, sides)[0])
    try:
        # The unknowns are already in the order of time, which keeps the fill-in to the delays.
        matrix_ = sparse.csc_array((values, (rows, columns)), (size, size))
        return splu(matrix_, permc_spec="NATURAL", diag_pivot_thresh=0.01).solve
    except RuntimeError as failure:
        raise np.linalg.LinAlgError(str(failure)) from None
