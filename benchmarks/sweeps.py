"""Rows for sweeps: against single diagrams, on one worker and two, and as the grid grows."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import bifkit
from benchmarks.clock import best, once
from benchmarks.rows import Row, Side, Target, Timing, absolute, relative

_SLOW_ROWS = 1600
"""About a minute of work for one worker."""


def _siri_delays(beta: NDArray[np.float64], gamma: NDArray[np.float64]) -> NDArray[np.float64]:
    """τ₀ from λ² + p₁λ + p₀ + (q₁λ + q₀)·z, with R = 60 − S − I; NaN where there is none."""
    alpha, I = 0.7, 60 - gamma / beta
    S = gamma / beta * alpha / (alpha + beta * I)
    u, v, d = beta * I, beta * S, beta * (60 - S - 2 * I) - gamma
    p1, p0, q1, q0 = alpha - d, -alpha * (d + u), u - v, alpha * (u - v) - u * (d + v)
    middle, last = p1**2 - 2 * p0 - q1**2, p0**2 - q0**2
    with np.errstate(invalid="ignore"):
        lam = 1j * np.sqrt(-2 * last / (middle + np.sqrt(middle**2 - 4 * last)))
        return -np.angle(-(lam**2 + p1 * lam + p0) / (q1 * lam + q0)) % (2 * np.pi) / lam.imag


def _map(rows: int = 100) -> Timing:
    model, vary = bifkit.load("siri"), {"beta": (0.011, 0.03, rows), "gamma": (0.2, 0.6, 100)}
    with tempfile.TemporaryDirectory() as folder:
        seconds, found = best(
            lambda: bifkit.sweep(model, vary, "hopf(tau)", out=Path(folder, "map.json")),
            warm_up=lambda: bifkit.sweep(model, {"beta": (0.011, 0.03, 2)}, "hopf(tau)"),
        )
    ours, exact = found.values["hopf(tau)"], _siri_delays(*found.parameters.values())
    there = ~np.isnan(exact)
    errors = {
        "τ₀": (relative(ours[there], exact[there]), 1e-9),
        "rows with no such point": (absolute(1 * np.isnan(ours), 1 * ~there), 0),
    }
    return Timing(seconds, errors, note="written to a file")


def _single_diagrams() -> Timing:
    model = bifkit.load("siri")
    seconds, found = best(lambda: [bifkit.diagram(model, depth=0) for _ in range(100)])
    error = relative(found[-1].points[0].parameters["tau"], 3.468743725589)
    return Timing(seconds, {"τ₀": (error, 1e-9)})


def _flips(jobs: int) -> Timing:
    """The total follows the logistic map, so the flip is at b = 3·exp(σT) − 1."""
    vary = {"sigma": (0.5, 0.65, _SLOW_ROWS)}
    bifkit.sweep("pulse_sir", {"sigma": (0.5, 0.6, 2)}, "flip(b)")
    seconds, found = once(lambda: bifkit.sweep("pulse_sir", vary, "flip(b)", jobs=jobs))
    exact = 3 * np.exp(2 * found.parameters["sigma"]) - 1
    return Timing(seconds, {"flip": (relative(found.values["flip(b)"], exact), 1e-9)})


ROWS = (
    Row(
        "sweep-map",
        "A 100 × 100 map of `siri`'s τ₀",
        Side(_map),
        (Side(_single_diagrams, label="100 warm diagrams of depth 0"),),
        Target("within", 1),
    ),
    Row(
        "sweep-jobs",
        f"`pulse_sir`'s flip at {_SLOW_ROWS} values of σ, two workers",
        Side(lambda: _flips(2)),
        (Side(lambda: _flips(1), label="one worker"),),
        Target("faster", 1.7),
    ),
    Row(
        "sweep-growth",
        "The map, 1000 × 100",
        Side(lambda: _map(1000)),
        (Side(_map, label="100 × 100"),),
    ),
)
