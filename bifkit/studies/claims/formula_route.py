"""What the formula route says about the special points along one parameter.

Each value is the formula's own. Continuation's `branch` only tells which kind of point a zero root
makes and, for pulses, how far the solution exists.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from bifkit.analytic.family import only_delays
from bifkit.analytic.thresholds import Thresholds, thresholds
from bifkit.continuation.steady_states.choice import Choice
from bifkit.errors import NumericsError
from bifkit.model import Laws, System
from bifkit.results.ends import End
from bifkit.results.formula import Interval
from bifkit.settings import EQUAL
from bifkit.studies.claims.answers import Answer, Located
from bifkit.studies.claims.continuation_route import ContinuationRoute
from bifkit.studies.claims.language import Call

if TYPE_CHECKING:
    from bifkit.analytic.pulsed.thresholds import PulsedThresholds

_LOST = "the equilibrium turns at a fold or runs away, and is not followed past that"
_ROUGHLY = 0.01  # The margin with which continuation's values are used to pick a formula's.


@dataclass
class FormulaRoute:
    """The analysed state over one range. If `cheap`, it is used only where it is the quicker."""

    choice: Choice
    name: str
    low: float
    high: float
    cheap: bool

    @cached_property
    def thresholds(self) -> Thresholds | str:
        """The crossings, or why there are none."""
        if self.cheap and not only_delays(Laws(System(self.choice.model, [self.name]))):
            return "continuation is quicker here"
        try:
            return thresholds(self.choice.model, self.choice.x, self.name, self.low, self.high)
        except NumericsError as failure:
            return str(failure)

    @property
    def found(self) -> Thresholds | None:
        """The crossings, if the route applies."""
        return None if isinstance(self.thresholds, str) else self.thresholds

    def intervals(self) -> list[Interval] | str:
        """The counts of unstable roots over the range, or why there are none."""
        if isinstance(found := self.thresholds, str):
            return found
        return _LOST if End.FAILED in found.ends else found.intervals

    def point(self, call: Call, branch: ContinuationRoute) -> Answer:
        """The point that `call` names."""
        if self.choice.problem.setting.system.periodic:
            return self._by_closed_form(call, branch)
        kind, index = call.name, call.rank
        if branch.of_cycles(kind):
            return Answer(missing="there is no formula for a cycle")
        found = self.thresholds
        if isinstance(found, str):
            return Answer(missing=found)
        if kind != "hopf" and not found.constant:
            return _real_crossing(found, kind, index, branch)
        points: list[Located] = []
        for point in found.points:
            again = points and abs(point.value - points[-1].value) <= EQUAL * abs(point.value)
            if point.type == kind and point.value <= self.high and not again:
                state = partial(found.state_at, point.value)
                points.append(Located(point.value, point.omega, state=state))
        if End.FAILED in found.ends and (
            found.ends[0] == End.FAILED
            or index > len(points)
            or any(node.kind == "fold" for node in branch.nodes())
        ):
            return Answer(missing=_LOST)
        return Answer(points[index - 1] if index <= len(points) else None)

    @cached_property
    def _closed_forms(self) -> "PulsedThresholds | str":
        from bifkit.analytic.pulsed.thresholds import pulsed_thresholds  # SymPy is slow to load.

        try:
            choice = self.choice
            return pulsed_thresholds(choice.model, choice.x, self.name, self.low, self.high)
        except NumericsError as failure:
            return str(failure)

    def _by_closed_form(self, call: Call, branch: ContinuationRoute) -> Answer:
        """Closed forms may know only some of the multipliers, and then only some of the points."""
        found, kind, index = self._closed_forms, call.name, call.rank
        if isinstance(found, str):
            return Answer(missing=found)
        real = {node.kind for node in branch.nodes()} & {"transcritical", "pitchfork", "fold"}
        if kind == "transcritical" and not real <= {kind}:
            return Answer(missing="closed forms do not tell a threshold from a fold or a pitchfork")
        if kind != "transcritical" and (kind, call.index) != ("flip", 1):
            reason = "closed forms give the first flip and the thresholds of period one"
            return Answer(missing=reason)
        # They say nothing of where a solution with more states present exists.
        values = [p.value for p in found.points if (p.type == "flip") == (kind == "flip")]
        if not isinstance(branch.tree, str):
            reached = [float(point.u[-1]) for point, _ in branch.tree.branches[0].trace.samples]
            slack = _ROUGHLY * (max(reached) - min(reached))
            values = [v for v in values if min(reached) - slack <= v <= max(reached) + slack]
        point = Located(values[index - 1], None) if index <= len(values) else None
        traced = branch.point(call)
        clearly_below = point.value - _ROUGHLY * abs(point.value) if point else -math.inf
        earlier = traced.point and traced.point.value < clearly_below
        if not found.complete and (earlier or not point or traced.missing):
            undecided = "the multipliers that have a closed form do not decide this point"
            return Answer(missing=undecided)
        return Answer(point)


def _real_crossing(found: Thresholds, kind: str, index: int, branch: ContinuationRoute) -> Answer:
    """The formula route sees a zero root, but not which kind of branch point it makes."""
    kinds = {node.kind for node in branch.nodes()} & {"transcritical", "pitchfork"}
    if End.FAILED in found.ends or kinds != {kind}:
        return Answer(missing=f"the formula route does not identify {kind} points here")
    points = [Located(p.value, None) for p in found.points if p.type == "branch_point"]
    return Answer(points[index - 1] if index <= len(points) else None)
