"""Tests a formula as a formula: at other values of the parameters too.

One that fits only because two parameters happen to be equal, or one of them is 1, is wrong.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import symengine as se

from bifkit.errors import BifkitError
from bifkit.model import TIME, Laws, Model, System, symbolic
from bifkit.results.wording import assignments
from bifkit.settings import EQUAL
from bifkit.studies.claims.counterexamples import counterexample
from bifkit.studies.claims.evidence import Evidence, OneRoute
from bifkit.studies.claims.judge import judge
from bifkit.studies.claims.language import Statement
from bifkit.studies.claims.ruling import Ruling
from bifkit.studies.claims.scope import Range

_CHANGES = (0.04, 0.004, 0.0004)
"""Relative changes of the parameters. A formula may well hold only in a region, such as R₀ > 1, so
it is refuted only if it fails ever closer to the model's values."""


def is_formula(statement: Statement) -> bool:
    """Whether an equation has parameters on one side, and more than a number on the other."""
    varying = [side for side in statement.operands if side.value.free_symbols]
    return (
        statement.form == "="
        and len(varying) == 2
        and any(side.uses_parameters for side in varying)
    )


def as_formula(
    evidence: Evidence,
    statement: Statement,
    limits: Range | None,
    ruling: Ruling,
    fixed: Collection[str],
) -> Ruling:
    """The verdict on a formula that holds at the model's values; the `fixed` parameters stay."""
    names = list(_free_parameters(evidence.model, statement, fixed))
    if not names:
        return ruling

    def failure(names: list[str], change: float) -> tuple[Evidence, Ruling] | bool:
        """Where and how the formula fails; else whether it could be tested."""
        for sign in (1, -1):
            if trial := _trial(evidence, statement, limits, names, sign * change):
                return trial[1].verdict == "confirmed" or trial
        return False

    outcomes = []
    for change in _CHANGES:
        outcomes.append(failure(names, change))
        if outcomes[-1] is True:
            break
    failures = [outcome for outcome in outcomes if isinstance(outcome, tuple)]
    # A formula that is wrong only in second order passes the smallest change within rounding.
    if len(failures) >= 2 or (failures and outcomes[-1] is not True):
        singles = (failure([name], 0.1) for name in names)
        simplest = next((f for f in singles if isinstance(f, tuple)), failures[0])
        return _refuted(evidence, statement.text, ruling, *simplest)
    if outcomes[-1] is True:
        tested = f"; it also holds with the parameters changed by up to {100 * change:g} %"
        return replace(ruling, explanation=ruling.explanation + tested)
    text = (
        f"{ruling.explanation}, but the formula could not be tested at other values of the "
        "parameters; --pointwise asks about the model's values alone"
    )
    return replace(ruling, verdict="undecided", explanation=text)


def _refuted(
    evidence: Evidence, says: str, ruling: Ruling, other: Evidence, there: Ruling
) -> Ruling:
    model, own = other.model, evidence.model.parameters
    changed = {name: value for name, value in model.parameters.items() if value != own[name]}
    both = {"the value": there.computed or 0.0, "the formula": there.claimed or 0.0}
    sides = assignments(both, 7)
    return replace(
        ruling,
        verdict="refuted",
        cause="coincidence",
        counterexample=counterexample(model, ["check", "--claim", says, "--pointwise"]),
        explanation=f"the formula fits at the model's values ({ruling.explanation}), but only by "
        f"coincidence: at {assignments(changed, 10)}, {sides}",
    )


def movable(model: Model, fixed: Collection[str]) -> Iterator[str]:
    """The parameters that may take other values, with the signs that they have."""
    system, equations = System(model), symbolic(model)
    starts = set().union(*(start.free_symbols for start in equations.initial))
    levels = Laws(system).levels(system.p)
    for (name, value), symbol in zip(model.parameters.items(), equations.parameters, strict=True):
        # A parameter such as N may stand for a conserved total that the start gives in numbers.
        total = symbol not in starts and np.isclose(levels, value, rtol=EQUAL, atol=0).any()
        if value and name not in fixed and not total:
            yield name


def _free_parameters(model: Model, statement: Statement, fixed: Collection[str]) -> Iterator[str]:
    written = set().union(*(side.value.free_symbols for side in statement.operands))
    symbols, varied = symbolic(model).translator().parameters, statement.varied
    return (
        name for name in movable(model, fixed) if name not in varied or symbols[name] in written
    )


def _trial(
    evidence: Evidence, statement: Statement, limits: Range | None, names: list[str], change: float
) -> tuple[Evidence, Ruling] | None:
    """The ruling with some parameters changed, if the same steady state can be judged there."""
    model = evidence.model
    shares = np.random.default_rng(0).permutation(np.linspace(1, 0.3, len(names)))
    shares[1::2] *= -1
    digits = int(np.ceil(-np.log10(abs(change)))) + 1 + (len(names) > 1)
    moved = {
        name: float(f"{model.parameters[name] * (1 + change * share):.{digits}g}")
        for name, share in zip(names, shares.tolist(), strict=True)
    }
    in_step = timing(model)
    for values in (moved, {name: v for name, v in moved.items() if name not in in_step}):
        try:
            other = OneRoute(model.set(values), {})
            if statement.needs_state:
                state = evidence.choice.summary["state"]
                other = OneRoute(other.model.replace(equilibrium=state), {})
                if not _same_state(state, other.choice.summary["state"]):
                    return None
            ruling = judge(other, statement, limits, 0.0)
        except BifkitError:  # The model has no meaning there, or no answer: nothing is learned.
            continue
        return (other, ruling) if ruling.computed is not None else None
    return None


def timing(model: Model) -> set[str]:
    """The parameters of periods and of terms in t, which have to stay in step."""
    equations = symbolic(model)
    used = set().union(*(e.free_symbols for e in (*equations.periods, *equations.forcing)))
    for rate in equations.rates:
        for term in rate.atoms(se.sin, se.cos):
            used |= term.free_symbols if TIME in term.free_symbols else set()
    return {name for name, symbol in equations.translator().parameters.items() if symbol in used}


def _same_state(before: dict[str, float], after: dict[str, float]) -> bool:
    """The nearest state is the same one, unless other parts are absent or negative in it."""
    return all(np.sign(after[name]) == np.sign(value) for name, value in before.items())
