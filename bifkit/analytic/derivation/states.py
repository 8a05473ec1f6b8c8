"""Steady states and the basic reproduction number in symbols."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from bifkit.analytic.derivation.symbols import Formula, Symbolic
from bifkit.analytic.timeout import OutOfTime, time_limit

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
