"""Chooses the steady state to analyse among those that the search finds."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifkit.arrays import Bools, Floats
from bifkit.continuation.choosing import preference, search
from bifkit.continuation.choosing.newton import Starts, newton
from bifkit.continuation.core.problem import Problem
from bifkit.continuation.periodic.births import from_undelayed
from bifkit.continuation.periodic.problem import Periodic
from bifkit.continuation.steady.equilibria import Equilibria
from bifkit.continuation.steady.fixed_points import FixedPoints
from bifkit.continuation.steady.problem import Setting
from bifkit.errors import InputError, NumericsError
from bifkit.model.model import Model
from bifkit.model.structure.sizes import typical_sizes
from bifkit.model.system import System
from bifkit.settings import TOLERANCES

_MOST_LISTED = 20

Steady = Equilibria | FixedPoints
"""The problems in which steady states are searched for."""


@dataclass(frozen=True)
class _Candidate:
    x: Floats
    zero: Bools
    negative: bool
    stable: bool
    isolated: bool
    delayed: tuple[Periodic, Floats] | None = None
    """For a periodic solution with delays: its problem, and its unknowns there."""


@dataclass(frozen=True)
class Choice:
    """The analysed steady state at the model's parameter values, and the others that were found."""

    problem: Steady | Periodic
    x: Floats
    """The problem's unknowns, of which the state comes first."""
    others: tuple[Floats, ...]
    warnings: tuple[str, ...]
    analysed: bool = True
    """False for a state that stands in where the analysed one does not exist."""

    @property
    def model(self) -> Model:
        """The model, at the values where this is the steady state."""
        return self.problem.setting.system.model

    def moved(self, model: Model, problem: Problem, x: Floats) -> "Choice":
        """The same steady state at other parameter values, where `x` solves `problem`."""
        assert isinstance(problem, Steady | Periodic)
        return replace(self, problem=problem.within(Setting.of(System(model))), x=x, others=())

    @property
    def summary(self) -> dict[str, Any]:
        """What every result records of the choice."""
        setting = self.problem.setting
        named = setting.system.named
        return {
            "state": named(
                self.problem.tidy(self.x)
                if not setting.system.periodic
                else self.x[: self.problem.n]
            ),
            "others": tuple(named(x) for x in self.others[:_MOST_LISTED]),
            "conserved": tuple(setting.laws.describe(setting.system.p)),
        }

    def freed(self, setting: Setting) -> tuple[Steady | Periodic, Floats]:
        """The problem with the free parameters of `setting`, and this state as its unknowns."""
        system = setting.system
        problem, u = self.problem.within(setting), np.append(self.x, system.p[system.free])
        if isinstance(problem, Periodic):
            # Other echoes move now, and there may be fewer laws.
            u = np.concatenate(
                [problem.profile(u).ravel(), np.zeros(setting.laws.count), system.p[system.free]]
            )
            layout = problem.layout.centred(system.p)
            return problem.on(layout), problem.carried(layout, u, u)
        return problem, u


def choose(system: System) -> Choice:
    """Search for the steady states of a system without free parameters, and pick one."""
    equations = system.equations
    if equations.forced and not system.periodic:
        raise InputError("the equations contain t; give their period as [forcing] period = ...")
    setting = Setting.of(system)
    initial = system.constants(system.p).initial
    sizes = typical_sizes(system, system.p, [initial])
    problem = FixedPoints(setting, sizes) if system.periodic else Equilibria(setting, sizes)
    found = _candidates(problem, search.starting_points(problem, initial, sizes))
    if not any(c.stable and not c.negative for c in _allowed(system, found)):
        extra = zip(search.settled_points(problem), _as_starts(problem, found), strict=True)
        found = _candidates(problem, Starts(*(np.concatenate(pair) for pair in extra)))
    count = 100 if system.periodic or system.n > 10 else 1000  # Small equilibria are cheap to try.
    for _ in range(3):
        # Where there are many states there are often more, between and beyond those found.
        known = _as_starts(problem, found)
        whole = [not (c.zero.any() or (c.negative and system.model.nonnegative)) for c in found]
        if sum(whole) < search.MANY or not all(c.isolated for c in found):
            break
        before, found = len(found), _candidates(problem, search.points_around(*known, count))
        if len(found) == before or len(found) > _MOST_LISTED:
            break
    warnings = setting.laws.warnings(system.p)
    if system.periodic and equations.delayed and found:
        found = _in_order(system, found, initial, sizes)
        carried = {id(c): _with_delays(setting, sizes, c) for c in found}
        warnings += [
            f"The solution that is preferred without the delays ({system.describe(c.x)}) was lost "
            "as they grew: it ceases to exist, or the model is too stiff. Another is analysed."
            for c in _allowed(system, found)[:1]
            if not carried[id(c)]
        ]
        found = list(filter(None, carried.values()))
    if not found:
        rates = equations.rate_field(system.resting(np.array([initial, 0.618 * sizes]), system.p))
        for name in np.compress(~np.isfinite(rates).any(axis=0), system.model.states):
            raise InputError(
                f"the rate of {name} is not finite at these parameter values; look for a "
                "division by zero, or a root or logarithm of a negative number"
            )
        raise NumericsError(
            "no steady state was found; if there is one, give rough values in [equilibrium]"
        )
    found = _in_order(system, found, initial, sizes)
    allowed = _allowed(system, found)
    if not allowed:
        listed = "; ".join(system.describe(c.x) for c in found[:6])
        raise NumericsError(f"no steady state meets [equilibrium]; those found are {listed}")
    best = allowed[0]
    if not best.isolated:
        raise InputError(
            f"the steady states are not isolated: {system.describe(best.x)} lies in a continuum of "
            "them, so there is no branch or stability to analyse; use simulate"
        )
    if not system.periodic and system.on_a_kink(best.x, system.p):
        raise InputError(
            f"a derivative does not exist at the steady state ({system.describe(best.x)}): "
            "an abs, min, max or heaviside switches there"
        )
    others = [c for c in found if c is not best and not (c.negative and system.model.nonnegative)]
    if best.negative and system.model.nonnegative:
        warnings.append(f"The analysed steady state is negative ({system.describe(best.x)}).")
    sizes = typical_sizes(system, system.p, [best.x, *(c.x for c in others), initial])
    rest = tuple(c.x for c in others)
    if best.delayed:
        periodic = Periodic(setting, sizes, best.zero, best.delayed[0].layout)
        return Choice(periodic, best.delayed[1], rest, tuple(warnings))
    return Choice(type(problem)(setting, sizes, best.zero), best.x, rest, tuple(warnings))


