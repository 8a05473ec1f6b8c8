"""Thresholds of a pulsed model from its closed forms, and those forms in the user's names."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb
from scipy.optimize import brentq

from bifkit.analytic import timeout
from bifkit.analytic.balls import NotApplicable, Program, exact, precise, to_float
from bifkit.analytic.derivation.symbols import Formula, program_of, text_of
from bifkit.analytic.pulsed.flows import NoClosedForm
from bifkit.analytic.pulsed.maps import MOST_STATES, TOTAL, Derivation, FixedPoint, Part
from bifkit.arrays import Floats
from bifkit.model import Model, Subspaces, System
from bifkit.results.formula import ClosedForm, Condition, Threshold
from bifkit.settings import NEGLIGIBLE, ROUNDING, SIGNIFICANT, TINY

_SAMPLES = 300
_SECONDS = 6.0
_AT_FOLD = 1e-5  # Near a fold a multiplier moves as a square root, so it closes in only this far.
_SAME_POINT = 1e-11  # Two conditions that give one threshold agree to this share.


@dataclass(frozen=True)
class PulsedThresholds:
    """The closed forms, and the thresholds that they give for the analysed solution.

    Unless `complete`, it has other multipliers too, and so may have other thresholds. `timely`
    is false if the pulses change their order within the range, where the forms do not hold.
    """

    forms: list[ClosedForm]
    abbreviations: dict[str, str]
    points: list[Threshold]
    complete: bool
    timely: bool


def pulsed_thresholds(
    model: Model, state: Floats, parameter: str, low: float, high: float
) -> PulsedThresholds:
    """What closed forms say about the periodic solution through `state`, as `parameter` varies."""
    system = System(model, [parameter])
    equations = system.equations
    if equations.delayed or equations.forced or equations.time_in_jumps or not system.pulsed:
        reason = "no closed form is derived for a periodic solution with delays or forcing"
        raise NotApplicable(reason)
    if system.n > MOST_STATES:
        raise NotApplicable(f"closed forms are sought for up to {MOST_STATES} states")
    derivation = _derivation(model, (parameter,))
    if not (derivation and derivation.parts):
        raise NotApplicable(
            "there is no closed form that bifkit can derive; it needs a linear or logistic flow, "
            "with some states absent or for a sum of states, and a fixed point in symbols"
        )
    with precise():
        return _Reader(system, derivation, (low, high)).thresholds(state)


@lru_cache(maxsize=16)
def _derivation(model: Model, free: tuple[str, ...]) -> Derivation | None:
    """The closed forms, which a check needs once for each range that it searches."""
    try:
        with timeout.time_limit(_SECONDS):
            return Derivation(System(model, free))
    except NoClosedForm:
        return None
    except timeout.OutOfTime:
        raise NotApplicable("the closed form takes too long to derive") from None


class _Reader:
    def __init__(self, system: System, derivation: Derivation, limits: tuple[float, float]) -> None:
        self.system, self.derivation = system, derivation
        equations, model = system.equations, system.model
        self.free = equations.parameters[system.free[0]]._sympy_()
        timing = [e._sympy_() for e in (*equations.periods, *equations.offsets)]
        self._moves = any(e.has(self.free) for e in timing)
        low, high = limits
        near = low + (high - low) * np.geomspace(1e-8, 1e-2, 40)
        self._grid = np.unique([*np.linspace(low, high, _SAMPLES), *near])
        self._gaps: set[int] = set()
        """The fixed points, by identity, with a stretch on which a multiplier has no value."""
        powers = derivation.exponentials.items()
        self.written_out = {symbol: sp.exp(power) for power, symbol in powers}
        symbols = [x._sympy_() for x in (*equations.states, *equations.parameters)]
        self.names = dict(zip(symbols, [*model.states, *model.parameters], strict=True))
        taken = {*self.names.values(), *model.definitions}
        words, total = equations.translator(), sp.Add(*derivation.members)
        definitions = model.definitions.items()
        own = [name for name, text in definitions if words.expression(text)._sympy_() == total]
        unused = (n for n in ("N", "total", "total_") if n not in taken)
        self.names[TOTAL] = own[0] if own else next(unused)
        spare = (name for k in itertools.count(1) if (name := f"e{k}") not in taken)
        self.names |= {symbol: next(spare) for symbol in self.written_out}
        self._lengths = self.function([length for length, _ in derivation.stretches])

    def text(self, value: Formula) -> str:
        """An expression in the model language."""
        return text_of(value, self.names)

    def function(self, values: Sequence[Formula]) -> "_Function":
        outputs = [sp.Add(value).xreplace(self.written_out) for value in values]
        return _Function(self.system, program_of(self.system.equations.parameters, outputs))

    def holds(self, value: float) -> bool:
        """Whether the pulses keep the order at `value` for which the forms were derived."""
        if not self._moves:
            return True
        acting = [pulses for _, pulses in self.derivation.stretches]
        times, fired, _ = self.system.schedule(self.system.at([value]))
        return acting == [np.flatnonzero(row).tolist() for row in fired] and np.allclose(
            np.cumsum(self._lengths(value)), times, rtol=0, atol=NEGLIGIBLE * times[-1]
        )

    def thresholds(self, state: Floats) -> PulsedThresholds:
        derivation, own = self.derivation, float(self.system.p[self.system.free[0]])
        given = dict(zip(derivation.states, state.tolist(), strict=True))
        given[TOTAL] = sum(given[x] for x in derivation.members)
        forms, points, complete = [], [], False
        meetings: list[float] = []
        for part in derivation.parts:
            inside = all(given[x] == 0 for x in part.absent or ())
            for point in part.fixed_points:
                values = self.function(list(point.values.values()))(own)
                wanted = [given[x] for x in point.values]
                floor = NEGLIGIBLE * np.abs(state).max()
                analysed = inside and np.allclose(values, wanted, rtol=SIGNIFICANT, atol=floor)
                conditions = list(self.conditions(point))
                complete |= bool(analysed and part.complete and id(point) not in self._gaps)
                forms.append(self.form(part, point, values, conditions, analysed=bool(analysed)))
                for variable, condition in conditions:
                    # Another solution meets this one where a state that it has can invade.
                    meets = variable in point.exponents and self._invades(part, variable, state)
                    meetings += condition.values if meets and self.system.model.nonnegative else ()
                    if analysed or meets:
                        points += [
                            Threshold(type=condition.type, value=v) for v in condition.values
                        ]
        # Beyond the nearest such meeting the analysed solution has a negative state.
        low = max((value for value in meetings if value < own), default=-math.inf)
        high = min((value for value in meetings if value > own), default=math.inf)
        points = [p for p in points if low <= p.value <= high]
        points.sort(key=lambda p: p.value)
        distinct = [
            b
            for a, b in zip([None, *points], points, strict=False)
            if not (a and a.type == b.type and math.isclose(a.value, b.value, rel_tol=_SAME_POINT))
        ]
        abbreviations = {
            self.names[symbol]: self.text(sp.exp(timeout.factor(power)))
            for power, symbol in derivation.exponentials.items()
        }
        if derivation.members:
            abbreviations[self.names[TOTAL]] = " + ".join(self.names[x] for x in derivation.members)
        timely = all(map(self.holds, self._grid[1:-1].tolist()))
        return PulsedThresholds(forms, abbreviations, distinct, complete and timely, timely)

    def _invades(self, part: Part, variable: Formula, state: Floats) -> bool:
        """Whether bringing `variable` into `part` makes present just what is present in `state`."""
        states = self.derivation.states
        rest = np.array([x in (part.absent or ()) and x != variable for x in states])
        return bool(np.all(Subspaces(self.system).within(rest) == (state == 0)))

    def conditions(self, point: FixedPoint) -> Iterator[tuple[Formula, Condition]]:
        """Each equation for a threshold, with the variable that it is about."""
        tests = [
            (x, "branch_point", f"log μ({self.names[x]}) = 0", log.xreplace(point.values))
            for x, log in point.exponents.items()
        ]
        for kind, level in (("branch_point", 1), ("flip", -1)):
            tests += [
                (x, kind, f"μ({self.names[x]}) = {level}", mu - level)
                for x, mu in point.multipliers.items()
            ]
            if point.values and not point.multipliers:
                shifted = point.jacobian - level * sp.eye(len(point.values))
                equation = f"det(J {'-' if level > 0 else '+'} 1) = 0"
                tests.append((None, kind, equation, shifted.det(method="berkowitz")))
        for variable, kind, equation, value in tests:
            # The multiplier of a state that a pulse empties is 0, which has no logarithm.
            values = [] if value.has(sp.zoo, sp.nan) else self.zeros(value, point)
            if values:
                found, solved = tuple(values), self.solved(value)
                yield variable, Condition(type=kind, equation=equation, solved=solved, values=found)

    def solved(self, value: Formula) -> str | None:
        """The parameter at which `value` is zero, if that is linear in it or in one logarithm."""
        in_exponent = any(power.has(self.free) for power in self.written_out.values())
        if in_exponent or sp.count_ops(value) > 300:
            return None
        # Expanding may have left one logarithm in several forms.
        value = value.xreplace({e: sp.log(timeout.factor(e.args[0])) for e in value.atoms(sp.log)})
        if len(logs := [e for e in value.atoms(sp.log) if e.has(self.free)]) == 1:
            unknown = sp.Dummy()
            level = self._root(timeout.factor(value.xreplace({logs[0]: unknown})), unknown)
            if level is None or level.has(self.free):
                return None
            value = logs[0].args[0] - sp.exp(level)
        if (root := self._root(value, self.free)) is None:
            return None
        size = sp.count_ops(root)
        if size > 60:  # The equation itself is then the easier to read.
            return None
        written = sp.expand(root.xreplace(self.written_out))
        return self.text(written if size < 12 and sp.count_ops(written) < 12 else root)

    @staticmethod
    def _root(value: Formula, x: Formula) -> Formula | None:
        """The zero of an expression whose numerator is linear in `x`."""
        top = sp.numer(sp.together(value))
        if not top.is_polynomial(x) or sp.degree(top, x) != 1:
            return None
        slope, constant = sp.Poly(top, x).all_coeffs()
        return timeout.factor(-constant / slope)

    def zeros(self, value: Formula, point: FixedPoint) -> list[float]:
        """Where in the range `value` changes sign at a fixed point that the model allows."""
        function = self.function([value, *point.values.values()])
        samples = {at: function(at) for at in self._grid.tolist()}
        # A multiplier held as its logarithm has no value once it is negative.
        lost = [np.isnan(row[0]) and np.isfinite(row[1:]).all() for row in samples.values()]
        if any(lost[1:-1]):
            self._gaps.add(id(point))
        found = []
        for a, b in itertools.pairwise(list(samples)):
            outer = max((samples[a], samples[b]), key=lambda row: bool(np.isfinite(row).all()))
            # A zero may lie just before the edge of where there are values, as of a logarithm.
            for _ in range(50):
                if np.isfinite(samples[a]).all() == np.isfinite(samples[b]).all():
                    break
                middle = (a + b) / 2
                samples[middle] = function(middle)
                same = np.isfinite(samples[middle]).all() == np.isfinite(samples[a]).all()
                a, b = (middle, b) if same else (a, middle)
            else:  # At a fold the solution ends just where its multiplier reaches 1.
                edge = a if np.isfinite(samples[a]).all() else b
                if abs(samples[edge][0]) < _AT_FOLD * abs(outer[0]) and self.holds(edge):
                    found.append(edge)
        for a, b in itertools.pairwise(sorted(samples)):
            ends = np.array([samples[a], samples[b]])
            if (ends[0, 0] > 0) == (ends[1, 0] > 0) or not np.isfinite(ends).all():
                continue
            at = float(brentq(lambda v: function(v)[0], a, b, xtol=TINY, rtol=ROUNDING, disp=False))
            there, sizes = function(at), np.abs(ends).max(axis=0)
            signed = not self.system.model.nonnegative
            allowed = signed or np.all(there[1:] >= -NEGLIGIBLE * sizes[1:])
            vanishes = abs(there[0]) <= SIGNIFICANT * sizes[0]
            if vanishes and allowed and at > self._grid[0] and self.holds(at):
                found.append(at)
        return sorted(found)

    def form(
        self,
        part: Part,
        point: FixedPoint,
        values: Floats,
        conditions: list[tuple[Formula, Condition]],
        *,
        analysed: bool,
    ) -> ClosedForm:
        absent = [self.names[x] for x in part.absent or ()]
        multipliers = {self.names[x]: self.text(mu) for x, mu in point.multipliers.items()}
        multipliers |= {
            self.names[x]: "0" if log.has(sp.zoo) else f"exp({self.text(log)})"
            for x, log in point.exponents.items()
        }
        whole = "the whole map" if part.absent == () else self.names[TOTAL]
        return ClosedForm(
            subject=" = ".join([*absent, "0"]) if absent else whole,
            analysed=analysed,
            map={self.names[x]: self.text(value) for x, value in part.image.items()},
            fixed_point={self.names[x]: self.text(value) for x, value in point.values.items()},
            values={self.names[x]: float(values[k]) for k, x in enumerate(point.values)},
            multipliers=multipliers,
            conditions=tuple(condition for _, condition in conditions),
        )


@dataclass(frozen=True)
class _Function:
    """Closed forms as a function of the free parameter."""

    system: System
    program: Program

    def __call__(self, value: float) -> Floats:
        # Equal rates make 0/0 of a formula. A shift far below double precision takes the limit.
        shifts = (arb(10) ** -24 * math.sqrt(k + 2) for k in itertools.count())
        given = self.system.at([value]).tolist()
        p = [exact(v) + shift * (abs(v) or 1.0) for v, shift in zip(given, shifts, strict=False)]
        return np.array([to_float(ball) for ball in self.program(p)])
