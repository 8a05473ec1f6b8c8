"""Solves a triangular affine system in symbols, as sums of terms c·sᵏ·exp(r·s)."""

import math
from collections.abc import Mapping, Sequence

import sympy as sp

from bifkit.analytic.derivation.symbols import Formula

Series = dict[tuple[Formula, int], Formula]
"""The coefficient c of each term, by its rate r and power k."""

ONE: Series = {(sp.Integer(0), 0): sp.Integer(1)}


class NoClosedForm(Exception):
    """This part of the model has no closed form that bifkit can derive."""


def affine(value: Formula, variables: Sequence[Formula]) -> tuple[Formula, dict[Formula, Formula]]:
    """The constant part of an affine expression, and its coefficient of each variable."""
    if any(switch.has(*variables) for switch in value.atoms(sp.Piecewise)):
        raise NoClosedForm  # A step has no slope on either side.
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