def _with_delays(setting: Setting, sizes: Floats, c: _Candidate) -> _Candidate | None:
    """The periodic solution that one without delays turns into."""
    if not c.isolated:
        return c
    if not (delayed := from_undelayed(setting, np.maximum(sizes, np.abs(c.x)), c.zero, c.x)):
        return None
    problem, u = delayed
    negative = bool(np.any(problem.lowest(u) < -TOLERANCES.zero * sizes))
    return replace(c, x=problem.profile(u)[0], negative=negative, delayed=delayed)


def _as_starts(problem: Steady, found: list[_Candidate]) -> Starts:
    x = np.array([c.x for c in found]).reshape(-1, problem.n)
    zero = np.array([c.zero for c in found], dtype=bool).reshape(x.shape)
    return Starts(x, zero, ((x > 0) | zero).all(axis=1))


def _candidates(problem: Steady, starts: Starts) -> list[_Candidate]:
    if isinstance(problem, FixedPoints):
        rough = FixedPoints(problem.setting, problem.sizes, rough=True)
        starts = newton(rough, starts, 1e-5)
    states, zeros, _ = newton(problem, starts, TOLERANCES.zero)
    found: list[_Candidate] = []
    for x, zero in zip(states, zeros, strict=True):
        held = problem.holding(zero)
        try:
            spectrum = held.undelayed_spectrum(x)
            negative = bool(np.any(held.lowest(x) < -TOLERANCES.zero * problem.sizes))
        except NumericsError:
            found.append(_Candidate(x, zero, bool(np.any(x < 0)), False, True))
            continue
        critical = np.abs(spectrum.values - spectrum.discrete) <= 1e3 * spectrum.noise
        isolated = not critical.any() or _is_isolated(problem, x)
        if (
            not isolated
            and np.any(np.abs(x) > 100 * problem.sizes)
            and not problem.linearise(x)[1].any(axis=1).all()
        ):
            continue  # A rate such as exp(−x) has only run out of digits.
        if isolated or not any((c.zero == zero).all() and not c.isolated for c in found):
            stable = spectrum.stable if isolated else not spectrum.unstable
            found.append(_Candidate(x, zero, negative, stable, isolated))
    return found


def _is_isolated(problem: Steady, x: Floats) -> bool:
    """Whether a singular steady state has no others beside it along its null direction."""
    scale = np.abs(x) + problem.sizes
    rows = np.linalg.norm(problem.linearise(x + 0.1 * scale)[1] * scale, axis=1)
    rows = np.where(rows > 0, rows, 1.0)
    null = np.linalg.svd(problem.linearise(x)[1] * scale / rows[:, None])[2][-1]
    moved = x + 0.01 * scale * null
    for _ in range(10):
        residual, jacobian = problem.linearise(moved)
        if not np.isfinite(jacobian).all():
            return True
        matrix = np.vstack([jacobian * scale / rows[:, None], 1e6 * null])
        moved = moved - scale * np.linalg.lstsq(matrix, np.append(residual / rows, 0), 1e-15)[0]
    return bool(np.abs(residual / rows).max() > 1e-11)


def _allowed(system: System, found: list[_Candidate]) -> list[_Candidate]:
    """The candidates that meet the inequalities of `[equilibrium]`."""
    meets = preference.allowed(system.model, np.reshape([c.x for c in found], (-1, system.n)))
    return list(itertools.compress(found, meets))


def _in_order(
    system: System, found: list[_Candidate], initial: Floats, sizes: Floats
) -> list[_Candidate]:
    """The preferred candidate first."""
    x, negative, stable = map(
        np.array, zip(*((c.x, c.negative, c.stable) for c in found), strict=True)
    )
    keys = preference.ranks(system.model, x, negative, stable, initial, sizes)
    return [found[index] for index in np.lexsort(keys)]
