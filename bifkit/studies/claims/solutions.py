"""Judges claims about every solution with a positive start, by looking for one that fails."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from bifkit.arrays import Floats
from bifkit.continuation.steady_states.choice import Choice
from bifkit.errors import BifkitError
from bifkit.integration.fates import Stage, stages
from bifkit.integration.periods import typical_period
from bifkit.model import Laws, System, typical_sizes
from bifkit.results.wording import assignments, number
from bifkit.settings import EQUAL, SIGNIFICANT, TOLERANCES
from bifkit.studies.claims.counterexamples import counterexample
from bifkit.studies.claims.evidence import Evidence, Unsettled
from bifkit.studies.claims.language import Statement
from bifkit.studies.claims.ruling import Ruling
from bifkit.studies.common import progress

_STARTS, _FEW_STARTS = 60, 4
_DECADES = 2  # Starts lie within so many orders of magnitude of the states' typical sizes.
_NUDGE = 1e-3  # A start beside a steady state is off it by this share.
_ARRIVED = 1e-4  # A solution within this share of a stable steady state is in its basin.
_PATIENCE = 10  # A solution has had time to arrive after so many decay times of that state.
_FINE = 1e-11  # The tolerance at which a failure must be seen again.
_MOST_OTHERS = 8
_LEVEL, _ROUGHLY_LEVEL = 0.9, 0.5
"""Extremes are level if they keep this share of those two stages before; in chaos, the second."""


def of_solutions(evidence: Evidence, statement: Statement) -> Ruling:
    """The verdict on `globally_stable`, `positive`, `bounded` or `permanent`."""
    if statement.form == "positive" and not evidence.brief:
        from bifkit.studies.claims.proving_theorems import proved  # SymPy is slow to load.

        if proved(evidence.model, {}, statement, None):
            text = (
                "no rate points out where its state is zero, and no pulse takes more than there is"
            )
            return Ruling("confirmed", text, proof="proved: by the signs of the terms")
    return _Trials(evidence, statement.form).ruling()


def _keeps_afloat(run: list[Stage], share: float) -> bool:
    """Whether the troughs have stopped deepening, as they do not near a heteroclinic cycle."""
    return len(run) > 2 and bool(np.all(run[-1].low > share * run[-3].low))


class _Trials:
    def __init__(self, evidence: Evidence, form: str) -> None:
        self.evidence, self.form = evidence, form
        self.system = system = System(evidence.model)
        self.states: list[Choice] = []
        with contextlib.suppress(*[BifkitError] * (form != "globally_stable")):
            others = itertools.islice(evidence.choice.alternatives(), _MOST_OTHERS)
            self.states = [evidence.choice, *others]
        self.initial = system.initial(system.p)
        peaks = [choice.problem.peaks(choice.x) for choice in self.states]
        self.sizes = typical_sizes(system, system.p, [self.initial, *peaks])
        periodic = system.periodic
        self.unit = system.period(system.p) if periodic else typical_period(system, system.p[None])

    def ruling(self) -> Ruling:
        """A steady state that attracts may settle it. Otherwise many starts are run."""
        if self.form == "globally_stable":
            spectrum = self.evidence.spectrum
            if spectrum.unstable:
                return self.refuted("it is not even locally stable", self.beside(self.states[0]))
            if not spectrum.stable:
                raise Unsettled("linearising does not decide even its local stability")
        for choice in self.states[self.form == "globally_stable" :]:
            x = choice.problem.tidy(choice.x)
            lacking = self.form == "permanent" and not choice.problem.peaks(choice.x).all()
            rival = (self.form == "globally_stable" or lacking) and (x >= 0).all()
            if rival and self.attracts(choice):
                text = (
                    f"the steady state {self.system.describe(x)} is stable{' too' * (not lacking)}"
                )
                return self.refuted(text, self.beside(choice))
        count, passed = _FEW_STARTS if self.evidence.brief else _STARTS, 0
        starts = list(itertools.islice(self.starts(), count))
        for k, start in enumerate(starts):
            if not self.evidence.brief:
                progress(f"start {k + 1} of {len(starts)}")
            outcome = self.outcome(start, TOLERANCES.simulation)
            if isinstance(outcome, tuple) and isinstance(
                again := self.outcome(start, _FINE), tuple
            ):
                return self.refuted(again[0], start, again[1])
            passed += outcome is True
        if passed < len(starts) or not starts:
            raise Unsettled(
                f"no start was found to fail, but {len(starts) - passed} of {len(starts)} runs did "
                "not settle within the bound on work: they still drift, or their troughs deepen"
            )
        where = f"within {_DECADES} orders of magnitude of the states' typical sizes"
        return Ruling("supported", f"it holds from {passed} starts {where}", tried=passed)

    def attracts(self, choice: Choice) -> bool:
        try:
            kind = type(self.evidence) if self.evidence.brief else Evidence
            return kind(self.evidence.model, {}, choice=choice).spectrum.stable
        except BifkitError:  # The runs may still show it.
            return False

    def refuted(self, text: str, start: Floats | None, until: float | None = None) -> Ruling:
        named = None if start is None else self.system.named(start)
        command = ["simulate", "--until", number(float(number(until or 200 * self.unit, 3)))]
        delayed = self.system.equations.delayed
        kind = "constant history" if delayed else "start"
        origin = f"the {kind} {assignments(named)}" if named else "the model's own start"
        if named and delayed and self.form == "positive":
            origin += " (a paper may allow only starts that match what its history has in transit)"
        text = f"{text}, from {origin}" if until else f"{text}; see the run from {origin}"
        found = counterexample(self.evidence.model, command, named)
        return Ruling("refuted", text, counterexample=found)

    def beside(self, choice: Choice) -> Floats:
        """A positive start next to a steady state."""
        x, signs = choice.problem.tidy(choice.x), (-1.0) ** np.arange(self.system.n)
        return self.admissible(np.where(x > 0, x * (1 + _NUDGE * signs), _NUDGE * self.sizes), 5)

    def admissible(self, x: Floats, digits: int) -> Floats:
        """`x` in short decimals, but with each conserved quantity at the model's level."""
        system, laws = self.system, Laws(self.system)
        weights, levels = laws.weights(system.p), laws.levels(system.p)
        x = np.array([float(number(value, digits)) for value in x])
        for _ in range(100 * bool(laws.count)):
            amounts, slopes = laws.amounts(system.resting(x, system.p))
            excess = weights @ amounts - levels
            if np.all(np.abs(excess) <= EQUAL * (np.abs(weights) @ np.abs(amounts))):
                return x
            step = np.linalg.lstsq(weights @ slopes @ system.merge_taps * np.sqrt(x), excess)[0]
            x = x * np.exp(-np.clip(step / np.sqrt(x), -1, 1))
        return x * np.nan if laws.count else x

    def starts(self) -> Iterator[Floats | None]:
        """The model's own, those beside the steady states, and then a seeded spread."""
        system, random = self.system, np.random.default_rng(0)
        past = system.history(np.linspace(-system.past(system.p).reach, 0, 50), system.p)
        if (self.initial > 0).all() and (past >= 0).all():
            yield None
        near = (self.beside(choice) for choice in self.states[1:] if not self.evidence.brief)
        widths = _DECADES * np.sqrt(random.uniform(0.1, 1, (2 * _STARTS, 1)))
        spread = self.sizes * 10 ** (widths * random.uniform(-1, 1, (2 * _STARTS, system.n)))
        every = itertools.chain(near, (self.admissible(x, 2) for x in spread))
        yield from (x for x in every if np.isfinite(x).all())

    def outcome(self, start: Floats | None, rtol: float) -> tuple[str, float] | bool:
        """How the claim fails from this start and by when; else whether it is seen to hold."""
        run: list[Stage] = []
        for stage in stages(self.system, start, self.unit, self.sizes, rtol):
            run.append(stage)
            seen = self.seen(stage)
            if isinstance(seen, str):
                return seen, stage.until
            if seen and (self.form != "permanent" or _keeps_afloat(run, _LEVEL)):
                return True
        # Chaos never repeats itself, but it may have stopped going further.
        peaks = [np.abs([stage.low, stage.high]).max(axis=0) for stage in run]
        bounded = len(run) > 2 and np.all(
            _LEVEL * np.max(peaks[-2:], axis=0) <= np.max(peaks[:-2], axis=0)
        )
        if self.form == "permanent":
            return bool(bounded and _keeps_afloat(run, _ROUGHLY_LEVEL))
        return self.form == "positive" or bool(bounded and self.form == "bounded")

    def seen(self, stage: Stage) -> str | bool | None:
        """The failure that a stage shows, True if it shows that there will be none, or None."""
        names = self.system.model.states
        if self.form in ("positive", "permanent") and stage.negative.any():
            i = int(np.argmax(stage.negative))
            return f"{names[i]} falls to {number(stage.low[i], 3)} by t = {stage.until:.3g}"
        if stage.escaped:
            name = names[int(np.argmax(np.maximum(stage.high, -stage.low)))]
            return self.form == "positive" or f"{name} grows without bound"
        if self.form == "globally_stable":
            return self.arrival(stage)
        if stage.settled and self.form == "permanent" and stage.dying.any():
            return f"{names[int(np.argmax(stage.dying))]} dies out"
        return stage.settled or None

    def arrival(self, stage: Stage) -> str | bool | None:
        """Whether the solution has reached the analysed state, or settled clearly elsewhere."""
        choice, spectrum = self.states[0], self.evidence.spectrum
        goal = choice.problem.solution(choice.x)
        ends = [goal.state if end is None else end for end in (goal.minimum, goal.maximum)]
        peaks = np.abs(ends).max(axis=0)
        scale = np.where(peaks > 0, peaks, self.sizes)
        gaps = np.abs(np.array([stage.low, stage.high]) - ends).max(axis=0)
        if np.all(gaps < _ARRIVED * scale):
            return True
        rate = -spectrum.growths.max(initial=-np.inf) / (goal.period or 1.0)
        apart = gaps > np.maximum(_PATIENCE * stage.shift, _NUDGE * scale)
        if not (stage.settled and apart.any() and rate * stage.until > _PATIENCE):
            return None
        i = int(np.argmax(np.where(apart, gaps / scale, 0.0)))
        low, high = (number(end[i], 4) for end in (stage.low, stage.high))
        resting = stage.high[i] - stage.low[i] < SIGNIFICANT * scale[i]
        where = f"at {high}" if resting else f"between {low} and {high}"
        return f"{self.system.model.states[i]} settles {where}"
