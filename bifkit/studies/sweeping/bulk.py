"""Measures many rows at once, where the state is an equilibrium and a formula gives the rest."""

from functools import lru_cache

import numpy as np

from bifkit.analytic.bulk import Crossings, crossings
from bifkit.analytic.family import only_delays
from bifkit.arrays import Bools, Floats
from bifkit.continuation.choosing import bulk
from bifkit.continuation.steady.problem import Setting
from bifkit.model.compiled.field import Field
from bifkit.model.structure.laws import Laws
from bifkit.model.system import System
from bifkit.studies.claims.language import Call, Statement
from bifkit.studies.sweeping.job import Answers, Job

_SIGNS = {"<": -1, "<=": -1, ">": 1, ">=": 1}
_STABILITY = ("stable", "unstable")


def measure_together(job: Job, values: Floats, answers: Answers) -> Bools:
    """Fill in the answers that are plain, and say which those are."""
    done = np.zeros(len(values), dtype=bool)
    # A parameter at zero can change the structure of the model, so such rows go apart.
    patterns, group = np.unique(values == 0, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        if plan := _plan(job, tuple(pattern.tolist())):
            members = np.flatnonzero(group.ravel() == number)
            part = Answers.blank(job, members)
            try:
                with np.errstate(all="ignore"):
                    clear = plan.measure(values[members][:, ~pattern], part)
            except np.linalg.LinAlgError:
                continue  # Taken one at a time, the row that is at fault says so.
            chosen = members[clear]
            _, answers.numbers[chosen], answers.notes[chosen] = part.only(clear)
            done[chosen] = True
    return done


@lru_cache(maxsize=64)
def _plan(job: Job, zero: tuple[bool, ...]) -> "_Plan | None":
    system = System(job.model, [n for n, gone in zip(job.names, zero, strict=True) if not gone])
    system.p[[list(job.model.parameters).index(n) for n in np.compress(zero, job.names)]] = 0.0
    setting = Setting.of(system)
    covered = bulk.applies(setting) and all(_covers(job, s) for s in job.statements)
    return _Plan(job, setting) if covered else None


def _covers(job: Job, statement: Statement) -> bool:
    equations = System(job.model).equations
    if statement.form in _STABILITY:
        return len(equations.lags) <= 2
    if statement.form != "value" and statement.form not in _SIGNS:
        return False

    def is_the_delay(call: Call) -> bool:
        if call.point.name != "hopf" or len(equations.lags) != 2:
            return False
        system = System(job.model, [call.parameter])
        symbol = equations.parameters[system.free[0]]
        factor = equations.lags[1] / symbol
        return bool(factor.is_Number and factor > 0) and only_delays(Laws(system))

    calls = [call for side in statement.operands for call in side.calls.values()]
    return all(map(is_the_delay, calls)) and not (calls and job.limits and job.limits[0] > 0)


class _Plan:
    """The compiled measures of a job."""

    def __init__(self, job: Job, setting: Setting) -> None:
        self.job, self.setting = job, setting
        equations = setting.system.equations
        sides = [side for statement in job.statements for side in statement.operands]
        self.calls = {symbol: call for side in sides for symbol, call in side.calls.items()}
        inputs = [*equations.states, *equations.parameters, *self.calls]
        self.sides = Field(inputs, [side.value for side in sides])

    def measure(self, values: Floats, answers: Answers) -> Bools:
        job, system = self.job, self.setting.system
        p = np.tile(system.p, (len(values), 1))
        p[:, system.free] = values
        clear, x, matrices = bulk.choose_all(self.setting, p)
        points: dict[Call, Floats] = {}
        unstable = np.zeros(len(p))
        if self.calls or any(s.form in _STABILITY for s in job.statements):
            if system.equations.delayed:
                found = crossings(matrices[:, 0], matrices[:, 1])
                clear &= found.clear
                unstable = found.unstable(system.constants(p).lags[:, 1])
                points = {call: self._point(call, found) for call in self.calls.values()}
            else:
                unstable = np.sum(np.linalg.eigvals(matrices[:, 0]).real > 0, axis=1) * 1.0
        sides = iter(self.sides(np.column_stack([x, p, *points.values()])).T)
        answers.numbers[:, : system.n] = x
        for k, statement in enumerate(job.statements):
            value = _value(statement, [next(sides) for _ in statement.operands], unstable)
            absent = np.zeros(len(p), dtype=bool)
            for call in (c for side in statement.operands for c in side.calls.values()):
                answers.notes[np.isnan(points[call]) & ~absent, k] = self._absence(call)
                absent |= np.isnan(points[call])
            answers.numbers[:, system.n + k] = np.where(absent, np.nan, value)
            clear &= absent | np.isfinite(value)
        return clear

    def _point(self, call: Call, found: Crossings) -> Floats:
        system = self.setting.system
        symbol = system.equations.parameters[list(system.model.parameters).index(call.parameter)]
        delays, omegas = (table[:, call.index - 1] for table in found.delays(call.index))
        value = delays / float(system.equations.lags[1] / symbol)
        inside = value <= (self.job.limits[1] if self.job.limits else np.inf)
        return np.where(inside, omegas if call.name == "omega" else value, np.nan)

    def _absence(self, call: Call) -> str:
        limits, name = self.job.limits, call.parameter
        where = f"for {name} from {limits[0]:g} to {limits[1]:g}" if limits else f"at any {name}"
        return f"the analysed branch has no {call.point} {where}"


def _value(statement: Statement, sides: list[Floats], unstable: Floats) -> Floats:
    """The measure, with 1 for true and 0 for false; NaN where it is too close to say."""
    if statement.form in _STABILITY:
        holds = (unstable == 0) == (statement.form == "stable")
        return np.where(np.isnan(unstable), np.nan, holds)
    if statement.form == "value":
        return sides[0]
    with np.errstate(invalid="ignore"):
        gap = _SIGNS[statement.form] * (sides[0] - sides[1])
    return np.where(np.abs(gap) > 1e-6 * np.abs(sides).max(axis=0), gap > 0, np.nan)
