"""Rows that integrate: against JiTCDDE and pydelay, and against SciPy for the orbit diagram."""

import numpy as np

import bifkit
from benchmarks.clock import best
from benchmarks.ladder import final_errors, loosest
from benchmarks.peers import dop853, jitcdde, pydelay
from benchmarks.references import TAU, UNTIL, orbit_errors
from benchmarks.rows import Row, Side, Target, Timing


def _series(limit: float) -> Timing:
    model = bifkit.load("logistic_sir").set(tau=TAU)

    def final(rtol: float) -> list[float]:
        found = bifkit.simulate(model, UNTIL, step=UNTIL, rtol=rtol)
        return [values[-1] for values in found.state.values()]

    rtol = loosest(final, limit)
    seconds, state = best(lambda: final(rtol))
    return Timing(seconds, final_errors(state, limit), note=f"rtol {rtol:g}")


def _orbits() -> Timing:
    model = bifkit.load("pulse_sir")
    # After the transient come as many pulses again, over which the exponent is measured.
    seconds, found = best(
        lambda: bifkit.attractor(model, {"b": (2, 11, 1000)}, transient=500),
        warm_up=lambda: bifkit.attractor(model, {"b": (2, 11, 4)}),
    )
    samples = np.stack(list(found.samples.values()), axis=1)
    note = "on all cores, with Lyapunov exponents"
    return Timing(seconds, orbit_errors(found.parameters["b"], samples), 1000 * len(samples), note)


ROWS = (
    Row(
        "simulate-fine",
        "`logistic_sir` at τ = 12 to t = 2000, final error 1e-7",
        Side(lambda: _series(1e-7)),
        (Side(lambda: jitcdde.series(1e-7), "JiTCDDE"),),
        Target("faster", 10),
    ),
    Row(
        "simulate-coarse",
        "The same, final error 2e-5",
        Side(lambda: _series(2e-5)),
        (
            Side(lambda: pydelay.series(2e-5), "pydelay"),
            Side(lambda: jitcdde.series(2e-5), "JiTCDDE"),
        ),
        Target("faster", 3),
    ),
    Row(
        "orbits",
        "`pulse_sir`'s orbit diagram, 1000 values × 1000 pulses",
        Side(_orbits),
        (Side(dop853.orbits, "SciPy"),),
        Target("faster", 200),
        points=1000 * 1000,
    ),
)
