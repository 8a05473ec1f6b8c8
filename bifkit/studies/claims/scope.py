"""Over which ranges of a parameter a special point is sought, and what lies beyond them."""

import math
from collections.abc import Iterator
from functools import cached_property

from bifkit.analytic.thresholds import Thresholds
from bifkit.continuation.steady_states.choice import Choice, choose
from bifkit.model import Model, System, ranges
from bifkit.results.wording import number
from bifkit.studies.claims.continuation_route import SHARE, ContinuationRoute
from bifkit.studies.claims.formula_route import FormulaRoute
from bifkit.studies.claims.language import Call

Range = tuple[float, float]

_WIDENINGS = 2
_WIDER = 8
ENDS = "the branch ends within that range"


class Scope:
    """One model's analysed state, and what the routes have found along each range."""

    brief, _share = False, SHARE
    """If `brief`, each answer is taken the cheapest way."""

    def __init__(self, model: Model, choice: Choice | None = None) -> None:
        """A `choice` replaces the steady state that would be analysed."""
        self.model = model
        if choice:
            self.choice = choice
        self._branches: dict[tuple[str, Range], ContinuationRoute] = {}
        self._formulas: dict[tuple[str, float, float], FormulaRoute] = {}

    @cached_property
    def choice(self) -> Choice:
        """The analysed steady state."""
        return choose(System(self.model))

    def branch(self, name: str, limits: Range) -> ContinuationRoute:
        """The analysed branch over a range."""
        if (name, limits) not in self._branches:
            route = ContinuationRoute(self.choice, name, *limits, self._share)
            self._branches[name, limits] = route
        return self._branches[name, limits]

    def formula(self, branch: ContinuationRoute) -> FormulaRoute:
        """The formula route over the range of `branch`."""
        key = branch.name, branch.low, branch.high
        return self._formulas.setdefault(key, FormulaRoute(self.choice, *key, self.brief))

    def widening(self, name: str, reach: float = 0.0) -> list[Range]:
        """Ever wider ranges in which to search, all of which go past `reach`."""
        own = self.model.parameters[name]
        low, high = ranges.default_range(self.model, name)
        far = max(high, -low, abs(own))
        while far < 1.05 * abs(reach):
            far *= 2
        sides = [far * _WIDER**k for k in range(_WIDENINGS + 1)]
        spans = [ranges.meaningful(self.model, name, -s if own < 0 else 0.0, s) for s in sides]
        return list(dict.fromkeys(spans))

    def _from_outside(
        self, branch: ContinuationRoute, call: Call, *, limited: bool
    ) -> Iterator[ContinuationRoute]:
        """The same range, with the branch followed ever further beyond it.

        A branch may fold back into the range, or be born outside it, and a point exactly at its
        end is found only by passing it. The rates of a population do not pass zero, unless
        the model gives them a range that does.
        """
        name, low, high = branch.name, branch.low, branch.high
        spans, problem = self.widening(name), self.choice.problem
        usual = ranges.default_range(self.model, name)
        if problem.discrete:  # Slow to follow, so it leaves the model's range only on a sign.
            twins = any(((x == 0) == problem.zero).all() for x in self.choice.others)
            if usual[0] < low or usual[1] > high:
                yield branch.from_outside((min(usual[0], low), max(usual[1], high)))
            if not (twins or call.index > 1 or branch.critical_at(low) or branch.critical_at(high)):
                return
        for bottom, top in spans if branch.of_cycles(call.name) else spans[:1]:
            least = min(bottom, low - (high - low) if limited else low, -top, -high)
            if self.model.nonnegative and min(bottom, low, usual[0]) >= 0:
                least = 0.0
            most = max(top, high + (high - low) * limited)
            traced = ranges.meaningful(self.model, name, least, most)
            if traced[0] < low or traced[1] > high:
                yield (wider := branch.from_outside((min(traced[0], low), max(traced[1], high))))
                if branch.of_cycles(call.name) and wider.cycles_cover():
                    return

    def _spans(self, call: Call, reach: float) -> list[Range]:
        """The ranges to try in turn. For a negative parameter a wider one may hold a lower point.

        Where each wider one does, no point is the least, and the model's own range comes first.
        """
        name, spans = call.parameter, self.widening(call.parameter, reach)
        if self.branch(name, spans[0]).of_cycles(call.name):
            # Cycles cost too much to be sought far and wide.
            found = (k for k, span in enumerate(spans) if self.branch(name, span).cycles)
            return spans[: next(found, len(spans)) + 1]
        if self.model.parameters[name] >= 0:
            return spans
        firsts = [self.branch(name, span).point(Call(call.name, name)).point for span in spans]
        values = [float(number(point.value, 7)) if point else math.inf for point in firsts]
        if len(values) > 1 and values[-1] < values[-2] < math.inf:
            return [*self.widening(name), *spans]
        return spans[values.index(min(values)) :]

    def _reaching(
        self, branch: ContinuationRoute, formula: Thresholds, index: int
    ) -> ContinuationRoute:
        """The range, widened at once if the formula route knows that the point lies beyond it."""
        if not (formula.constant and formula.crossings):
            return branch
        high = branch.high
        while True:
            wider = self.branch(branch.name, (branch.low, high))
            answer = self.formula(wider).point(Call("hopf", branch.name, index), wider)
            if answer.point or answer.missing:
                return wider
            high *= 2

    def nowhere_beyond(self, branch: ContinuationRoute, call: Call) -> str:
        """Why a point that is not in the branch's range is not beyond it either."""
        formula, system = self.formula(branch).found, branch.choice.problem.setting.system
        if call.name == "hopf" and system.periodic:
            return "a pulsed solution has flips and torus points, not Hopf points"
        if branch.of_cycles(call.name):
            barren = not branch.cycles and self.nowhere_beyond(branch, Call("hopf", call.parameter))
            return f"no cycle is born on it, as {barren}" if barren else ""
        if branch.low > 0 and not system.periodic:
            return ""
        if formula and formula.constant:
            if call.name != "hopf":
                return f"the equilibrium and its real roots' signs do not depend on {branch.name}"
            if not formula.crossings:
                return f"no root can cross the imaginary axis at any {branch.name}"
        later_doubling = call.name == "flip" and call.index > 1
        if branch.ends_inside() and branch.low == 0 and not later_doubling:
            return ENDS
        return ""
