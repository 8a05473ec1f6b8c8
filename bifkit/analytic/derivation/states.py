"""Steady states and the basic reproduction number in symbols."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from bifkit.analytic.derivation.symbols import Formula, Symbolic
from bifkit.analytic.timeout import OutOfTime, time_limit
from bifkit.arrays import Floats
from bifkit.model import System
from bifkit.settings import NEGLIGIBLE

_SECONDS = 3.0
_MOST_OPERATIONS = 150
_MOST_TERMS = 3  # Of a polynomial with readable roots: a quadratic, perhaps in a power.


@lru_cache(maxsize=64)
def solved_states(
    model: Symbolic, absent: tuple[int, ...], laws: tuple[tuple[int, Formula], ...]
) -> list[list[Formula]]:
    """The steady states with just the states `absent` at zero, if they solve in time.

    Each of `laws` is an equation that takes the place of the one with that number.
    """
    zero = {model.states[i]: sp.Integer(0) for i in absent}
    unknowns = [x for x in model.states if x not in zero]
    equations = [dict(laws).get(i, rate).xreplace(zero) for i, rate in enumerate(model.rates)]
    # Survival factors and the like are only constants here.
    powers = (e for rate in equations for e in rate.atoms(sp.exp))
    constants = {e: sp.Dummy() for e in powers if not e.has(*unknowns)}
    try:
        with time_limit(_SECONDS):
            cleared = [sp.together(rate.xreplace(constants)) for rate in equations]
            tops = [sp.factor(sp.numer(rate)) for rate in cleared]
            factors = map(sp.Mul.make_args, tops)
            tops = [
                sp.Mul(*(f for f in fs if f.as_base_exp()[0] not in unknowns)) for fs in factors
            ]
            tops = [top for top in tops if top != 0]
            bottom, inverse = sp.Mul(*{sp.denom(rate) for rate in cleared}), sp.Dummy()
            if not _may_have_formulas([*tops, inverse * bottom - 1], [inverse, *unknowns]):
                return []
            options = {"dict": True, "simplify": False, "check": False}
            found = sp.solve(tops, unknowns, **options) if unknowns else [{}]
            back = {dummy: e for e, dummy in constants.items()}
            points = (zero | point for point in found)
            rows = [[sp.factor(p.get(x, x)).xreplace(back) for x in model.states] for p in points]
    except (OutOfTime, NotImplementedError, sp.PolynomialError):
        return []
    unusable = (*unknowns, sp.I, sp.zoo, sp.nan)
    rows = [row for row in rows if not any(e.has(*unusable) for e in row)]
    return [row for row in rows if all(sp.count_ops(e) <= _MOST_OPERATIONS for e in row)]


def _may_have_formulas(equations: Sequence[Formula], unknowns: Sequence[Formula]) -> bool:
    """Whether, with unrelated numbers for the parameters, some state solves a short equation.

    Elimination is quick in numbers. In symbols it can take minutes, only to end in a general cubic
    or worse, whose roots nobody could read. The first unknown only keeps denominators from zero.
    """
    if not (unknowns[1:] and all(e.is_polynomial(*unknowns) for e in equations)):
        return True
    constants = sorted(sp.Tuple(*equations).free_symbols - set(unknowns), key=sp.default_sort_key)
    numbers = {symbol: sp.prime(k + 2) for k, symbol in enumerate(constants)}
    polynomials = [sp.Poly(e.subs(numbers), *unknowns) for e in equations]
    if not all(p.domain.is_ZZ or p.domain.is_QQ for p in polynomials):
        return True
    for x in unknowns[1:]:
        order = [*(y for y in unknowns if y != x), x]
        last = sp.groebner([p.as_expr() for p in polynomials], *order, order="lex").exprs[-1]
        if last.free_symbols != {x}:
            return True
        if any(len(f.terms()) <= _MOST_TERMS for f, _ in sp.Poly(last, x).factor_list()[1]):
            return True
    return False


def without_infection(system: System, found: Sequence[Floats]) -> Floats | None:
    """The state that an infection invades: the first of `found` if it has no infection.

    Otherwise it is one that is stable while there is none, with as few states absent as can be.
    """
    ill = np.isin(system.model.states, system.model.infected)
    free = [x for x in found if ill.any() and not x[ill].any()]

    def preference(x: Floats) -> tuple[bool, bool, int]:
        matrix = np.nan_to_num(system.matrices(x, system.p).sum(axis=0)[np.ix_(~ill, ~ill)])
        roots = np.linalg.eigvals(matrix)
        stable = bool(np.all(roots.real <= NEGLIGIBLE * np.abs(roots).max(initial=0.0)))
        return x is found[0], stable, int(np.count_nonzero(x))

    return max(free, key=preference, default=None)


def infection_terms(
    model: Symbolic, infected: Sequence[int]
) -> Iterator[tuple[int, Formula, bool]]:
    """Each term in an infected state's equation, and whether it may stand for new infections.

    That is any term with an infected state in it, except a linear transfer from other ones.
    """
    ill = [model.states[i] for i in infected]
    at_rest = {old._sympy_(): new._sympy_() for old, new in model.equations.at_rest.items()}
    for i in infected:
        others = [x for x in ill if x != model.states[i]]
        for written in sp.Add.make_args(model.equations.rates[i]._sympy_()):
            for term in _terms(written.xreplace(at_rest), model.states, ill):
                linear = not any(term.diff(x).has(*model.states) for x in ill)
                yield i, term, term.has(*ill) and not (linear and term.has(*others))


def _terms(term: Formula, states: Sequence[Formula], ill: Sequence[Formula]) -> Iterator[Formula]:
    """`term`, with brackets such as I·(βS − d) multiplied out."""
    well = [x for x in states if x not in ill]
    for factor in sp.Mul.make_args(term):
        if not (factor.is_Add and factor.has(*states)) or _is_remainder(factor, states, ill):
            continue
        if factor.has(*well) or not all(part.has(*ill) for part in factor.args):
            for part in factor.args:
                yield from _terms(term / factor * part, states, ill)
            return
    yield term


def _is_remainder(bracket: Formula, states: Sequence[Formula], ill: Sequence[Formula]) -> bool:
    """Whether a bracket such as (N − I − R) stands for the susceptibles, and so is one factor."""
    slopes = {bracket.diff(x) for x in states if bracket.has(x)}
    constants = [part for part in bracket.args if not part.has(*states)]
    if len(slopes) != 1 or len(constants) != 1 or not bracket.has(*ill):
        return False
    (slope,) = slopes
    return not slope.has(*states) and bool((slope * constants[0]).could_extract_minus_sign())


def spectral_radius(matrix: Formula) -> Formula | None:
    """Of a non-negative matrix with at most two eigenvalues that are not zero."""
    # SymPy's own charpoly sorts its factors, which fails if they hold an exponential.
    entries = sp.Matrix(*matrix.shape, [sp.Dummy() if entry != 0 else 0 for entry in matrix])
    back = {dummy: entry for dummy, entry in zip(entries, matrix, strict=True) if dummy != 0}
    x = sp.Dummy()
    polynomial = sp.Poly((x * sp.eye(matrix.rows) - entries).det(method="berkowitz"), x)
    _, *rest = (sp.factor(c.xreplace(back)) for c in polynomial.all_coeffs())
    while rest and rest[-1] == 0:
        rest.pop()
    if len(rest) == 2:
        if rest[0] == 0:
            return sp.sqrt(-rest[1])
        return (-rest[0] + sp.sqrt(rest[0] ** 2 - 4 * rest[1])) / 2
    return None if len(rest) > 2 else -rest[0] if rest else sp.Integer(0)
