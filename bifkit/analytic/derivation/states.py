"""Steady states and the basic reproduction number in symbols."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy as sp

from bifkit.analytic.derivation.symbols import Formula, Symbolic
from bifkit.analytic.patience import OutOfTime, time_limit

_SECONDS = 3.0
_MOST_OPERATIONS = 150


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
    constants = {
        e: sp.Dummy() for rate in equations for e in rate.atoms(sp.exp) if not e.has(*unknowns)
    }
    try:
        with time_limit(_SECONDS):
            tops = [
                sp.factor(sp.numer(sp.together(rate.xreplace(constants)))) for rate in equations
            ]
            tops = [
                sp.Mul(*(f for f in sp.Mul.make_args(top) if f.as_base_exp()[0] not in unknowns))
                for top in tops
            ]
            tops = [top for top in tops if top != 0]
            found = (
                sp.solve(tops, unknowns, dict=True, simplify=False, check=False)
                if unknowns
                else [{}]
            )
            back = {dummy: e for e, dummy in constants.items()}
            rows = [
                [sp.factor((zero | point).get(x, x)).xreplace(back) for x in model.states]
                for point in found
            ]
    except (OutOfTime, NotImplementedError, sp.PolynomialError):
        return []
    return [
        row
        for row in rows
        if not any(
            e.has(*unknowns, sp.I, sp.zoo, sp.nan) or sp.count_ops(e) > _MOST_OPERATIONS
            for e in row
        )
    ]


def infection_terms(
    model: Symbolic, infected: Sequence[int]
) -> Iterator[tuple[int, Formula, bool]]:
    """Each term in an infected state's equation, and whether it may stand for new infections.

    That is any term with an infected state in it, except a linear transfer from another one.
    """
    ill = [model.states[i] for i in infected]
    well = [x for x in model.states if x not in ill]
    for i in infected:
        for term in _terms(model.equations.rates[i]._sympy_(), model, well):
            transfer = any(not (term / x).has(*model.states) for x in ill if x != model.states[i])
            yield i, term, term.has(*ill) and not transfer


def _terms(rate: Formula, model: Symbolic, well: Sequence[Formula]) -> Iterator[Formula]:
    """The terms as written, at rest, with brackets such as I·(βS − d) multiplied out."""
    at_rest = {old._sympy_(): new._sympy_() for old, new in model.equations.at_rest.items()}
    for written in sp.Add.make_args(rate):
        term = written.xreplace(at_rest)
        brackets = [f for f in sp.Mul.make_args(term) if f.is_Add and f.has(*well)] if well else []
        yield from (term / brackets[0] * part for part in brackets[0].args) if brackets else [term]


def spectral_radius(matrix: Formula) -> Formula | None:
    """Of a non-negative matrix with at most two eigenvalues that are not zero."""
    x = sp.Dummy()
    _, *rest = (sp.factor(c) for c in matrix.charpoly(x).all_coeffs())
    while rest and rest[-1] == 0:
        rest.pop()
    if len(rest) == 2:
        return (
            (-rest[0] + sp.sqrt(rest[0] ** 2 - 4 * rest[1])) / 2
            if rest[0] != 0
            else sp.sqrt(-rest[1])
        )
    return None if len(rest) > 2 else -rest[0] if rest else sp.Integer(0)
