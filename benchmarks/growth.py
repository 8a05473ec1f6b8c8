"""Rows without a peer: how bifkit's time and memory grow with the size of the work."""

from collections.abc import Callable

import numpy as np

import bifkit
from benchmarks import references, ring
from benchmarks.clock import best
from benchmarks.continuation import special
from benchmarks.ladder import final_errors
from benchmarks.rows import Row, Side, Timing, absolute, relative


def _ring_diagram(units: int) -> Timing:
    model = ring.model(units).set(a=0.5)
    seconds, found = best(lambda: bifkit.diagram(model, {"a": (0.5, ring.GAIN)}, depth=0))
    errors = {"Hopf": (relative(special(found, "hopf", "a"), ring.hopfs(units)), 1e-8)}
    return Timing(seconds, errors, len(found.branches[0].unstable))


def _ring_series(units: int) -> Timing:
    model = ring.model(units)
    seconds, found = best(lambda: bifkit.simulate(model, 200))
    final = [values[-1] for values in found.state.values()]
    return Timing(seconds, {"state": (absolute(final, ring.state(units, 200)), 1e-6)})


def _delay_roots(periods: int) -> Timing:
    tau = periods * references.PERIOD
    model = bifkit.load("logistic_sir").set(tau=tau)
    seconds, found = best(lambda: bifkit.roots(model))
    return Timing(seconds, references.root_errors(found.roots, found.unstable, tau))


def _delay_diagram(periods: int) -> Timing:
    model, limit = bifkit.load("logistic_sir"), periods * references.PERIOD
    seconds, found = best(
        lambda: bifkit.diagram(model, {"tau": (0, limit)}, depth=0),
        warm_up=lambda: bifkit.diagram(model, {"tau": (0, min(limit, 500))}, depth=0),
    )
    (branch,), hopfs = found.branches, special(found, "hopf", "tau")
    errors = references.branch_errors(branch.parameters["tau"], branch.unstable, hopfs, limit)
    return Timing(seconds, errors, len(branch.unstable))


def _long_series(until: int) -> Timing:
    model = bifkit.load("logistic_sir").set(tau=references.TAU)
    seconds, found = best(lambda: bifkit.simulate(model, until, step=0.1))
    state = [np.interp(references.UNTIL, found.t, values) for values in found.state.values()]
    last = found.state["I"][found.t > until - references.CYCLE_PERIOD]
    extremes = relative([last.min(), last.max()], references.CYCLE_I)
    return Timing(seconds, {**final_errors(state, 1e-5), "extremes": (extremes, 1e-4)})


def _tenfold(name: str, work: str, run: Callable[[int], Timing], size: int, label: str) -> Row:
    small = Side(lambda: run(size), label=label.format(size))
    return Row(name, f"{work}, {label.format(10 * size)}", Side(lambda: run(10 * size)), (small,))


ROWS = (
    _tenfold("ring-diagram", "A ring's equilibria and Hopf points", _ring_diagram, 5, "{} units"),
    _tenfold("ring-simulate", "A ring to t = 200", _ring_series, 5, "{} units"),
    _tenfold("delay-roots", "`logistic_sir`'s roots", _delay_roots, 10, "τ of {} periods"),
    _tenfold("delay-diagram", "Its equilibria", _delay_diagram, 10, "τ up to {} periods"),
    _tenfold("long-simulate", "Its series at τ = 12, every 0.1", _long_series, 20000, "to t = {}"),
)
