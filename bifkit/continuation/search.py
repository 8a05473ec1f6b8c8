"""Finds steady states from many starting points at once, those with absent states included."""

import contextlib
import itertools

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.continuation.fixed_points import FixedPoints
from bifkit.continuation.steady import SteadyProblem
from bifkit.model.model import wanted_state
from bifkit.settings import TOLERANCES
from bifkit.simulation.run import Run, Stalled

_MOST_FACES = 64
_ITERATIONS = 60


def faces(problem: SteadyProblem) -> list[Bools]:
    """Sets of states that can be absent together, starting with the empty set."""
    n = problem.n
    if 2**n <= _MOST_FACES:
        trials = np.array(list(itertools.product([False, True], repeat=n)))
    else:
        one = np.eye(n, dtype=bool)
        chance = np.random.default_rng(0).random((_MOST_FACES, n)) < 0.5
        trials = np.vstack([one[:1] & False, one[:1] | True, ~one, one, chance])
    found = {(zero := problem.setting.absence.within(trial)).tobytes(): zero for trial in trials}
    return list(found.values())[:_MOST_FACES]


def starting_points(problem: SteadyProblem) -> tuple[Floats, Bools, Bools]:
    """Starts, the states absent in each, and whether each is to stay positive."""
    system = problem.setting.system
    initial = system.constants(system.p).initial
    hinted = initial.copy()
    for index, sign, value in wanted_state(system.model):
        hinted[index] = value if sign == "=" else hinted[index]
    random = np.random.default_rng(0)
    n, effort = problem.n, 1 if isinstance(problem, FixedPoints) else 3
    starts, zeros, positive = [], [], []
    for zero in faces(problem):
        count = effort * (2 if zero.any() else 6)
        width = np.where(np.arange(count) % 3 == 2, 6.0, 2.0)[:, None] * effort / 3
        common = random.uniform(-0.5, 0.5, (count, 1))
        spread = problem.sizes * 10 ** (width * (common + random.uniform(-0.7, 0.7, (count, n))))
        signs = 1 if system.model.nonnegative else random.choice([-1, 1], (count, n))
        level = np.full(n, problem.sizes.max())
        free = [hinted, initial, level, *(spread * signs)[:: 2 if system.model.nonnegative else 1]]
        above = [np.where(hinted > 0, hinted, problem.sizes), level, *spread]
        block = np.array([*free, *above] if not zero.all() else [initial])
        starts.append(np.where(zero, 0.0, block))
        zeros.append(np.tile(zero, (len(block), 1)))
        positive.append(np.arange(len(block)) >= len(free))
    return np.vstack(starts), np.vstack(zeros), np.concatenate(positive)


def points_around(x: Floats, zero: Bools, positive: Bools) -> tuple[Floats, Bools, Bools]:
    """The states already found, and starts spread evenly over a box twice as wide as they span."""
    centre, width = (x.max(axis=0) + x.min(axis=0)) / 2, np.ptp(x, axis=0)
    more = centre + width * np.random.default_rng(len(x)).uniform(-1, 1, (100, x.shape[1]))
    absent = np.zeros(more.shape, dtype=bool)
    return np.vstack([x, more]), np.vstack([zero, absent]), np.append(positive, absent[:, 0])


def settled_points(problem: SteadyProblem) -> tuple[Floats, Bools, Bools]:
    """Starts along a simulation without delays, for states that Newton's method alone misses."""
    system = problem.setting.system
    run, states = Run(system, system.p, 1e-6, undelayed=True), []
    if system.periodic:
        times = system.schedule(system.p).period * 2.0 ** np.arange(9)
    else:
        rates = np.abs(np.nan_to_num(system.matrices(run.y, system.p), posinf=0, neginf=0))
        times = 4.0 ** np.arange(14) / ((rates * problem.sizes / problem.sizes[:, None]).max() or 1)
    with contextlib.suppress(Stalled):
        for time in times:
            states.append(run.sample(np.array([time]), most_steps=5000)[0])
    x = np.array([run.y, *states] * 2)
    x = x[np.isfinite(x).all(axis=1)]
    return x, np.zeros(x.shape, dtype=bool), (np.arange(len(x)) % 2 == 0) & (x > 0).all(axis=1)


