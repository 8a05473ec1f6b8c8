"""Simulation by XPPAUT, with the step halved until two runs agree."""

import itertools
import math
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bifkit.backends import series, source
from bifkit.backends.protocol import (
    Backend,
    ExportRequest,
    Refusal,
    SimulationRequest,
    Trajectory,
)
from bifkit.backends.source import Dialect, Writer
from bifkit.errors import BackendError
from bifkit.model.language.algebra import TIME, Expr
from bifkit.model.model import Model, symbolic
from bifkit.model.system import System

_XPP = Dialect("{}^{}", "(if(({})>=0)then({})else({}))", {"log": "ln"})
_RESERVED = re.compile(
    "t|pi|sin|cos|tan|a?(sin|cos|tan)h?|atan2|exp|ln|log|log10|sqrt|abs|heav|sign|mod|flr|ceil|ran|"
    "max|min|normal|poisson|lgamma|erfc?|bessel.*|delay|shift|ishift|del_shft|hom_bcs|if|then|else|"
    r"not|sum|of|start|end|set|int|arg\d+|mouse_.*|nxxqq|out_put|arret|no_interp|"
    r"(xp|lag|nx|dx|fx|dt)\d+",
)
_LONGEST_NAME = 9
_LONGEST_LINE = 200
_MOST_ASSIGNMENTS = 19
_MOST_STEPS = 3e7
_AGREEMENT = 1e-5
"""Two runs this close are good enough; XPPAUT's output has seven digits."""


def _too_many_jumps(system: System) -> bool:
    jumping = {name for pulse in system.model.pulses for name in pulse.jump}
    return 2 * len(jumping) + len(system.model.pulses) > _MOST_ASSIGNMENTS


class Xppaut(Backend):
    """XPPAUT's classical Runge–Kutta method, whose delays need a fixed step."""

    name = "xppaut"
    abilities = frozenset({"simulate", "export"})
    install = "Install XPPAUT, such as with apt-get install xppaut, and put xppaut on the PATH."
    refuses = (Refusal("pulses on more than about eight states", _too_many_jumps),)
    noise = 1e-7

    def missing(self) -> str | None:
        return None if shutil.which("xppaut") else "xppaut is not on the PATH"

    def simulate(self, request: SimulationRequest) -> Trajectory:
        times = request.times
        if len(times) > 2 and not math.isclose(times[-1] - times[-2], times[1], rel_tol=1e-9):
            # XPPAUT writes at even intervals only, so the odd last time takes a run of its own.
            most = self.simulate(replace(request, times=times[:-1]))
            last = self.simulate(replace(request, times=times[[0, -1]]))
            states = most.states if most.error else np.vstack([most.states, last.states[1:]])
            return Trajectory(
                states, most.error or last.error, warnings=most.warnings or last.warnings
            )
        substeps = _substeps(request)
        coarse = self._run(request, substeps)
        for halvings in itertools.count(1):
            substeps *= 2
            fine = self._run(request, substeps)
            gap = _gap(coarse, fine)
            if gap < max(_AGREEMENT, request.rtol):
                off_grid = (
                    "Pulses fall between XPPAUT's steps, so it may be less accurate than usual."
                )
                return fine if _pulse_grid(request) else replace(fine, warnings=(off_grid,))
            if halvings == 7 or 2 * substeps * len(times) > _MOST_STEPS:
                break
            coarse = fine
        warning = f"XPPAUT's last two runs, the second with half the step, differ by {gap:.1g}."
        return fine if fine.error else replace(fine, warnings=(warning,))

    def _run(self, request: SimulationRequest, substeps: int) -> Trajectory:
        script = ("model.ode", _script(request, substeps))
        return series.simulate(self.name, ["xppaut", "-silent"], script, request)

    def export(self, request: ExportRequest) -> str:
        simulation = request.simulation()
        return _script(simulation, 4 * _substeps(simulation))


def _gap(coarse: Trajectory, fine: Trajectory) -> float:
    """The largest difference between two runs, beside each state's size."""
    if coarse.error or fine.error:
        return math.inf
    sizes = np.maximum(np.abs(fine.states).max(axis=0), 1e-300)
    return float((np.abs(coarse.states - fine.states) / sizes).max())


def _substeps(request: SimulationRequest) -> int:
    """Steps per output time that resolve the rates at the start, the delays and the pulses."""
    system = System(request.model)
    lags, initial, periods, _ = system.constants(system.p)
    rates = np.nan_to_num(np.abs(system.matrices(initial, system.p)).sum(axis=0), posinf=0)
    fastest = np.abs(np.linalg.eigvals(rates)).max()
    pace = max([5 * fastest, *(20 / lags[lags > 0]), *(50 / periods), 200 / request.times[-1]])
    if pace * request.times[-1] > _MOST_STEPS:
        raise BackendError(
            f"the back end xppaut would need over {_MOST_STEPS:g} fixed steps for this model's "
            "fastest rate or shortest delay"
        )
    unit = _pulse_grid(request) or 1
    return unit * math.ceil(max(1.0, pace * float(request.times[1])) / unit)


def _pulse_grid(request: SimulationRequest) -> int | None:
    """The fewest steps per output time that land on every pulse, if there is such a number.

    XPPAUT makes an error of first order at an event that falls inside a step.
    """
    system = System(request.model)
    _, _, periods, offsets = system.constants(system.p)
    ratios = (np.append(periods, offsets) / request.times[1]).tolist()
    fractions = [Fraction(ratio).limit_denominator(10_000) for ratio in ratios]
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    exact = np.allclose(ratios, [float(fraction) for fraction in fractions], rtol=1e-12, atol=0)
    return common if exact and common * len(request.times) < _MOST_STEPS / 30 else None


