"""A verdict with its reason, and how the verdicts on the parts of a statement combine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bifkit.results.check import Counterexample
from bifkit.studies.claims.language import Statement

_ORDER = ("refuted", "undecided", "approximate", "supported", "confirmed")
_DENIED = {"confirmed": "refuted", "refuted": "confirmed"}


@dataclass(frozen=True)
class Ruling:
    """The fields of a `Verdict` that judging gives."""

    verdict: str
    explanation: str
    claimed: float | None = None
    computed: float | None = None
    cause: str | None = None
    holds_for: tuple[dict[str, float], ...] = ()
    counterexample: Counterexample | None = None
    proof: str | None = None
    tried: int | None = None
    region: Mapping[str, tuple[float, float]] | None = None


def holds(true: bool) -> str:
    """The verdict on what is known to be true or false."""
    return "confirmed" if true else "refuted"


def combined(statement: Statement, rulings: Sequence[Ruling]) -> Ruling:
    """The ruling on a connective. `and` is as good as its worst part, and `or` as its best."""
    said = zip(statement.parts, rulings, strict=True)
    reasons = [f"{part.text} is {r.verdict} ({r.explanation})" for part, r in said]
    if statement.form in ("not", "implies"):
        verdict = _DENIED.get(rulings[0].verdict, "undecided")
        rulings = [Ruling(verdict, ""), *rulings[1:]]
    pick = min if statement.form == "and" else max
    decisive = pick(rulings, key=lambda ruling: _ORDER.index(ruling.verdict))
    return replace(decisive, explanation="; ".join(reasons), claimed=None, computed=None)
