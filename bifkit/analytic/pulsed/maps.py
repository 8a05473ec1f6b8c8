"""Derives the parts of a Poincaré map that have a closed form, with fixed points and multipliers.

Two kinds of part qualify: a sum of states that obeys an affine equation of its own, and a subspace
with some states absent on which the flow is affine and triangular, but for states that obey
Bernoulli equations of their own.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from symengine.lib.symengine_wrapper import sympy2symengine

from bifkit.analytic import timeout
from bifkit.analytic.derivation.symbols import Formula
from bifkit.analytic.pulsed import flows
from bifkit.analytic.pulsed.flows import NoClosedForm, Series, small
from bifkit.model import Laws, Subspaces, System
from bifkit.model.compiled.cancellation import with_powers_merged

MOST_STATES = 8
TOTAL = sp.Symbol("_total")
Values = dict[Formula, Formula]


@dataclass(frozen=True)
class FixedPoint:
    """`multipliers` are by the variable whose disturbance they scale; `exponents` are logarithms.

    If the multipliers within the part do not come apart, `jacobian` is the only form of them.
    """

    values: dict[Formula, Formula]
    jacobian: Formula
    multipliers: dict[Formula, Formula]
    exponents: dict[Formula, Formula]


@dataclass(frozen=True)
class Part:
    """The map of `TOTAL` alone if `absent` is None, or else the map with those states zero."""

    absent: tuple[Formula, ...] | None
    image: dict[Formula, Formula]
    fixed_points: list[FixedPoint]
    complete: bool
    """Whether every multiplier of its fixed points is known."""


class Derivation:
    """The closed forms of one model. Each exponential is held as a symbol, in `exponentials`."""

    def __init__(self, system: System) -> None:
        equations = system.equations
        self.states = [x._sympy_() for x in equations.states]
        in_sympy = (rate._sympy_() for rate in equations.rates)
        self._rates = dict(zip(self.states, in_sympy, strict=True))
        jumps = ([e._sympy_() for e in jump] for jump in equations.jumps)
        self._jumps = [dict(zip(self.states, jump, strict=True)) for jump in jumps]
        self.exponentials: dict[Formula, Formula] = {}
        self.stretches = list(self._timetable(system))
        self.members = self._closed_sum()
        """The states that add up to `TOTAL`, if there are such."""
        self.parts: list[Part] = []
        subspaces = Subspaces(system)
        patterns = itertools.product([False, True], repeat=system.n)
        laws = Laws(system)
        held = (
            laws.weights(system.p)[laws.levels(system.p) != 0] != 0
        )  # These cannot all be absent.
        within = (subspaces.within(np.array(m)) for m in patterns)
        masks = (mask for mask in within if (held & ~mask).any(axis=1).all())
        distinct = {tuple(itertools.compress(self.states, mask)) for mask in masks}
        faces = sorted(distinct, key=lambda face: (len(face), str(face)))
        for absent in [*([None] if self.members else []), *faces[:MOST_STATES]]:
            with contextlib.suppress(NoClosedForm):
                self.parts.append(self._part(absent))

    @staticmethod
    def _timetable(system: System) -> Iterator[tuple[Formula, list[int]]]:
        """The length of each stretch of the period, in symbols, and the pulses that end it."""
        (times, fired, _), pulses = system.schedule(system.p), system.pulses(system.p)
        every = [e._sympy_() for e in system.equations.periods]
        before = sp.Integer(0)
        for time, acting in zip(times, fired, strict=True):
            now = round(times[-1] / pulses[0].period) * every[0]
            if time < times[-1]:
                k = int(np.argmax(acting))
                laps = round((time - pulses[k].offset) / pulses[k].period)
                now = system.equations.offsets[k]._sympy_() + laps * every[k]
            yield now - before, np.flatnonzero(acting).tolist()
            before = now

    def _closed_sum(self) -> tuple[Formula, ...]:
        for size in range(len(self.states), 1, -1):
            for members in itertools.combinations(self.states, size):
                with contextlib.suppress(NoClosedForm):
                    all_tables = (self._rates, *self._jumps)
                    rate, *_ = (self._of_total(table, members) for table in all_tables)
                    flows.affine(rate, [TOTAL])
                    return members
        return ()

    def _of_total(self, table: Mapping[Formula, Formula], members: tuple[Formula, ...]) -> Formula:
        eliminated = {members[0]: TOTAL - sp.Add(*members[1:])}
        value = sp.Add(*(table[x] for x in members)).xreplace(eliminated)
        if (value := sp.expand(small(value))).has(*self.states):
            raise NoClosedForm
        return value

    def _at_end(self, series: Series, length: Formula) -> Formula:
        total = sp.Integer(0)
        for (rate, power), coefficient in series.items():
            exponent = sp.expand(rate * length)
            fresh = sp.Symbol(f"_e{len(self.exponentials)}")
            factor = self.exponentials.setdefault(exponent, fresh) if exponent != 0 else 1
            total += coefficient * length**power * factor
        return total

    def _part(self, absent: tuple[Formula, ...] | None) -> Part:
        tables = [self._rates, *self._jumps]
        present = [x for x in self.states if absent is not None and x not in absent]
        shared = [x for x in self.members if x in present]
        # The total takes the place of one of its states, which tends to make the map triangular.
        change = dict.fromkeys(absent or (), sp.Integer(0))
        with_total = absent is None or len(shared) > 1
        if len(shared) > 1:
            change[shared[0]] = TOTAL - sp.Add(*shared[1:])
        rates, *jumps = (
            ({TOTAL: self._of_total(table, self.members)} if with_total else {})
            | {x: _vanished(table[x].xreplace(change)) for x in present if x not in change}
            for table in tables
        )
        growths = self._transversal(tables, absent or (), change)
        state, exponents = {x: x for x in rates}, dict.fromkeys(growths, sp.Integer(0))
        for length, acting in self.stretches:
            before, (state, series) = state, self._flow(rates, state, length)
            for x, (rate, *factors) in growths.items() if exponents else ():
                try:
                    exponents[x] += self._integral(rate, rates, series, (before, state), length)
                except NoClosedForm:
                    exponents = {}
                    break
                exponents[x] += sp.log(1 + sp.Add(*(factors[k].xreplace(state) for k in acting)))
            added = {x: sp.Add(*(jumps[k][x].xreplace(state) for k in acting)) for x in rates}
            state = {x: state[x] + added[x] for x in rates}
        image = {x: _tidy(value, list(rates)) for x, value in state.items()}
        points = [self._fixed_point(image, values, exponents) for values in _solutions(image)]
        if absent:
            points = [p for p in points if not p.values or any(v != 0 for v in p.values.values())]
        if not points or not (image or exponents):
            raise NoClosedForm
        return Part(absent, image, points, absent is not None and len(exponents) == len(absent))

    def _flow(
        self, rates: Values, start: Values, length: Formula
    ) -> tuple[Values, dict[Formula, Series]]:
        """The state at the end of a stretch, and the course of the states whose flow is affine."""
        alone = (x for x, rate in rates.items() if not rate.has(*(set(rates) - {x}), sp.Piecewise))
        curved = {x: form for x in alone if (form := flows.bernoulli(rates[x], x))}
        straight = {x: rate for x, rate in rates.items() if x not in curved}
        if any(rate.has(*curved) for rate in straight.values()):
            raise NoClosedForm
        series = flows.solve(straight, start)
        ends = {x: self._at_end(series[x], length) for x in straight}
        for x, (a, b, m) in curved.items():  # x^(−m) has a linear equation.
            first = sp.powdenest(sp.expand_power_base(start[x] ** -m, force=True), force=True)
            end = self._at_end(flows.response(-m * a, first, {(sp.S.Zero, 0): -m * b}), length)
            ends[x] = (timeout.factor(end) if m == 1 else end) ** (-1 / m)
        return {x: ends[x] for x in rates}, series

    def _integral(
        self,
        growth: Formula,
        rates: Values,
        series: dict[Formula, Series],
        ends: tuple[Values, Values],
        length: Formula,
    ) -> Formula:
        """∫ growth dt over a stretch. A term that is not affine must hold one state, on its own."""
        plain, curved = sp.S.Zero, dict.fromkeys(rates, sp.S.Zero)
        for term in sp.Add.make_args(sp.expand(growth, deep=False)):
            x, *more = [x for x in rates if term.has(x)] or [None]
            linear = x is None or (x in series and not term.diff(x).has(x))
            if linear or more or rates[x].has(*(set(rates) - {x})):
                plain += term
            else:
                curved[x] += term
        if plain.has(*(set(rates) - set(series))):
            raise NoClosedForm
        along = flows.combined(*flows.affine(plain, list(series)), series)
        total = self._at_end(flows.response(sp.S.Zero, sp.S.Zero, along), length)
        for x, term in curved.items():
            if term != 0:
                given = small(term), rates[x], x, (ends[0][x], ends[1][x]), length
                total += timeout.with_retries(flows.integral_along, *given)
        return total

    @staticmethod
    def _transversal(
        tables: list[dict[Formula, Formula]],
        absent: tuple[Formula, ...],
        change: dict[Formula, Formula],
    ) -> dict[Formula, list[Formula]]:
        """How the flow and each pulse scale each absent state; nothing if they are coupled."""
        couples = itertools.product(absent, repeat=2)
        slopes = {
            (x, y): [_vanished(_slope(t[x], y).xreplace(change)) for t in tables]
            for x, y in couples
        }
        try:
            reads = {x: {y for y in absent if any(e != 0 for e in slopes[x, y])} for x in absent}
            flows.triangular_order(reads)
        except NoClosedForm:
            return {}
        return {x: slopes[x, x] for x in absent}

    @staticmethod
    def _fixed_point(
        image: dict[Formula, Formula],
        values: dict[Formula, Formula],
        exponents: dict[Formula, Formula],
    ) -> FixedPoint:
        slopes = ([value.diff(x).xreplace(values) for x in image] for value in image.values())
        rows = [[_factored(small(slope)) for slope in row] for row in slopes]
        multipliers = {}
        with contextlib.suppress(NoClosedForm):
            reads = ({y for y, e in zip(image, row, strict=True) if e != 0} for row in rows)
            flows.triangular_order(dict(zip(image, reads, strict=True)))
            multipliers = {x: rows[k][k] for k, x in enumerate(image)}
        logs = {x: _tidy(value, list(image)) for x, value in exponents.items()}
        return FixedPoint(values, sp.Matrix(rows), multipliers, logs)


def _factored(value: Formula) -> Formula:
    """In factors, with exponentials of logarithms undone."""
    held = {e: sp.Dummy() for e in value.atoms(sp.log)}
    tidy = value.xreplace(held)
    tidy = tidy.xreplace({e: sp.exp(timeout.factor(e.args[0])) for e in tidy.atoms(sp.exp)})
    return timeout.factor(tidy.xreplace({dummy: e for e, dummy in held.items()}))


def _slope(value: Formula, x: Formula) -> Formula:
    """The derivative, in a form that has a value where a state is absent."""
    slope = value.diff(x)
    return (
        slope
        if slope.has(sp.Piecewise)
        else with_powers_merged(sympy2symengine(slope, True))._sympy_()
    )


def _vanished(value: Formula) -> Formula:
    """With a power of an absent state as zero, which it is wherever the rate has a value."""
    return value.replace(lambda e: e.is_Pow and e.base == 0, lambda _: sp.S.Zero)


def _tidy(value: Formula, variables: list[Formula]) -> Formula:
    """Collected by powers of the variables, with each coefficient factorised."""
    if not variables or not small(value).is_polynomial(*variables):
        return value
    return sp.collect(sp.expand(value), variables, timeout.factor)


def _solutions(image: Mapping[Formula, Formula]) -> list[dict[Formula, Formula]]:
    """The fixed points of a map that is triangular or affine, or linear in enough of its states."""
    variables = list(image)
    try:
        reads = {x: value.free_symbols & set(image) for x, value in image.items()}
        order = flows.triangular_order(reads)
    except NoClosedForm:
        try:
            for value in image.values():
                flows.affine(value, variables)
        except NoClosedForm:
            return _by_elimination({x: value - x for x, value in image.items()}, variables)
        if len(variables) > 3:
            raise
        changes = [value - x for x, value in image.items()]
        solved = timeout.with_retries(sp.solve, changes, variables, dict=True, simplify=False)
        whole = (point for point in solved if len(point) == len(variables))
        return [{x: timeout.factor(point[x]) for x in variables} for point in whole]
    points: list[dict[Formula, Formula]] = [{}]
    for x in order:
        points = [
            p | {x: root} for p in points for root in _roots(_change(image[x].xreplace(p), x), x)
        ]
    return [{x: point[x] for x in variables} for point in points]


def _change(image: Formula, x: Formula) -> Formula:
    """What is zero at a fixed point. A multiple of a root, as Bernoulli's flow gives, is undone."""
    coefficient, shape = sp.factor_terms(image).as_independent(x, as_Add=False)
    if not (shape.is_Pow and shape.base.has(x)) or shape.exp.is_Integer or shape.exp.has(x):
        return image - x
    power = 1 / shape.exp
    return sp.expand(shape.base - x**power * coefficient**-power)