def _names(model: Model) -> dict[str, str]:
    """Each name as it is if XPPAUT can take it, and numbered otherwise."""
    names: dict[str, str] = {}
    for index, name in enumerate([*model.states, *model.parameters]):
        plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) and len(name) <= _LONGEST_NAME
        taken = name.lower() in map(str.lower, names.values()) or _RESERVED.fullmatch(name.lower())
        names[name] = name if plain and not taken else f"xp{index}"
    return names


class _Lines:
    """Splits expressions that are too long for XPPAUT's line into fixed quantities."""

    def __init__(self, write: Writer) -> None:
        self.write = write
        self.fixed: list[str] = []

    def __call__(self, value: Expr) -> str:
        text = self.write(value).replace(" ", "")
        if len(text) <= _LONGEST_LINE:
            return text
        parts = value.args
        if (value.is_Add or value.is_Mul) and len(parts) > 2:
            parts = [value.func(*half) for half in (parts[::2], parts[1::2])]
            return ("+" if value.is_Add else "*").join(map(self.named, parts))
        with self.write.calling({part: self.named(part) for part in _operands(value)}):
            return self.write(value).replace(" ", "")

    def named(self, value: Expr) -> str:
        text = self(value)
        self.fixed.append(f"fx{len(self.fixed)}={text}")
        return f"fx{len(self.fixed) - 1}"


def _operands(value: Expr) -> Iterator[Expr]:
    for part in value.args:
        if part.is_Relational:
            yield part.args[1] - part.args[0]
        elif part.args:
            yield part


def _script(request: SimulationRequest, substeps: int) -> str:
    model, equations = request.model, symbolic(request.model)
    system = System(model)
    lags, initial, _, _ = system.constants(system.p)

    def delayed(state: str, lag: int) -> str:
        return f"delay({state},lag{lag}-dt0)" if lags[lag] else state

    write = Writer(model, _XPP, delayed, _names(model))
    short, states = _Lines(write), write.states
    step = float(request.times[1]) / substeps
    rates = [f"{s}'={short(rate)}" for s, rate in zip(states, equations.rates, strict=True)]
    pulses = list(_pulses(system, write, short, step))
    # XPPAUT reads the history at the true time, so there the half step has to be put back.
    with write.calling({TIME: "(t-dt0)"}):
        pasts = zip(states, equations.history, strict=True) if lags.any() else ()
        histories = [f"{s}(0)=0+({write(past)})".replace(" ", "") for s, past in pasts]
    return source.fill(
        "xppaut.txt",
        heading=write.heading("#", "XPPAUT"),
        parameters=source.block(
            [
                *(f"par {name}={value!r}" for name, value in write.parameters.items()),
                *(_half_step(step) if lags.any() else ()),
                *(f"!lag{j}={write(lag)}" for j, lag in enumerate(equations.lags) if j),
            ]
        ),
        equations=source.block([*short.fixed, *rates, *pulses]),
        start=source.block(
            [
                *histories,
                *(f"init {s}={value!r}" for s, value in zip(states, initial.tolist(), strict=True)),
            ]
        ),
        until=float(request.times[-1]),
        dt=step,
        nout=substeps,
        delay=float(1.01 * lags.max() + 10 * step) if lags.any() else 0,
        rows=len(request.times) + 10,
    )


def _half_step(step: float) -> list[str]:
    return [
        "# XPPAUT counts a delay from the start of the step. Taking half a step off makes the",
        "# error second order; keep dt0 at half of dt.",
        f"par dt0={step / 2!r}",
    ]


def _pulses(system: System, write: Writer, short: _Lines, step: float) -> Iterator[str]:
    """One event for all pulses, since those that coincide must all see the state before."""
    equations = system.equations
    if not system.pulsed:
        return
    _, _, periods, offsets = system.constants(system.p)
    firsts = offsets + periods * (np.floor(-offsets / periods + 1e-12) + 1)
    early = 1e-3 * step
    yield "# nx holds each pulse's next time, and dx the increments. Events come a hair early, so"
    yield "# that a value written at a pulse time is the one after the pulse."
    for k, first in enumerate(firsts.tolist()):
        yield from (f"nx{k}'=0", f"init nx{k}={first!r}")
    due = [f"heav(t+{0.01 * step!r}-nx{k})" for k in range(len(periods))]
    jumping = [i for i in range(system.n) if any(jump[i] != 0 for jump in equations.jumps)]
    changes = []
    for i in jumping:
        yield f"dx{i}'=0"
        terms = [
            f"{flag}*{short.named(jump[i])}"
            for flag, jump in zip(due, equations.jumps, strict=True)
            if jump[i] != 0
        ]
        changes.append(f"dx{i}={'+'.join(terms)}")
    changes += [f"{write.states[i]}={write.states[i]}+dx{i}" for i in jumping]
    for k, period in enumerate(equations.periods):
        changes.append(f"nx{k}=nx{k}+{due[k]}*({write(period)})".replace(" ", ""))
    soonest = "nx0"
    for k in range(1, len(periods)):
        soonest = f"min({soonest},nx{k})"
    yield f"global 1 {write(TIME)}+{early!r}-{soonest} {{{';'.join(changes)}}}"
