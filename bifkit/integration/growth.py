"""Measures the growth rate of a small disturbance, and where it changes sign.

Only the model's right-hand sides are used: no derivative and no characteristic equation.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bifkit.arrays import Floats
from bifkit.errors import NumericsError
from bifkit.integration.run import Run
from bifkit.model import Subspaces, System
from bifkit.settings import TINY

NOISE = 1e-14  # The relative error of bifkit's own simulations in an experiment.
_MOST_STEPS = 400_000
_TRIALS = 4
_ESCAPED = 1e5  # A disturbance that has grown so many times is nonlinear.
_LINEAR = 1e3  # One that has grown less than this can be fitted.
_FAINT = 1e-4  # A mode or a change this small beside the largest is not resolved.
_PUSHES = 1e-8, 1e-10, 1e-30  # Of an absent state: a push, a check of it, and the last resort.


class Experiment(NamedTuple):
    """A steady state to disturb, the sizes of its states, and how to sample what follows."""

    p: Floats
    state: Floats
    sizes: Floats
    interval: float
    samples: int
    seed: int = 0
    """Picks the direction of the disturbance."""


Simulator = Callable[[Experiment, Floats], Iterable[Floats]]
"""Gives the states at the experiment's sampling times from a constant start, in blocks of rows."""


def own_simulator(system: System) -> Simulator:
    """bifkit's own time stepper."""
    fragile = Subspaces(system).can_die_out()

    def simulate(experiment: Experiment, start: Floats) -> Iterable[Floats]:
        p, state, sizes, interval, count, _ = experiment
        # A population may have to pass through values far below its disturbance.
        atol = np.where(fragile, 1e-200, np.where(state == 0, NOISE**1.7, NOISE)) * sizes
        run = Run(system, p, NOISE, atol, start=start)
        for times in np.array_split(interval * np.arange(1, count + 1), min(count, 10)):
            yield run.sample(times, _MOST_STEPS // 10)

    return simulate


def growth_rate(simulate: Simulator, experiment: Experiment, noise: float) -> float:
    """The growth rate of the fastest-growing mode that a disturbance excites.

    The disturbance is the square root of the simulator's `noise`, which balances that against the
    nonlinear terms.
    """
    _, state, sizes, interval, _, seed = experiment
    size = noise**0.5
    push = size * sizes * np.random.default_rng(seed).uniform(0.3, 1.0, len(state))
    rows: list[Floats] = []
    for states in simulate(experiment, state + push):
        rows += list((states - state) / sizes)
        if np.abs(rows[-1]).max() > 300 * size and len(rows) > 10:
            break
    # Keep the part that is neither large enough to be nonlinear nor small enough to be noise.
    signal = np.array(rows)
    if (escaped := np.abs(signal).max(axis=1) > min(_ESCAPED * size, 0.1)).any():
        last = int(np.argmax(escaped))
        if last < 7:  # Too fast to be fitted, and plainly growing.
            return float(np.log(np.abs(signal[last]).max() / size) / (interval * (last + 1)))
        signal = signal[:last]
    changes = np.abs(np.diff(signal, axis=0)).max(axis=1)
    if (left := changes[-len(changes) // 4 :].max()) < _FAINT * changes[:5].max():
        noise = max(noise, float(left))  # What a disturbance dies down to is the true noise.
    floor = max(_FAINT * changes[:5].max(), 100 * noise)
    usable = np.flatnonzero((changes > floor) & (changes < min(_LINEAR * size, 0.01)))
    end = max(7, usable.max(initial=0) + 2)
    return leading_exponent(signal[end // 3 : end], noise) / interval


def growth_of_map(simulate: Simulator, experiment: Experiment, noise: float) -> float:
    """The growth rate without delays, from pushing each state in turn for one interval.

    The state is then all there is to disturb, so no mode can hide behind a slower one.
    """
    _, state, sizes, interval, _, seed = experiment
    brief = experiment._replace(samples=1)

    def image(start: Floats) -> Floats:
        return np.asarray(np.vstack(list(simulate(brief, start)))[-1])

    def column(i: int, share: float) -> Floats:
        push = share * sizes / (1 + 2 * seed) * (np.arange(len(state)) == i)
        behind = push * (state[i] != 0)
        return (image(state + push) - image(state - behind)) / float((push + behind)[i])

    def from_zero(i: int) -> Floats:
        """A tiny push is lost in |x + 1| − |x − 1|, and a larger one may grow too far."""
        larger, smaller = (column(i, share) for share in _PUSHES[:2])
        gaps, reach = (np.abs(v / sizes)[state == 0].max() for v in (larger - smaller, larger))
        return larger if gaps <= _FAINT * reach else column(i, _PUSHES[2])

    columns = [column(i, noise ** (1 / 3)) if x else from_zero(i) for i, x in enumerate(state)]
    return math.log(max(np.abs(np.linalg.eigvals(np.array(columns))).max(), TINY)) / interval


def leading_exponent(signal: Floats, noise: float) -> float:
    """The largest log|μ| among the modes cₖ·μₖʲ that make up the rows of `signal`.

    This is the matrix pencil method. Differences are fitted, to remove the constant shift that a
    disturbance makes in a conserved quantity.
    """
    changes = np.diff(signal, axis=0)
    depth = max(1, min(12, len(changes) // 3))
    stacked = sliding_window_view(changes, depth, axis=0).reshape(len(changes) - depth + 1, -1).T
    left, sizes, right = np.linalg.svd(stacked[:, :-1], full_matrices=False)
    if not sizes[0] > 100 * noise:
        raise NumericsError("the disturbance dies out before its rate can be measured")
    rank = int(np.sum(sizes > max(_FAINT * sizes[0], 30 * noise)))
    step = left[:, :rank].T @ stacked[:, 1:] @ right[:rank].T / sizes[:rank]
    factors, modes = np.linalg.eig(step)
    shares = np.abs(np.linalg.solve(modes, left[:, :rank].T @ stacked[:, -1]))
    return float(np.log(np.abs(factors[shares > 0.02 * shares.max()]).max()))


class Threshold(NamedTuple):
    """Where a growth rate changes sign, or None if it does not, and how far that may be off."""

    value: float | None
    uncertainty: float


def measured_threshold(
    rate: Callable[[float, float, int], float], near: float, width: float, room: float, aim: float
) -> Threshold:
    """The threshold by ever longer experiments, until two in a row are within `aim` of each other.

    `rate(value, width, trial)` measures the growth rate. That there is no threshold is believed
    only if two trials also measure the same rates.
    """
    rate, previous, gap = cache(rate), None, math.inf
    for trial in range(_TRIALS):
        found = threshold(partial(_at_trial, rate, trial), near, width, room)
        if trial and found is not None and previous is not None:
            gap = abs(found - previous)
        elif trial and found is previous:
            sides = [[rate(near + s * width, width, trial - k) for k in (0, 1)] for s in (-1, 1)]
            # The rates must also respond to the parameter, or a slower mode hides the critical one.
            response = abs(sides[1][0] - sides[0][0])
            gap = 0.0 if max(abs(a - b) for a, b in sides) < 0.1 * response else math.inf
        elif trial:
            gap = math.inf
        if gap <= aim:
            break
        previous = found
    return Threshold(found, gap)


def _at_trial(
    rate: Callable[[float, float, int], float], trial: int, value: float, width: float
) -> float:
    return rate(value, width, trial)


def threshold(
    rate: Callable[[float, float], float], near: float, width: float, room: float
) -> float | None:
    """Where `rate(value, width)` changes sign, searching from `near` by up to `room` either way.

    A bracket of half-width `width` is widened until it holds the change, and then narrowed.
    """
    while (below := rate(near - width, width)) * (above := rate(near + width, width)) >= 0:
        width *= 4
        if width > room:
            return None
    low, high = near - width, near + width
    for _ in range(30):
        found, gap = low + (high - low) * below / (below - above), (high - low) / 8
        if high - low < 0.3 * width:
            break
        for trial in (found - gap, found + gap):
            if low < trial < high:
                if (value := rate(trial, gap)) * below > 0:
                    low, below = trial, value
                else:
                    high, above = trial, value
    return found