def _by_elimination(equations: Values, variables: list[Formula]) -> list[Values]:
    """Equations with constant slopes give their states in terms of the others, down to the last."""
    if len(variables) == 1:
        (equation,), (x,) = equations.values(), variables
        return [{x: root} for root in _roots(equation, x)]
    for (key, equation), x in itertools.product(equations.items(), variables):
        if (slope := equation.diff(x)) != 0 and not slope.has(*variables):
            value = timeout.factor(-equation.xreplace({x: sp.S.Zero}) / slope)
            rest = {k: e.xreplace({x: value}) for k, e in equations.items() if k != key}
            found = _by_elimination(rest, [y for y in variables if y != x])
            points = (point | {x: value.xreplace(point)} for point in found)
            return [{y: point[y] for y in variables} for point in points]
    raise NoClosedForm


def _roots(value: Formula, x: Formula) -> list[Formula]:
    """The roots of factors that are at most quadratic, or linear in one exponential."""
    # Factoring would split an exponential into those of its terms, so each is held whole.
    merged = sp.powsimp(small(value), combine="exp")
    held = {e: sp.Dummy() for e in merged.atoms(sp.exp) if e.has(x)}
    back, roots = {dummy: e for e, dummy in held.items()}, []
    for factor in sp.Mul.make_args(timeout.factor(sp.numer(sp.together(merged.xreplace(held))))):
        factor = factor.as_base_exp()[0] if factor.is_Pow else factor
        growing = [dummy for dummy in back if factor.has(dummy)]
        if not factor.has(x, *growing) or factor in growing:
            continue
        if not growing and factor.is_polynomial(x) and sp.degree(factor, x) <= 2:
            roots += [timeout.factor(root) for root in timeout.with_retries(sp.roots, factor, x)]
        elif not growing and len(powers := [e for e in factor.atoms(sp.Pow) if e.base == x]) == 1:
            constant, slopes = flows.affine(factor.xreplace({powers[0]: (u := sp.Dummy())}), [u, x])
            if set(slopes) != {u}:
                raise NoClosedForm
            roots.append(timeout.factor(-constant / slopes[u]) ** (1 / powers[0].exp))
        elif len(growing) == 1 and not factor.has(x):
            constant, slopes = flows.affine(factor, growing)
            logarithm, unknown = sp.log(timeout.factor(-constant / slopes[growing[0]])), sp.Dummy()
            found = _roots(back[growing[0]].args[0] - unknown, x)
            roots += [root.xreplace({unknown: logarithm}) for root in found]
        else:
            raise NoClosedForm
    return roots
