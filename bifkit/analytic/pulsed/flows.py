"""Flows in symbols: triangular affine ones as sums of terms c·sᵏ·exp(r·s), and Bernoulli's."""

import math
from collections.abc import Mapping, Sequence

import sympy as sp

from bifkit.analytic.derivation.symbols import Formula

Series = dict[tuple[Formula, int], Formula]
"""The coefficient c of each term, by its rate r and power k."""

_MOST_OPERATIONS = 600
ONE: Series = {(sp.Integer(0), 0): sp.Integer(1)}


class NoClosedForm(Exception):
    """This part of the model has no closed form that bifkit can derive."""


def small(value: Formula) -> Formula:
    """`value`, unless it is too large to multiply out, or has a switch."""
    degrees = [abs(power.exp) for power in value.atoms(sp.Pow) if power.exp.is_Number]
    large = sp.count_ops(value) > _MOST_OPERATIONS or max(degrees, default=0) > 6
    if large or value.has(sp.Piecewise):
        raise NoClosedForm
    return value


def affine(value: Formula, variables: Sequence[Formula]) -> tuple[Formula, dict[Formula, Formula]]:
    """The constant part of an affine expression, and its coefficient of each variable."""
    if any(switch.has(*variables) for switch in value.atoms(sp.Piecewise)):
        raise NoClosedForm  # A step has no slope on either side.
    if any(
        e.has(*variables) and e.base.is_Add and e.exp.is_Number and abs(e.exp) > 2
        for e in value.atoms(sp.Pow)
    ):
        raise NoClosedForm  # It is plainly not affine, and slow to multiply out.
    value = sp.expand(value)
    slopes = {x: sp.cancel(value.diff(x)) for x in variables if value.has(x)}
    if any(slope.has(*variables) for slope in slopes.values()):
        raise NoClosedForm
    at_zero = value.xreplace(dict.fromkeys(variables, sp.Integer(0)))
    return at_zero, {x: s for x, s in slopes.items() if s != 0}


def triangular_order(depends: Mapping[Formula, set[Formula]]) -> list[Formula]:
    """The variables in an order in which each depends only on itself and those before it."""
    order: list[Formula] = []
    while len(order) < len(depends):
        ready = [x for x, others in depends.items() if x not in order and others <= {x, *order}]
        if not ready:
            raise NoClosedForm
        order += ready
    return order


def combined(
    constant: Formula, slopes: Mapping[Formula, Formula], known: Mapping[Formula, Series]
) -> Series:
    """An affine expression along the solution."""
    total: Series = {}
    for factor, series in [(constant, ONE), *((slope, known[x]) for x, slope in slopes.items())]:
        for key, coefficient in series.items():
            total[key] = total.get(key, 0) + factor * coefficient
    return {key: value for key, value in total.items() if value != 0}


def response(rate: Formula, start: Formula, forcing: Series) -> Series:
    """The solution of x' = rate·x + forcing from x(0) = start."""
    rate = sp.expand(rate)
    terms = [((rate, 0), start)]
    for (r, k), c in forcing.items():
        gap = sp.expand(r - rate)
        if gap == 0:
            terms.append(((rate, k + 1), c / (k + 1)))
            continue
        parts = [c * (-1) ** j * math.perm(k, j) / gap ** (j + 1) for j in range(k + 1)]
        terms += [((r, k - j), part) for j, part in enumerate(parts)]
        terms.append(((rate, 0), -parts[-1]))
    total: Series = {}
    for key, coefficient in terms:
        total[key] = total.get(key, 0) + coefficient
    return total


def solve(
    rates: Mapping[Formula, Formula], start: Mapping[Formula, Formula]
) -> dict[Formula, Series]:
    """Each variable as a function of the time s since `start`."""
    parts = {x: affine(rate, list(rates)) for x, rate in rates.items()}
    solution: dict[Formula, Series] = {}
    for x in triangular_order({x: set(slopes) for x, (_, slopes) in parts.items()}):
        constant, slopes = parts[x]
        others = {y: slope for y, slope in slopes.items() if y != x}
        inflow = combined(constant, others, solution)
        solution[x] = response(slopes.get(x, sp.Integer(0)), start[x], inflow)
    return solution


def bernoulli(rate: Formula, x: Formula) -> tuple[Formula, Formula, Formula] | None:
    """a, b and m if the rate is a·x + b·x^(1 + m), as in logistic growth, and not linear."""
    terms = sp.Add.make_args(sp.expand(sp.expand_power_base(small(rate) / x, force=True)))
    found: dict[Formula, Formula] = {}
    for term in terms:
        coefficient, shape = term.as_independent(x, as_Add=False)
        base, power = sp.powsimp(shape, force=True).as_base_exp()
        if shape != 1 and (base != x or power.has(x)):
            return None
        key = power if shape != 1 else sp.S.Zero
        found[key] = found.get(key, 0) + coefficient
    a = found.pop(sp.S.Zero, sp.S.Zero)
    if len(found) != 1 or -1 in found:
        return None
    ((m, b),) = found.items()
    return a, b, m


def integral_along(
    integrand: Formula, rate: Formula, x: Formula, ends: tuple[Formula, Formula], length: Formula
) -> Formula:
    """∫ integrand dt over a stretch on which x' = rate takes x between its `ends`.

    It is ∫ integrand/rate dx, taken by partial fractions with linear denominators. The share of
    the rate's own zeros is a multiple of the time, which stays right where x is at rest.
    """
    if not (integrand.is_rational_function(x) and rate.is_polynomial(x)) or rate == 0:
        raise NoClosedForm
    rest = sp.roots(rate, x)
    steady = sp.factor(integrand.xreplace({x: min(rest, key=sp.default_sort_key)})) if rest else 0
    if sp.Add(steady).has(sp.zoo, sp.nan):
        raise NoClosedForm
    total = steady * length
    for term in sp.Add.make_args(sp.apart(sp.cancel((integrand - steady) / rate), x)):
        coefficient, shape = term.as_independent(x, as_Add=False)
        base, power = (x, 0) if shape == 1 else shape.as_base_exp()
        if not base.is_polynomial(x) or sp.degree(base, x) != 1:
            raise NoClosedForm
        before, after = (base.xreplace({x: end}) for end in ends)
        if power == -1:
            rise = sp.log(sp.factor(after / before))
        else:
            rise = (after ** (power + 1) - before ** (power + 1)) / (power + 1)
        total += sp.factor(coefficient / base.diff(x)) * rise
    return total
