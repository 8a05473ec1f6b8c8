"""Derives the parts of a Poincaré map that have a closed form, with fixed points and multipliers.

Two kinds of part qualify: a sum of states that obeys an affine equation of its own, and a subspace
with some states absent on which the flow is affine and triangular.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from bifkit.analytic import timeout
from bifkit.analytic.derivation.symbols import Formula
from bifkit.analytic.pulsed import flows
from bifkit.analytic.pulsed.flows import NoClosedForm, Series
from bifkit.model import Subspaces, System

MOST_STATES = 8
_MOST_OPERATIONS = 600  # SymPy has no time limit, so it is given only small expressions.
TOTAL = sp.Symbol("_total")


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
        masks = (subspaces.within(np.array(m)) for m in patterns)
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
        if (value := sp.expand(_small(value))).has(*self.states):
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
            | {x: table[x].xreplace(change) for x in present if x not in change}
            for table in tables
        )
        growths = self._transversal(tables, absent or (), change, list(rates))
        state, exponents = {x: x for x in rates}, dict.fromkeys(growths, sp.Integer(0))
        for length, acting in self.stretches:
            solution = flows.solve(rates, state)
            state = {x: self._at_end(solution[x], length) for x in rates}
            for x, (rate, *factors) in growths.items():
                along = flows.combined(*flows.affine(rate, list(rates)), solution)
                integral = flows.response(sp.Integer(0), sp.Integer(0), along)
                exponents[x] += self._at_end(integral, length)
                exponents[x] += sp.log(1 + sp.Add(*(factors[k].xreplace(state) for k in acting)))
            added = {x: sp.Add(*(jumps[k][x].xreplace(state) for k in acting)) for x in rates}
            state = {x: state[x] + added[x] for x in rates}
        image = {x: _tidy(value, list(rates)) for x, value in state.items()}
        points = [self._fixed_point(image, values, exponents) for values in _solutions(image)]
        if absent:
            points = [p for p in points if not p.values or any(v != 0 for v in p.values.values())]
        if not points or not (image or exponents):
            raise NoClosedForm
        return Part(absent, image, points, absent is not None and len(growths) == len(absent))

    @staticmethod
    def _transversal(
        tables: list[dict[Formula, Formula]],
        absent: tuple[Formula, ...],
        change: dict[Formula, Formula],
        variables: list[Formula],
    ) -> dict[Formula, list[Formula]]:
        """How the flow and each pulse scale each absent state; nothing if they are coupled."""
        couples = itertools.product(absent, repeat=2)
        slopes = {(x, y): [t[x].diff(y).xreplace(change) for t in tables] for x, y in couples}
        try:
            reads = {x: {y for y in absent if any(e != 0 for e in slopes[x, y])} for x in absent}
            flows.triangular_order(reads)
            for x in absent:
                flows.affine(slopes[x, x][0], variables)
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
        rows = [[timeout.factor(_small(slope)) for slope in row] for row in slopes]
        multipliers = {}
        with contextlib.suppress(NoClosedForm):
            reads = ({y for y, e in zip(image, row, strict=True) if e != 0} for row in rows)
            flows.triangular_order(dict(zip(image, reads, strict=True)))
            multipliers = {x: rows[k][k] for k, x in enumerate(image)}
        logs = {x: _tidy(value, list(image)) for x, value in exponents.items()}
        return FixedPoint(values, sp.Matrix(rows), multipliers, logs)


def _small(value: Formula) -> Formula:
    degrees = [abs(power.exp) for power in value.atoms(sp.Pow) if power.exp.is_Number]
    large = sp.count_ops(value) > _MOST_OPERATIONS or max(degrees, default=0) > 6
    if large or value.has(sp.Piecewise):
        raise NoClosedForm
    return value


def _tidy(value: Formula, variables: list[Formula]) -> Formula:
    """Collected by powers of the variables, with each coefficient factorised."""
    if not variables or not _small(value).is_polynomial(*variables):
        return value
    return sp.collect(sp.expand(value), variables, timeout.factor)


def _solutions(image: Mapping[Formula, Formula]) -> list[dict[Formula, Formula]]:
    """The fixed points of a map that is triangular or affine."""
    variables = list(image)
    try:
        reads = {x: value.free_symbols & set(image) for x, value in image.items()}
        order = flows.triangular_order(reads)
    except NoClosedForm:
        for value in image.values():
            flows.affine(value, variables)
        if len(variables) > 3:
            raise
        changes = [value - x for x, value in image.items()]
        solved = timeout.with_retries(sp.solve, changes, variables, dict=True, simplify=False)
        whole = (point for point in solved if len(point) == len(variables))
        return [{x: timeout.factor(point[x]) for x in variables} for point in whole]
    points: list[dict[Formula, Formula]] = [{}]
    for x in order:
        points = [p | {x: root} for p in points for root in _roots(image[x].xreplace(p) - x, x)]
    return [{x: point[x] for x in variables} for point in points]


def _roots(value: Formula, x: Formula) -> list[Formula]:
    """The roots of factors that are at most quadratic, or linear in one exponential."""
    roots = []
    for factor in sp.Mul.make_args(timeout.factor(sp.numer(sp.together(_small(value))))):
        factor = factor.as_base_exp()[0] if factor.is_Pow else factor
        growing = [e for e in factor.atoms(sp.exp) if e.has(x)]
        if not factor.has(x) or factor in growing:
            continue
        if factor.is_polynomial(x) and sp.degree(factor, x) <= 2:
            roots += [timeout.factor(root) for root in timeout.with_retries(sp.roots, factor, x)]
        elif len(growing) == 1:
            unknown = sp.Dummy()
            constant, slopes = flows.affine(factor.xreplace({growing[0]: unknown}), [unknown, x])
            if set(slopes) != {unknown}:
                raise NoClosedForm
            logarithm = sp.log(timeout.factor(-constant / slopes[unknown]))
            roots += _roots(growing[0].args[0] - logarithm, x)
        else:
            raise NoClosedForm
    return roots
