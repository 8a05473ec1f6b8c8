"""Drives SciPy's DOP853 on pulse_sir, from one pulse to the next."""

from importlib import metadata

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks.clock import best
from benchmarks.references import orbit_errors
from benchmarks.rows import Timing


def missing() -> None:
    """bifkit itself needs SciPy."""


def version() -> str:
    """Its name and version."""
    return f"SciPy {metadata.version('scipy')}"


def pulse_map(states: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    """The state just after the next pulse. Several, as rows, are integrated together."""
    from scipy.integrate import solve_ivp

    flow = solve_ivp(_rates, (0, 2), np.ravel(states), "DOP853", rtol=1e-9, atol=1e-12)
    S, I, R = flow.y[:, -1].reshape(np.shape(states)).T
    N = S + I + R
    return np.array([0.7 * S + (b - 0.4 * N) * N, I, R + 0.3 * S]).T


def orbits() -> Timing:
    """A sample of the orbit diagram: 10 values from its whole range, with 200 pulses each."""
    values, pulses = np.linspace(2, 11, 10), 200

    def orbit(b: float) -> NDArray[np.float64]:
        states = [np.array([10.0, 2.0, 1.0])]
        for _ in range(pulses):
            states.append(pulse_map(states[-1], b))
        return np.transpose(states)

    seconds, samples = best(lambda: [orbit(b) for b in values], warm_up=lambda: orbit(6))
    note = "DOP853 at rtol 1e-9, on one core, without Lyapunov exponents"
    return Timing(seconds, orbit_errors(values, samples), len(values) * pulses, note)


def _rates(t: float, y: NDArray[np.float64]) -> list[float]:
    rates = []
    for S, I, R in y.reshape(-1, 3).tolist():
        rates += 0.1 * R - (0.6 + 0.1 * I) * S, (0.1 * S - 0.8) * I, 0.2 * I - 0.7 * R
    return rates
