"""Decides what to prove for a special point or a claim."""

from functools import cache

from bifkit.analytic.proofs.statements import (
    Proof,
    prove_hopf,
    prove_no_crossing,
    prove_sign,
    prove_value,
)
from bifkit.errors import NumericsError
from bifkit.studies.claims.evidence import Evidence
from bifkit.studies.claims.language import Call, Statement
from bifkit.studies.claims.scope import Range

_NOTHING = Proof(
    "not proved: proofs cover Hopf points, stability for all delays, and steady values"
)


class Prover:
    """The proofs for one model, each made once."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.point = cache(self._point)

    def _point(self, call: Call, limits: Range | None) -> Proof:
        evidence = self._evidence
        if call.name != "hopf":
            return _NOTHING
        try:
            point = evidence.search(call, limits).point
        except NumericsError as reason:
            return Proof(f"not proved: {reason}")
        if point is None:
            return prove_no_crossing(evidence.model, evidence.choice.x, call.parameter)
        state = point.node.solution.state if point.node else evidence.choice.x
        place = point.value, point.omega or 0.0
        return prove_hopf(evidence.model, state, call.parameter, place, first=call.index == 1)

    def sign(self, comparison: Statement) -> str:
        """What can be proved about the order of two sides that need no special point."""
        (left, right), evidence = comparison.operands, self._evidence
        state = evidence.choice.x if comparison.needs_state else None
        return prove_sign(evidence.model, state, left.value - right.value)

    def claim(self, statement: Statement, limits: Range | None) -> Proof:
        """What can be proved about the quantity that a claim is about."""
        if statement.parameter:
            return self.point(Call("hopf", statement.parameter), limits)._replace(enclosure=None)
        for side in statement.operands:
            if side.call:
                proof = self.point(side.call.point, limits)
                return proof._replace(enclosure=proof.omega) if side.call.name == "omega" else proof
        sides = [side for side in statement.operands if side.unit is None]
        if not sides or any(side.calls for side in sides):
            return _NOTHING
        subject = max(sides, key=lambda side: side.computedness)
        return prove_value(self._evidence.model, self._evidence.choice.x, subject.value)
