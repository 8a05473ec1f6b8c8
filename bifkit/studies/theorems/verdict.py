"""The verdict on a theorem: refuted by a counterexample, confirmed by proof, or supported."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bifkit.arrays import Floats
from bifkit.errors import BifkitError
from bifkit.model import Model
from bifkit.results.wording import assignments, number
from bifkit.settings import SIGNIFICANT, TOLERANCES
from bifkit.studies.claims.counterexamples import counterexample
from bifkit.studies.claims.evidence import Evidence
from bifkit.studies.claims.existence import all_states
from bifkit.studies.claims.judge import attempted
from bifkit.studies.claims.language import SIGNS, Statement
from bifkit.studies.claims.proving import Prover
from bifkit.studies.claims.proving_theorems import proved
from bifkit.studies.claims.ruling import Ruling
from bifkit.studies.claims.scope import Range
from bifkit.studies.common import progress
from bifkit.studies.theorems.margins import Margins, is_meant
from bifkit.studies.theorems.region import Region
from bifkit.studies.theorems.search import Search

_EXAMINED = 5  # The suspects of each stage that are judged in full.
_DIGITS = 7
_SETS = "parameter sets that meet the hypothesis"
_PROOF = (
    "proved: with the steady state's equations used to eliminate parameters, the denial of the "
    "theorem contradicts the signs of its own terms"
)


class Theorem:
    """`fixed` parameters keep the model's values, and those in `over` stay within their ranges."""

    def __init__(
        self,
        model: Model,
        statement: Statement,
        fixed: Collection[str],
        over: Mapping[str, Range],
        limits: Range | None,
    ) -> None:
        self.model, self.statement, self.limits = model, statement, limits
        self.hypothesis, self.conclusion = statement.parts
        self.region = Region(model, fixed, over)
        self.margins = Margins(model, self.region.names, statement, limits)

    def ruling(self) -> Ruling:
        search, doubts, sought = Search(self.margins, self.region), [], False
        for suspects in search.stages():
            for values in suspects[:_EXAMINED]:
                found = self._examined(short := self._simplified(values))
                if not (found and found.verdict == "refuted") and (short != values).any():
                    found = self._examined(values)
                if found and found.verdict == "refuted":
                    return found
                doubts += [found] if found else []
            if not sought and (search.held > 0).any():  # A proof spares the rest of the search.
                if self._proved():
                    return Ruling("confirmed", f"it is proved for {self._scope()}", proof=_PROOF)
                sought = True
        passed = self.region.values(search.z[search.held >= -SIGNIFICANT])
        if doubts:
            return doubts[0]
        if not len(passed):
            return self._untested(search)
        ends = zip(passed.min(axis=0).tolist(), passed.max(axis=0).tolist(), strict=True)
        region = dict(zip(self.region.names, ends, strict=True))
        spans = ", ".join(f"{n} from {a:.2g} to {b:.2g}" for n, (a, b) in region.items())
        text = f"there is no proof, but it holds at {len(passed)} {_SETS}"
        text += f" ({spans})" * bool(spans)
        skipped = np.count_nonzero(search.given > 0) - len(passed)
        text += f"; {skipped} more have no such steady state or were not settled" * bool(skipped)
        return Ruling("supported", text, tried=len(passed), region=region)

    def _proved(self) -> bool:
        progress("looking for a proof")
        bounded = self.limits and self.statement.varied  # A proof knows nothing of a claim's range.
        return not bounded and proved(
            self.model, self.region.ends, self.conclusion, self.hypothesis
        )

    def _scope(self) -> str:
        def values(name: str, low: float, high: float) -> str:
            bounded = np.isfinite(high - low)
            return f"{low:g} < {name} < {high:g}" if bounded else f"{name} {'<>'[high > 0]} 0"

        free = ", ".join(values(name, *ends) for name, ends in self.region.ends.items())
        held = {n: v for n, v in self.model.parameters.items() if n not in self.region.ends}
        return ", with ".join(filter(None, [free and f"all {free}", assignments(held)]))

    def _untested(self, search: Search) -> Ruling:
        if met := np.count_nonzero(search.given > 0):
            text = f"the conclusion could not be judged at any of {met} {_SETS}"
            return Ruling("undecided", text, tried=0)
        equality = any(atom.form == "=" for atom in self.hypothesis.atoms())
        hint = "; give an equality between parameters as the claim's `tie` or `set`" * equality
        text = f"none of {len(search.given)} parameter sets meets the hypothesis{hint}"
        return Ruling("undecided", text, tried=0)

    def _fails(self, values: Floats) -> bool:
        if not self.region.holds(values):
            return False
        (given,), (held,) = self.margins(values[None])
        return bool(given > SIGNIFICANT and held < -SIGNIFICANT)

    def _simplified(self, values: Floats) -> Floats:
        """With as many of the model's own values as can be, and the others in short decimals."""
        own, values = self.region.own, values.copy()
        for shortening in (False, True):
            for k in np.flatnonzero(values != own):
                short = (float(number(values[k], digits)) for digits in range(1, _DIGITS + 1))
                for value in (own[k], *(short if shortening else ())):
                    trial = np.where(np.arange(len(own)) == k, value, values)
                    if self._fails(trial):
                        values = trial
                        break
        return values

    def _examined(self, values: Floats) -> Ruling | None:
        """What all routes say at a suspect: refuted, undecided, or None for a false alarm."""
        changes = dict(zip(self.region.names, values.tolist(), strict=True))
        changes = {name: v for name, v in changes.items() if v != self.model.parameters[name]}
        where = f"at {assignments(changes, 10)}" if changes else "at the model's own values"
        try:
            evidence = Evidence(self.model.set(changes), changes)
            if self.statement.needs_state and not (
                is_meant(evidence) and _misses_nothing(evidence)
            ):
                return None
        except BifkitError:  # The model has no meaning there.
            return None
        given, held = (
            attempted(evidence, part, self.limits, TOLERANCES.claim)
            for part in self.statement.parts
        )
        if given.verdict == "refuted" or held.verdict not in ("refuted", "undecided"):
            return None
        if (given.verdict, held.verdict) != ("confirmed", "refuted"):
            open_one = held if given.verdict == "confirmed" else given
            return Ruling("undecided", f"it may fail {where}, but there {open_one.explanation}")
        command = ["check", "--claim", self.statement.text, "--pointwise"]
        if self.statement.needs_state:
            where += f", with the steady state {assignments(evidence.choice.summary['state'])}"
        return replace(
            held,
            explanation=f"{where}, the hypothesis holds but not the conclusion: {held.explanation}",
            counterexample=held.counterexample or counterexample(evidence.model, command),
            proof=self._in_balls(evidence),
        )

    def _in_balls(self, evidence: Evidence) -> str | None:
        """What ball arithmetic shows of the parts at a counterexample."""
        prover, shown = Prover(evidence), []
        for atom in self.statement.atoms():
            if atom.form in SIGNS and not atom.calls:
                shown.append((atom, prover.sign(atom)))
            elif atom.varied:
                shown.append((atom, prover.claim(atom, self.limits).text))
        proofs = [
            f"{a.text}: {text.removeprefix('proved: ')}"
            for a, text in shown
            if text.startswith("proved")
        ]
        return (
            f"proved of these parts in ball arithmetic, at those values: {'; '.join(proofs)}"
            if proofs
            else None
        )


def _misses_nothing(evidence: Evidence) -> bool:
    """Far from the model's values the usual search can miss the state that should be analysed."""
    states, listed = all_states(evidence.model)[0], np.array(evidence.choice.states)
    same = np.isclose(states[:, None], listed, rtol=SIGNIFICANT, atol=0.0)
    return bool(same.min(axis=2).max(axis=1).all())
