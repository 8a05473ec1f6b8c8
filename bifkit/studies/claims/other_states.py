"""Says which steady state a verdict is about, and of which others a refuted claim is true."""

from dataclasses import replace

import numpy as np

from bifkit.errors import BifkitError
from bifkit.results.wording import assignments
from bifkit.studies.claims.evidence import Evidence
from bifkit.studies.claims.judge import judge
from bifkit.studies.claims.language import Statement
from bifkit.studies.claims.ruling import Ruling
from bifkit.studies.claims.scope import Range


def with_states(
    evidence: Evidence, statement: Statement, limits: Range | None, within: float, ruling: Ruling
) -> Ruling:
    """`ruling`, with its steady state named, and any other for which the verdict would differ."""
    state = evidence.choice.summary["state"]
    text = f"For the steady state {assignments(state)}: {ruling.explanation}"
    if ruling.verdict != "refuted" or ruling.cause == "coincidence":
        return replace(ruling, explanation=text)
    holding = []
    for other in evidence.others:
        try:
            if judge(other, statement, limits, within).verdict == "confirmed":
                holding.append(other.choice.summary["state"])
        except BifkitError:  # Nothing is said of a state for which the claim cannot be judged.
            continue
    if not holding:
        return replace(ruling, explanation=text)
    nearest = _nearest_to_the_start(evidence)
    holding.sort(key=lambda other: other != nearest)
    text += f". The claim holds for another steady state, {assignments(holding[0])}"
    text += ", which is the nearest to the start" * (holding[0] == nearest)
    text += f", and for {len(holding) - 1} more" * (len(holding) > 1)
    cause = ruling.cause or ("other_branch" if holding[0] == nearest else None)
    text += "; --equilibrium picks the state"
    return replace(ruling, explanation=text, holds_for=tuple(holding), cause=cause)


def _nearest_to_the_start(evidence: Evidence) -> dict[str, float]:
    summary, system = evidence.choice.summary, evidence.choice.problem.setting.system
    states: list[dict[str, float]] = [summary["state"], *summary["others"]]
    x, start = np.array([list(s.values()) for s in states]), system.initial(system.p)
    sizes = np.where(start != 0, np.abs(start), evidence.choice.problem.sizes)
    return states[int(np.argmin(np.linalg.norm((x - start) / sizes, axis=1)))]
