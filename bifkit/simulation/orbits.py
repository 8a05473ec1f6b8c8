"""Long runs with one disturbance carried along: where a model settles, and how fast errors grow."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import symengine as se

from bifkit.arrays import Bools, Floats
from bifkit.model.compiled.field import Field
from bifkit.model.compiled.jit import kernel
from bifkit.model.equations import Equations
from bifkit.model.language.algebra import TIME, Expr
from bifkit.model.structure.absence import Absence
from bifkit.model.structure.laws import Laws
from bifkit.model.system import System, with_stops
from bifkit.simulation import stepping
from bifkit.simulation.run import TINY, echoes, new_work, no_output, sized_tolerances
from bifkit.simulation.stepping import DONE, PIECES, STEPS, STOP, Functions, Output, Work, advance

_MOST_STEPS = 5_000_000
_MOST_PIECES = 2**17
_SUNK, _LOST = -14, -390
"""Logarithms of the shrinking in one window that the usual and the least tolerance can follow."""


@lru_cache(maxsize=64)
def _tangent_fields(equations: Equations) -> tuple[Field, Field, Field]:
    """Rates, jumps and history of (x, v). The taps are x, v, the delayed x and the delayed v."""
    n, taps = equations.n, equations.taps
    twins = [se.Symbol(f"_w{k}") for k in range(len(taps))]

    def doubled(values: list[Expr]) -> list[Expr]:
        pairs = list(zip(taps, twins, strict=True))
        return [
            *values,
            *(se.Add(*(e.diff(x) * v for x, v in pairs if x in e.free_symbols)) for e in values),
        ]

    inputs = [*taps[:n], *twins[:n], *taps[n:], *twins[n:], TIME, *equations.parameters]
    jumps = [value for jump in equations.jumps for value in doubled(jump)]
    history = Field([TIME, *equations.parameters, *twins[:n]], [*equations.history, *twins[:n]])
    return Field(inputs, doubled(equations.rates)), Field(inputs, jumps), history


@kernel
def _follow(
    f: Functions,
    w: Work,
    outputs: tuple[Output, Output],
    stops: Floats,
    fired: Bools,
    laps: tuple[int, int, int],
    samples: Floats,
    sizes: Floats,
    projection: Floats,
    scratch: tuple[Floats, Floats],
) -> tuple[int, float]:
    """Run through the windows from laps[0] up to laps[2], scaling v to unit size after each.

    Returns the status and the logarithm of v's growth from laps[1] on. The state at the
    end of the last windows goes to `samples`.
    """
    y, n, window = w.y, len(sizes), stops[-1]
    (shifted, kept), longest, growth = scratch, 0.0, 0.0
    for lag in f.tap_lag:
        longest = max(longest, lag)
    for lap in range(laps[0], laps[2]):
        for k in range(len(stops)):
            shifted[k] = lap * window + stops[k]
        w.counts[STOP] = 0
        status = advance(
            f,
            w,
            outputs[int(lap >= laps[1])],
            shifted,
            fired,
            min(_MOST_STEPS // 50, _MOST_STEPS + 500 * lap - w.counts[STEPS]),
        )
        if status != DONE:
            return status, math.nan
        for i in range(2 * n):
            if abs(y[i]) < 1e-200:  # Gone for good; smaller numbers slow the processor.
                y[i] = 0.0
        row = lap - (laps[2] - len(samples))
        for i in range(n):
            if row >= 0:
                samples[row, i] = y[i]
            kept[i] = 0.0
            for j in range(n):
                kept[i] += projection[i, j] * y[n + j]
        if shifted[-1] <= longest:  # The history, which cannot be scaled, is still being read.
            continue
        size, first = 1e-300, w.counts[PIECES]
        while (
            first > 0 and w.spans[first - 1, 0] + 2 * w.spans[first - 1, 1] > shifted[-1] - longest
        ):
            first -= 1
        for i in range(n):
            size = max(size, abs(kept[i]) / sizes[i])
            for k in range(first, w.counts[PIECES]):
                size = max(size, abs(w.pieces[k, 0, n + i]) / sizes[i])
        for i in range(n):
            y[n + i] = kept[i] / size
            for k in range(first, w.counts[PIECES]):
                for order in range(8):
                    w.pieces[k, order, n + i] /= size
        if lap >= laps[1]:
            growth += math.log(size)
    return DONE, growth


class Orbit(NamedTuple):
    """Samples of each state and the largest Lyapunov exponent, or why there are none."""

    samples: list[Floats]
    lyapunov: float
    least: Floats
    failure: str | None = None
    settled: bool = True


class Orbits:
    """Long runs of one system, which any number of threads may ask for at once."""

    def __init__(
        self, system: System, window: float | None, transient: int, samples: int, rtol: float
    ) -> None:
        """Time passes in windows: the period of the pulses or forcing, or else `window`."""
        self.system, self._window, self._transient, self._count = system, window, transient, samples
        self._rtol, self._laws = rtol, Laws(system)
        self._fragile = Absence(system).can_die_out()
        rates, jumps, history = _tangent_fields(system.equations)
        self._pointers = (
            rates.pointer,
            jumps.pointer if system.pulsed else rates.pointer,
            history.pointer,
        )
        self._fields = rates, jumps, history
        self._direction = np.random.default_rng(0).uniform(0.3, 1.0, system.n)

    def _stops(self, p: Floats) -> tuple[Floats, Bools]:
        """One window's pulses, and the echoes of all earlier ones that fall in it."""
        if self._window:
            return np.array([self._window]), np.zeros((1, 0), dtype=bool)
        period, times, fired = self.system.schedule(p).closed()
        if not self.system.equations.delayed:
            return times, fired
        later = (
            times[fired.any(axis=1), None] + echoes(self.system.constants(p).lags)
        ).ravel() % period
        later = np.sort(later[np.abs(later[:, None] - [0, *times]).min(axis=1) > 1e-9 * period])
        return with_stops(times, fired, later[np.diff(later, prepend=0) > 1e-9 * period])

    def _projection(self, p: Floats) -> Floats:
        """Removes from a disturbance any change in a conserved total, whose exponent is zero."""
        laws, projection = self._laws, np.eye(self.system.n)
        if laws.count and not laws.integral:
            weights = laws.weights(p)
            projection[laws.pivots] -= np.linalg.solve(weights[:, laws.pivots], weights)
        return projection

    def __call__(self, p: Floats) -> Orbit:
        """The run from the model's own start, at the parameters `p`."""
        system, equations, n = self.system, self.system.equations, self.system.n
        lags, x, _, _ = system.constants(p)
        atol = sized_tolerances(system, p, x, self._rtol)
        sizes, projection = atol / (1e-3 * self._rtol), self._projection(p)
        v = projection @ (sizes * self._direction)
        fragile = self._fragile & (x != 0)
        atol = np.append(
            np.where(fragile, TINY, atol), np.where(fragile, 1e-100 * sizes, 1e3 * atol)
        )
        states, delays = equations.tap_state[n:], lags[equations.tap_lag[n:]]
        tap_state = np.concatenate([np.arange(2 * n), states, states + n])
        tap_lag = np.concatenate([np.zeros(2 * n), delays, delays])
        inputs = np.concatenate([np.zeros(len(tap_lag) + 1), p])
        functions = Functions(
            *self._pointers,
            inputs,
            np.array([0.0, *p, *v]),
            tap_state,
            tap_lag,
            bool(equations.clock_field.size),
        )
        stops, fired = self._stops(p)
        laps = 0, self._transient, self._transient + max(self._count, self._transient)
        capacity, status = 1024 if equations.delayed else 2, stepping.FULL
        while status == stepping.FULL and capacity <= _MOST_PIECES:
            work = new_work(
                np.append(x, v),
                self._rtol,
                atol,
                capacity,
                taps=len(tap_lag),
                pulses=fired.shape[1],
            )
            work.clock[stepping.STEP] = 1e-4 * stops[-1]
            ends = np.empty((self._count, n))
            watched = no_output()._replace(extremes=np.outer([np.inf, -np.inf], np.ones(n)))
            if self._window:
                watched = watched._replace(
                    peaks=np.empty((n, self._count)), peak_counts=np.zeros(n, dtype=np.int64)
                )
            outputs = no_output(), watched if self._window else no_output()
            status, growth = _follow(
                functions,
                work,
                outputs,
                stops,
                fired,
                laps,
                ends,
                sizes,
                projection,
                (0 * stops, 0 * x),
            )
            capacity *= 4
        # A solution that runs away often turns stiff long before it overflows.
        escaped = np.abs(work.y[:n]).max() > (1e12 if status == DONE else 1e3) * sizes.max()
        if status != DONE or escaped:
            reason = "diverges" if escaped or status == stepping.FAILED else "is too stiff"
            return Orbit(
                [np.empty(0)] * n, math.nan, np.zeros(n), f"{reason} by t = {work.clock[0]:.6g}"
            )
        growth = math.nan if equations.step_field.size else growth / (laps[2] - laps[1])
        if growth < _SUNK:
            # The disturbance sank below its tolerance within each window: follow it more closely.
            work.atol[n:], work.counts[STEPS] = 1e-180 * sizes, 0
            more = laps[2], laps[2] + 2, laps[2] + 14
            nothing, scratch = (no_output(), no_output()), (0 * stops, 0 * x)
            growth = _follow(
                functions, work, nothing, stops, fired, more, ends[:0], sizes, projection, scratch
            )[1]
            growth = growth / 12 if growth / 12 > _LOST else math.nan
        lyapunov = growth / stops[-1]
        if not self._window:
            return Orbit(list(ends.T), lyapunov, ends.min(axis=0))
        # A state that comes to rest has no maxima, and is given by its last value.
        swings = np.ptp(watched.extremes, axis=0)
        moving = swings > 100 * self._rtol * np.abs(ends[-1])
        drifting = (watched.peak_counts <= 2) & (swings > 1e-2 * np.maximum(abs(ends[-1]), sizes))
        rows = zip(watched.peaks, watched.peak_counts * moving, ends[-1], strict=True)
        peaks = [
            np.roll(row, -count)[-count:] if count > 2 else np.array([last])
            for row, count, last in rows
        ]
        return Orbit(peaks, lyapunov, watched.extremes[0], settled=not drifting.any())
