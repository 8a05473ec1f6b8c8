"""Proves a statement for all parameter values, by showing that its denial is impossible."""

from collections.abc import Mapping

import sympy as sp

from bifkit.analytic.balls import NotApplicable
from bifkit.analytic.family import only_delays
from bifkit.analytic.proofs.enclosures import NotProved, rational
from bifkit.analytic.proofs.signs import ANYTHING, Options, every, impossible, some
from bifkit.analytic.proofs.theory import Face, State, Theory
from bifkit.analytic.timeout import OutOfTime, time_limit
from bifkit.model import Laws, Model, System, ranges, wanted_state
from bifkit.studies.claims.language import OF_STATES, SIGNS, Call, Statement
from bifkit.studies.claims.scope import Range

_SECONDS = 6.0


def proved(
    model: Model, free: Mapping[str, Range], conclusion: Statement, hypothesis: Statement | None
) -> bool:
    """Whether the conclusion is shown to hold wherever the hypothesis does."""
    try:
        with time_limit(_SECONDS):
            return _Proof(Theory(model, free), conclusion, hypothesis).stands()
    except (NotApplicable, OutOfTime):
        return False


class _Proof:
    def __init__(self, theory: Theory, conclusion: Statement, hypothesis: Statement | None) -> None:
        self.theory, self.conclusion, self.hypothesis = theory, conclusion, hypothesis
        self.model = theory.system.model
        self.wanted = wanted_state(self.model)

    def given(self, state: State | None) -> Options:
        """The hypothesis, within the bounds on the parameters."""
        met = self.possible(self.hypothesis, True, state) if self.hypothesis else ANYTHING
        return every([self.theory.bounds, met])

    def fails(self, state: State | None) -> Options:
        return every([self.given(state), self.possible(self.conclusion, False, state)])

    def stands(self) -> bool:
        """It must hold at each kind of steady state, unless that kind is never the analysed one."""
        theory = self.theory
        if not any(part and part.needs_state for part in (self.hypothesis, self.conclusion)):
            return impossible(self.fails(None))
        states = {face: theory.state(face) for face in theory.faces() if self.allows(face)}
        steady = {face: options for face, x in states.items() if (options := theory.steady(x))}
        failing = [f for f in steady if not impossible(every([steady[f], self.fails(states[f])]))]
        if not failing:
            return True
        # A state that is stable without delay is preferred to any with fewer states present.
        if not self.model.nonnegative or not all(self.is_zero(i) for i, *_ in self.wanted):
            return False

        def outranks(better: Face, face: Face) -> bool:
            given = every([steady[face], self.given(states[face])])
            unstable = theory.not_stable_without_delay(states[better])
            return (
                sum(better) > sum(face)
                and impossible(every([given, *(wrong for _, wrong in theory.formulas(better))]))
                and impossible(every([given, steady[better], unstable]))
            )

        return all(any(outranks(better, face) for better in steady) for face in failing)

    def allows(self, face: Face) -> bool:
        """Whether `[equilibrium]` lets a state with these signs be analysed."""
        return all(face[i] in SIGNS[sign] for i, sign, _ in self.wanted if self.is_zero(i))

    def is_zero(self, index: int) -> bool:
        """Whether the value wanted for a state is zero whatever the parameters are."""
        text = self.model.equilibrium[self.model.states[index]].lstrip(" <>")
        return bool(self.theory.system.equations.translator().expression(text) == rational(0.0))

    def possible(self, statement: Statement, truth: bool, state: State | None) -> Options:
        """Conditions that hold wherever `statement` has that `truth`, at the analysed `state`."""
        if statement.form == "not":
            return self.possible(statement.parts[0], not truth, state)
        if statement.form in ("and", "or"):
            join = every if (statement.form == "and") == truth else some
            return join(self.possible(part, truth, state) for part in statement.parts)
        if state is None and statement.needs_state:
            return ANYTHING
        try:
            return self.atom(statement, truth, state or {})
        except NotProved:
            return ANYTHING

    def atom(self, statement: Statement, truth: bool, state: State) -> Options:
        form, theory = statement.form, self.theory
        if form in SIGNS and not statement.calls:
            left, right = (side.value._sympy_() for side in statement.operands)
            signs = SIGNS[form] if truth else tuple({-1, 0, 1} - {*SIGNS[form]})
            assumed = self.hypothesis and any(a is statement for a in self.hypothesis.atoms())
            return theory.sign(left - right, signs, state, strict=bool(assumed))
        if form == "positive" and not truth:
            return theory.leaving_the_orthant()
        if form in OF_STATES:
            return self.of_states(statement, truth)
        if form == "unstable" and not truth:  # A negative constant term gives a positive root.
            return theory.sign(theory.hurwitz(state)[-1], (0, 1), {})
        if form in ("stable", "unstable") or (
            form == "stable_for_all" and self.is_plain(statement)
        ):
            if truth == (form != "unstable"):
                return theory.sign(theory.hurwitz(state)[-1], (1,), {})
            later = theory.crossing(state) if statement.parameter or theory.delayed else []
            return some([theory.not_stable_without_delay(state), later])
        if form == "exists" and self.is_plain(statement):
            # The frequency polynomial has a positive root if it is negative at zero.
            at_zero = theory.frequency(state, sp.S.Zero)
            return theory.crossing(state) if truth else theory.sign(at_zero, (0, 1), {})
        return ANYTHING

    def is_plain(self, statement: Statement) -> bool:
        """Whether it is about a delay that changes nothing else, or that one's first Hopf point."""
        (name, *more), calls = statement.varied, statement.calls.values()
        system = System(self.model, [name])
        lags = system.equations.past.constant_lags()[1:]
        return (
            not more
            and name in ranges.delay_parameters(self.model)
            and only_delays(Laws(system))
            and (
                not calls
                if statement.parameter
                else [*calls] == [Call("hopf", name)]
                and lags == [system.equations.parameters[system.free[0]]]
            )
        )

    def of_states(self, statement: Statement, truth: bool) -> Options:
        theory, (condition,) = self.theory, statement.parts

        def one() -> list[tuple[State, Options]]:
            states = map(theory.state, theory.faces())
            return [
                (x, every([theory.steady(x), self.possible(condition, True, x)])) for x in states
            ]

        if truth:
            return some(options for _, options in one())
        # Faces on which the condition cannot hold are spared the search for formulas.
        useful = (
            f
            for f, (_, options) in zip(theory.faces(), one(), strict=True)
            if not impossible(options)
        )
        none = every(
            some([wrong, self.possible(condition, False, x)])
            for face in useful
            for x, wrong in theory.formulas(face)
        )
        if statement.form == "some_state":
            return none
        firsts, seconds = ([pair for pair in one() if not impossible(pair[1])] for _ in range(2))
        two = (
            every([first, second, theory.sign(x[key] - y[key], (1,), {})])
            for x, first in firsts
            for y, second in seconds
            for key in x
        )
        return some([none, *two])
