"""Looks for a usual mistake that would explain a wrong claim."""

import contextlib
import math
from collections.abc import Iterator

from bifkit.analytic.mistakes import Mistake, mistakes
from bifkit.continuation.branching.nodes import Node
from bifkit.errors import BifkitError
from bifkit.results.wording import assignments, number
from bifkit.settings import NEGLIGIBLE
from bifkit.studies.claims.evidence import Evidence
from bifkit.studies.claims.language import POINTS, Call, Statement
from bifkit.studies.claims.ruling import Ruling

_FEWEST_DIGITS = 3
_LIKELIEST_ACCIDENT = 0.05
_SLOW = 10
"""Oscillations for a tenfold change, beyond which a short plot looks like a sustained cycle."""


def cause_of(evidence: Evidence, statement: Statement, ruling: Ruling) -> tuple[str, str] | None:
    """The name of a cause and a sentence about it, if one fits."""
    if ruling.verdict not in ("refuted", "approximate") or ruling.cause:
        return None
    if statement.form in ("stable", "unstable"):
        return _slow_transient(evidence)
    calls = [side.call for side in statement.operands if side.call]
    units = [side.unit for side in statement.operands if side.unit]
    if statement.form != "=" or not (calls and units and ruling.claimed):
        return None
    for search in (_mistakes, _elsewhere)[: 1 + (ruling.verdict == "refuted")]:
        try:
            found = list(search(evidence, calls[0], ruling.claimed))
        except BifkitError:  # A cause is a hint, and the verdict stands without one.
            continue
        if mistake := fitting(found, ruling.claimed, units[0], ruling.computed):
            value = number(mistake.value, 6)
            return mistake.cause, f"Consistent with {mistake.how}, which gives {value}"
    return None


def _mistakes(evidence: Evidence, call: Call, _: float) -> list[Mistake]:
    first_hopf = (call.name, call.index) == ("hopf", 1)
    return mistakes(evidence.model, evidence.choice.x, call.parameter) if first_hopf else []


def _elsewhere(evidence: Evidence, call: Call, claimed: float) -> Iterator[Mistake]:
    """Later points, points of another kind, and those on other steady states or cycles."""
    if call.name not in POINTS:
        return
    span = evidence.widening(call.parameter, claimed)[0]
    branch = evidence.branch(call.parameter, span)

    def places(nodes: list[Node]) -> list[float]:
        return [float(node.solution.parameters[0]) for node in nodes if node.kind == call.name]

    for rank, value in enumerate(places(branch.nodes()), start=1):
        if rank > call.index or (call.name == "flip" and rank > 1):
            yield Mistake("later_crossing", value, f"the branch's {call.name} point number {rank}")
    for node in branch.nodes():
        if node.kind != call.name:
            how = f"the branch's {node.kind.replace('_', ' ')} point"
            yield Mistake("other_kind", float(node.solution.parameters[0]), how)
    for cycles in branch.cycles if call.name == "fold" else ():
        for value in places(branch.nodes(cycles)):
            yield Mistake("other_branch", value, "a fold of the cycles")
    for node in branch.side_points if evidence.choice.problem.discrete else ():
        for value in places([node]):
            how = f"that point on a solution of period {number(node.solution.period, 6)}"
            yield Mistake("other_branch", value, how)
    for other in evidence.others:
        state = other.choice.summary["state"]
        how = f"that point on another steady state ({assignments(state, 6)})"
        with contextlib.suppress(BifkitError):  # As above.
            for value in places(other.branch(call.parameter, span).nodes()):
                yield Mistake("other_branch", value, how)


def fitting(
    found: list[Mistake], claimed: float, unit: float, true: float | None
) -> Mistake | None:
    """The first mistake whose value, rounded or cut off, gives the printed digits.

    There is none if the true value does too, or if with so few digits one might fit by luck.
    """

    def fits(value: float) -> bool:
        return -0.5 - NEGLIGIBLE <= (value - claimed) / unit < 1

    rivals = {round(mistake.value / unit) for mistake in found if 0.5 < mistake.value / claimed < 2}
    accident = len(rivals) * 1.5 * unit / claimed
    if claimed / unit < 10 ** (_FEWEST_DIGITS - 1) - 0.5 or accident > _LIKELIEST_ACCIDENT:
        return None
    if true is not None and fits(true):
        return None
    return next((mistake for mistake in found if fits(mistake.value)), None)


def _slow_transient(evidence: Evidence) -> tuple[str, str] | None:
    spectrum = evidence.spectrum
    if spectrum.discrete or not len(spectrum.values):
        return None
    root = complex(spectrum.values[0])
    time = math.log(10) / abs(root.real)
    if (swings := time * abs(root.imag) / (2 * math.pi)) < _SLOW:
        return None
    change = "decay" if root.real < 0 else "grow"
    return "slow_transient", (
        f"Consistent with a reading from a short simulation: the oscillation takes {swings:.0f} "
        f"periods, a time of {number(time, 3)}, to {change} tenfold"
    )