def newton(
    problem: SteadyProblem, x: Floats, zero: Bools, positive: Bools, tolerance: float
) -> tuple[Floats, Bools, Bools]:
    """The distinct steady states reached from the rows of `x`, in the form of the starts.

    Rows marked `positive` are solved for log x, with per-capita changes for states that can die
    out. That removes the pull of the states where they are absent.
    """
    n, p, sizes = problem.n, problem.setting.system.p, problem.sizes
    kinds, kind_of = np.unique(zero, axis=0, return_inverse=True)
    rows = np.array([problem.rows(kind) for kind in kinds]).reshape(-1, n)[kind_of.ravel()]
    logs = positive[:, None] & ~zero
    per_capita = logs & (rows < n) & problem.setting.absence.can_die_out()
    x, active, done = x.copy(), np.arange(len(x)), np.zeros(len(x), dtype=bool)
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        now, log = x[active], logs[active]
        with np.errstate(all="ignore"):
            whole, slopes = problem.stacked(now, p)
            pick = np.arange(len(active))[:, None], rows[active]
            residual, jacobian = whole[pick], slopes[pick][..., :n]
            _per_capita(problem, now, residual, jacobian, per_capita[active])
            scale = np.where(log, now, np.abs(now) + sizes)
            matrix = np.where(zero[active][:, None, :], np.eye(n), jacobian * scale[:, None, :])
            norms = np.abs(matrix).max(axis=2)
            norms[norms == 0] = 1.0
            residual = residual / norms
            step = _solve(matrix / norms[..., None], -residual) * ~zero[active]
            size = np.abs(step).max(axis=1)
            step = np.where(log, step.clip(-2.0, 2.0), step / np.maximum(1.0, size / 5)[:, None])
            x[active] = np.where(log, now * np.exp(step), now + step * scale)
            # Laws that were left out, because all their states are absent, must hold as well.
            broken = np.abs(whole[:, 2 * n :]) > 1e-6 * np.abs(slopes[:, 2 * n :, :n]) @ sizes
            solved = (np.abs(residual).max(axis=1) < 10 * tolerance) & ~broken.any(axis=1)
        done[active] = (size < tolerance) & solved
        lost = (np.abs(x[active]) > 1e15 * sizes) | (log & (x[active] < 1e-25 * sizes))
        active = active[(size >= tolerance) & np.isfinite(size) & ~lost.any(axis=1)]
    return _distinct(problem, x[done], positive[done], tolerance)


def _per_capita(
    problem: SteadyProblem, x: Floats, residual: Floats, jacobian: Floats, marked: Bools
) -> None:
    """Rewrite the marked equations as fᵢ/xᵢ = 0, or for a map as log(Pᵢ/xᵢ) = 0."""
    k, i = np.nonzero(marked)
    ratio = residual[k, i] / x[k, i]
    jacobian[k, i, i] -= ratio
    if isinstance(problem, FixedPoints):
        growth = np.maximum(1 + ratio, 1e-12)
        residual[k, i] = np.log(growth) * growth * x[k, i]


def _solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve each system: by least squares if any is singular, and NaN where one is not finite."""
    good = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(sides).all(axis=1)
    steps = np.where(sides.any(axis=1, keepdims=True), np.nan, 0 * sides)
    try:
        steps[good] = np.linalg.solve(matrices[good], sides[good, :, None])[..., 0]
    except np.linalg.LinAlgError:
        steps[good] = (np.linalg.pinv(matrices[good], 1e-13) @ sides[good, :, None])[..., 0]
    return np.where(sides.any(axis=1, keepdims=True), steps, 0.0)


def _distinct(
    problem: SteadyProblem, x: Floats, positive: Bools, tolerance: float
) -> tuple[Floats, Bools, Bools]:
    floor = max(tolerance, TOLERANCES.zero) * problem.sizes
    small = np.where(positive[:, None], x == 0, np.abs(x) < 10 * floor)
    zero = np.array([problem.setting.absence.within(row) for row in small], dtype=bool)
    x = np.where(zero.reshape(x.shape), 0.0, x)
    kept: list[int] = []
    # Where solutions coincide Newton's method is slow, so the most exact copy comes first.
    for index in np.argsort(-(x == 0).sum(axis=1), kind="stable"):
        near = (
            np.abs(x[kept] - x[index]) <= max(1e-7, 100 * tolerance) * np.abs(x[index]) + 30 * floor
        )
        if not near.all(axis=1).any():
            kept.append(int(index))
    zero = zero.reshape(x.shape)[kept]
    return x[kept], zero, ((x[kept] > 0) | zero).all(axis=1) & positive[kept]
