"""The Poincaré map of a pulsed model, with derivatives from the variational equations."""

from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Bools, Floats
from bifkit.errors import NumericsError
from bifkit.model.absence import Absence
from bifkit.model.algebra import TIME
from bifkit.model.equations import Equations
from bifkit.model.field import Field
from bifkit.model.system import System
from bifkit.settings import TOLERANCES
from bifkit.simulation.run import TINY, Run, Stalled, TooStiff, new_work, no_output
from bifkit.simulation.stepping import Functions, advance_rows

STEP_BUDGET = 200_000
"""Steps between two pulses, past which the flow counts as failed."""


@lru_cache(maxsize=64)
def _variational_field(equations: Equations, free: tuple[int, ...]) -> Field:
    """x' = f and V' = f_x·V + (0 | f_p), for V = ∂x/∂(x₀, free parameters), without delays."""
    n = equations.n
    rates = [rate.xreplace(equations.at_rest) for rate in equations.rates]
    columns = n + len(free)
    v = [[se.Symbol(f"_v{i}_{j}") for j in range(columns)] for i in range(n)]
    outputs = list(rates)
    for rate in rates:
        slopes = [rate.diff(state) for state in equations.states]
        direct = [0] * n + [rate.diff(equations.parameters[index]) for index in free]
        outputs += [
            se.Add(direct[j], *(slopes[k] * v[k][j] for k in range(n))) for j in range(columns)
        ]
    flat = [symbol for row in v for symbol in row]
    return Field([*equations.states, *flat, TIME, *equations.parameters], outputs)


def search_budget(system: System) -> int:
    """Steps for a rough map: several times what a period takes from the model's own start."""
    run, most = Run(system, system.p, 1e-7, undelayed=True), STEP_BUDGET // 4
    try:
        run.sample(np.array([system.schedule(system.p).period]), most)
    except TooStiff:
        raise NumericsError(
            f"the model is stiff: one period takes over {most} steps, too many for its Poincaré "
            "map; replace the fastest process by its steady state"
        ) from None
    except Stalled:
        return STEP_BUDGET // 40
    return max(STEP_BUDGET // 40, 4 * run.steps)


def plain_functions(field: Field, p: Floats) -> Functions:
    """An ordinary differential equation for the stepper, with no delays or pulses."""
    size, pointer = field.size, field.pointer
    inputs = np.concatenate([np.zeros(size + 1), p])
    return Functions(pointer, pointer, pointer, inputs, p, np.arange(size), np.zeros(size))


class PoincareMap:
    """Takes the state just after t = 0 to the state just after the pulses' common period.

    Any delays are taken as zero.
    """

    def __init__(self, system: System, scale: Floats, rtol: float = TOLERANCES.flow) -> None:
        self.system, self.rtol = system, rtol
        n, k = system.n, len(system.free)
        self._field = _variational_field(system.equations, tuple(system.free))
        sizes = np.abs(system.p[system.free])
        sources = np.concatenate([scale, np.where(sizes > 0, sizes, 1.0)])
        atol = rtol * np.outer(scale, 1 / sources)
        # Infection may fall by e⁻¹⁰⁰ and rise again within a period: follow it in relative terms.
        self._scale, self._fragile = scale, Absence(system).can_die_out()
        fragile = np.flatnonzero(self._fragile)
        atol[fragile, fragile] = 1e-150
        self._work = new_work(
            np.zeros(n * (1 + n + k)), rtol, np.concatenate([rtol * scale, atol.ravel()]), 2
        )
        self._output = no_output()
        self._no_pulse = np.zeros((1, 0), dtype=bool)

    def tolerances(self, x: Floats, rtol: float) -> Floats:
        """Absolute tolerances for a simulation from `x` without the variational equations."""
        return np.where(self._fragile & (x != 0), TINY, rtol * self._scale)

    def __call__(
        self, x: Floats, p: Floats, repeats: int = 1, budget: int = STEP_BUDGET
    ) -> tuple[Floats, Floats]:
        """The image of each row of `x` after `repeats` periods, and its derivatives.

        The derivatives are with respect to x and then the free parameters. Rows that the flow
        cannot carry through come back as NaN.
        """
        system = self.system
        n, size, count = system.n, len(self._work.y), len(x)
        period, times, fired = system.schedule(p).closed()
        period_slope, time_slopes = self._timing_slopes(p, period, times, fired)
        functions = plain_functions(self._field, p)
        rows = np.empty((count, size))
        rows[:, :n] = x
        rows[:, n:] = np.eye(n, n + len(system.free)).ravel()
        state, slopes = rows[:, :n], rows[:, n:].reshape(count, n, -1)
        events = list(zip(times, fired, time_slopes, strict=True))
        now, shift = 0.0, np.zeros(len(system.free))
        for lap in range(repeats):
            for time, acting, time_slope in events:
                # If a parameter moves a segment's ends, it loses f·dt at one and gains it at one.
                self._drift(state, slopes, p, now, -shift)
                span = np.array([now, lap * period + time])
                advance_rows(
                    functions, self._work, self._output, rows, span, self._no_pulse, budget
                )
                now, shift = span[1], lap * period_slope + time_slope
                self._drift(state, slopes, p, now, shift)
                if acting.any():
                    self._jump(state, slopes, p, (now, shift), acting)
        return state, slopes

    def _timing_slopes(
        self, p: Floats, period: float, times: Floats, fired: Bools
    ) -> tuple[Floats, Floats]:
        """How the period and each pulse time move with the free parameters."""
        _, _, periods, offsets = self.system.constants(p)
        slopes = self.system.constant_slopes(p)
        field = self.system.equations.period_field
        whole = field.jacobian(self.system.free)(p)[0] * period / field(p)[0]
        moves = np.tile(whole, (len(times), 1))
        for row in np.flatnonzero(fired.any(axis=1)):
            kind = int(np.argmax(fired[row]))
            laps = round((times[row] - offsets[kind]) / periods[kind])
            moves[row] = [s.offsets[kind] + laps * s.periods[kind] for s in slopes]
        return whole, moves

    def _drift(self, state: Floats, slopes: Floats, p: Floats, t: float, shift: Floats) -> None:
        if shift.any():
            rates = self.system.equations.rate_field(self.system.resting(state, p, t))
            slopes[:, :, self.system.n :] += rates[:, :, None] * shift

    def _jump(
        self, state: Floats, slopes: Floats, p: Floats, when: tuple[float, Floats], acting: Bools
    ) -> None:
        """Apply the pulses `acting`, at a time that has the given slopes by the free parameters."""
        system, field = self.system, self.system.equations.jump_field
        n, count = system.n, len(state)
        inputs = system.resting(state, p, when[0])
        derivatives = field.jacobian([*range(system.taps + 1), *system.free_inputs])(inputs)
        derivatives = derivatives.reshape(count, len(acting), n, -1)[:, acting].sum(axis=1)
        state += field(inputs).reshape(count, -1, n)[:, acting].sum(axis=1)
        slopes += derivatives[:, :, : system.taps] @ system.merge_taps @ slopes
        slopes[:, :, n:] += derivatives[:, :, system.taps + 1 :]
        slopes[:, :, n:] += derivatives[:, :, [system.taps]] * when[1]
