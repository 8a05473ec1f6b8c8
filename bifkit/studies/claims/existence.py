"""Judges whether there is a steady state that meets a condition, and whether just one."""

import contextlib
from functools import lru_cache

import numpy as np

from bifkit.analytic.balls import NotApplicable
from bifkit.arrays import Bools, Floats
from bifkit.continuation.steady_states.choice import choose, widely
from bifkit.errors import NumericsError
from bifkit.model import Field, Model, System
from bifkit.results.wording import some
from bifkit.settings import EQUAL, TOLERANCES
from bifkit.studies.claims.evidence import Evidence, Unsettled
from bifkit.studies.claims.language import SIGNS, Statement
from bifkit.studies.claims.ruling import Ruling, holds


@lru_cache(maxsize=8)
def all_states(model: Model) -> tuple[Floats, bool]:
    """The steady states that the model allows, and whether it is certain that there are no more."""
    from bifkit.analytic.proofs.counting import real_equilibria  # SymPy is slow to load.

    system = System(model)
    try:
        states, certain = real_equilibria(system), True
    except NotApplicable:
        states, certain = _listed(model), False
        with contextlib.suppress(NumericsError):
            states = widely(system, states)
    return states[(states >= 0).all(axis=1) | (not model.nonnegative)], certain


def _listed(model: Model) -> Floats:
    """Those that the usual search finds."""
    try:
        choice = choose(System(model.replace(equilibrium={}) if model.equilibrium else model))
    except NumericsError:
        return np.empty((0, len(model.states)))
    return np.array(choice.states)


class Condition:
    """A condition on a state, compiled."""

    def __init__(self, system: System, statement: Statement) -> None:
        self._statement, atoms = statement, list(statement.atoms())
        inputs = [*system.equations.states, *system.equations.parameters]
        self._sides = Field(inputs, [side.value for atom in atoms for side in atom.operands])

    def __call__(self, x: Floats, p: Floats) -> Bools:
        """Which rows of `x` meet it. Sides that differ by mere error are equal."""
        sides = self._sides(np.column_stack([x, np.broadcast_to(p, (len(x), p.shape[-1]))])).T
        pairs = zip(sides[::2], sides[1::2], strict=True)

        def met(statement: Statement) -> Bools:
            if statement.form in SIGNS:
                a, b = next(pairs)
                share = TOLERANCES.exact_routes if statement.form == "=" else EQUAL
                return np.isin(
                    np.sign(a - b) * ~np.isclose(a, b, share, 0.0), SIGNS[statement.form]
                )
            parts = np.array([met(part) for part in statement.parts])
            return np.asarray(
                parts.all(axis=0)
                if statement.form == "and"
                else parts.any(axis=0) ^ (statement.form == "not")
            )

        return met(self._statement)


def of_states(evidence: Evidence, statement: Statement) -> Ruling:
    """The verdict on `exists(…)` or `unique(…)`."""
    model, system = evidence.model, System(evidence.model)
    states, certain = (_listed(model), False) if evidence.brief else all_states(model)
    found = states[Condition(system, statement.parts[0])(states, system.p)]
    count, unique = len(found), statement.form == "one_state"
    listed = ": " * bool(count) + some([system.describe(x) for x in found])
    verb = "steady states meet" if count > 1 else "steady state meets"
    text = f"{count or 'no'} {verb} the condition{listed}"
    if certain or count > unique or evidence.brief:
        how = ". Elimination in exact arithmetic leaves no others" * certain
        return Ruling(holds(count == 1 if unique else count > 0), text + how, computed=count)
    text += ", but these are only the ones that a wide search found"
    if not count:
        raise Unsettled("a wide search found no such steady state, but cannot exclude one")
    return Ruling("supported", text, computed=count)
