"""Gathers what every route says about one model, and records whether they agree."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any

from bifkit.analytic.thresholds import unstable_roots
from bifkit.backends.protocol import Backend
from bifkit.continuation.branching.tree import Tree
from bifkit.continuation.steady_states.choice import Choice
from bifkit.errors import NumericsError
from bifkit.model import Model
from bifkit.results.check import Crosscheck
from bifkit.results.wording import assignments, number
from bifkit.settings import EQUAL, TOLERANCES
from bifkit.spectrum.spectrum import Spectrum
from bifkit.studies.claims.answers import Answer, Located
from bifkit.studies.claims.continuation_route import HINT_SHARE, ContinuationRoute
from bifkit.studies.claims.language import Call
from bifkit.studies.claims.scope import ENDS, Range, Scope
from bifkit.studies.claims.simulation_route import by_simulation

ON_CYCLES = 1e-6  # The relative accuracy of a special point on a cycle.
_MOST_TRACED = 50
_MOST_OTHERS = 6
Skipped = dict[str, str]  # Why a route has no answer, by its name.


class Unsettled(NumericsError):
    """The routes disagree, or none can answer."""


@dataclass(frozen=True)
class Search:
    """The outcome of looking for a special point over `range`.

    `nowhere` says why there is no such point beyond the range either, if that is known.
    """

    point: Located | None
    range: Range
    routes: tuple[str, ...]
    nowhere: str = ""
    cycles: bool = False
    """Whether the point was sought on the cycles of the analysed branch."""


class Evidence(Scope):
    """The routes' findings about one model, each computed once."""

    def __init__(
        self,
        model: Model,
        changes: dict[str, float],
        tools: Sequence[Backend] = (),
        choice: Choice | None = None,
    ) -> None:
        """`tools` are further back ends, each a route of its own."""
        super().__init__(model, choice)
        self.changes, self.tools = changes, tools
        self.crosschecks: dict[tuple[str, float | None], Crosscheck] = {}
        self.searched: dict[tuple[str, float | None], tuple[Call, Range]] = {}
        """What was sought, and where, for each cross-check of a special point."""
        self._simulated: dict[tuple[Call, str, str], Answer] = {}

    @cached_property
    def others(self) -> list["Evidence"]:
        """What a quick search shows of the other steady states."""
        choices = islice(self.choice.alternatives(), _MOST_OTHERS)
        return [_QuickSearch(self.model, self.changes, choice=choice) for choice in choices]

    @cached_property
    def spectrum(self) -> Spectrum:
        """The leading roots or multipliers, checked against the formula route's count."""
        spectrum = self.choice.problem.leading(self.choice.x, 1)
        try:
            count = unstable_roots(self.model, self.choice.x)
        except NumericsError:  # The formula route does not apply, so there is nothing to compare.
            return spectrum
        if count != spectrum.unstable:
            routes = {"formula": float(count), "continuation": float(spectrum.unstable)}
            self._record("unstable", routes, {}, agree=False)
            counts = assignments(routes)
            raise Unsettled(f"the routes count different numbers of unstable roots: {counts}")
        return spectrum

    def search(self, call: Call, limits: Range | None, reach: float = 0.0) -> Search:
        """Look for a special point within `limits`, or else in ever wider ranges."""
        covered = None
        for span in [limits] if limits else self._spans(call, reach):
            branch = self.branch(call.parameter, span)
            if not limits and call.name == "hopf" and (formula := self.formula(branch).found):
                branch = self._reaching(branch, formula, call.index)
            answers = self._answers(branch, call)
            settled = [answer for answer in answers.values() if not answer.missing]
            located = any(answer.point for answer in settled)
            nowhere = self.nowhere_beyond(branch, call) if settled and not located else ""
            if not settled and covered:  # A wider search that fails takes nothing back.
                branch, answers = covered
            if nowhere or located or not settled:
                break
            covered = branch, answers
        if self._out_of_reach(branch, answers.get("formula", Answer())):
            return self._conclude(branch, call, answers, nowhere)
        traced = answers.get("continuation")
        unborn = branch.of_cycles(call.name) and traced and not traced.point
        lacking = (traced == Answer() or unborn) and nowhere in ("", ENDS)
        if lacking or (traced and branch.low and branch.critical_at(branch.low)):
            for wider in self._from_outside(branch, call, limited=bool(limits)):
                answer = wider.point(call)
                seen = not unborn and len(wider.points(call.name)) >= call.index
                if answer.point or (seen and answer.missing) or (unborn and not answer.missing):
                    branch, answers, nowhere = wider, self._answers(wider, call), ""
                    break
        for tool in self.tools:
            tracing = "diagram" in tool.abilities
            found = branch.by_tool(tool, call) if tracing else self._measured(branch, call, tool)
            answers[tool.name] = found
        return self._conclude(branch, call, answers, nowhere)

    def candidates(
        self, call: Call, limits: Range | None, reach: float
    ) -> tuple[dict[Call, float], Range | None]:
        """Every point that `call` could mean, with its value, and the first range that has one."""
        spans = [limits] if limits else self.widening(call.parameter, reach)
        if not limits and self.branch(call.parameter, spans[0]).of_cycles(call.name):
            spans = self._spans(call, reach)
        for span in spans:
            branch = self.branch(call.parameter, span)
            ranks = range(1, 1 + len(branch.points(call.name)))
            flips = call.name == "flip"
            calls = [replace(call, cascade=k) if flips else replace(call, index=k) for k in ranks]
            points = {other: branch.point(other) for other in calls}
            if ranks or branch.point(call).missing or self.nowhere_beyond(branch, call):
                # The search for a point that is in doubt leaves the claim undecided.
                values = [node.solution.parameters[0] for node in branch.points(call.name)]
                return {
                    other: float(answer.point.value if answer.point else value)
                    for (other, answer), value in zip(points.items(), values, strict=True)
                    if answer.point or answer.missing
                }, span
        return {}, None

    def _answers(self, branch: ContinuationRoute, call: Call) -> dict[str, Answer]:
        formula = self.formula(branch).point(call, branch)
        if self._out_of_reach(branch, formula):
            far = Answer(missing=f"over {_MOST_TRACED} Hopf points lie on the way")
            return {"formula": formula, "continuation": far, "simulation": far}
        traced, measured = branch.point(call), self._measured(branch, call, None)
        return {"formula": formula, "continuation": traced, "simulation": measured}

    def _out_of_reach(self, branch: ContinuationRoute, answer: Answer) -> bool:
        """Whether the formula has a point so far out that tracing the way would take minutes."""
        if not (answer.point and (formula := self.formula(branch).found)):
            return False
        return sum(point.value < answer.point.value for point in formula.points) > _MOST_TRACED

    def _measured(self, branch: ContinuationRoute, call: Call, tool: Backend | None) -> Answer:
        traced = branch.point(call).point
        if not (traced and traced.node and isinstance(branch.tree, Tree)):
            return Answer(missing="there is no located point to measure")
        key = (call, number(traced.value), tool.name if tool else "")
        if key not in self._simulated:
            self._simulated[key] = by_simulation(branch.tree, traced.node, tool)
        return self._simulated[key]

    def _conclude(
        self, branch: ContinuationRoute, call: Call, answers: dict[str, Answer], nowhere: str
    ) -> Search:
        skipped = {route: answer.missing for route, answer in answers.items() if answer.missing}
        points = {route: answer.point for route, answer in answers.items() if not answer.missing}
        values = {route: point.value if point else None for route, point in points.items()}
        accuracy = {"simulation": TOLERANCES.simulation_route} | {
            tool.name: tool.accuracy if "diagram" in tool.abilities else TOLERANCES.simulation_route
            for tool in self.tools
        }
        agree = _agree(values, accuracy, EQUAL * (branch.high - branch.low))
        omegas = {route: point.omega for route, point in points.items() if point and point.omega}
        agree = agree and _agree(omegas, accuracy, 0.0)
        stated = {"continuation": ON_CYCLES} if branch.of_cycles(call.name) else {}
        shares = defaultdict(lambda: TOLERANCES.exact_routes, accuracy | stated)
        reached = {r: p.uncertainty or abs(p.value) * shares[r] for r, p in points.items() if p}
        more = {"range": (branch.low, branch.high), "uncertainty": reached}
        key = self._record(str(call), dict.fromkeys(answers) | values, skipped, agree=agree, **more)
        self.searched[key] = call, (branch.low, branch.high)
        if not points:
            raise Unsettled(f"no route could search for {call}: {skipped['continuation']}")
        if not agree:
            listed = ", ".join(
                f"{r} {'none' if v is None else number(v)}" for r, v in values.items()
            )
            raise Unsettled(f"the routes disagree on {call}: {listed}")
        best = next(iter(points.values()))
        if best and (traced := points.get("continuation")):
            best = best._replace(node=traced.node)
        cycles = branch.of_cycles(call.name)
        return Search(best, (branch.low, branch.high), tuple(points), nowhere, cycles)

    def _record(
        self, quantity: str, routes: Mapping[str, float | None], skipped: Skipped, **more: Any
    ) -> tuple[str, float | None]:
        value = routes.get("formula") if "continuation" in skipped else routes.get("continuation")
        key = quantity, value and float(number(value))
        if key in self.crosschecks and not self.crosschecks[key].agree:
            return key  # Agreement over another range does not undo a disagreement.
        about: dict[str, Any] = {"set": self.changes, "state": self.choice.summary["state"], **more}
        about |= {"quantity": quantity, "routes": routes, "skipped": skipped}
        self.crosschecks[key] = Crosscheck(**about)
        return key


class OneRoute(Evidence):
    """Takes each answer from the cheapest route that can give it, and compares nothing."""

    brief = True

    @cached_property
    def spectrum(self) -> Spectrum:
        """The leading roots or multipliers."""
        return self.choice.problem.leading(self.choice.x, 1)

    def _answers(self, branch: ContinuationRoute, call: Call) -> dict[str, Answer]:
        if self.formula(branch).found and not branch.of_cycles(call.name):
            return {"formula": self.formula(branch).point(call, branch)}
        return {"continuation": branch.point(call)}


class _QuickSearch(OneRoute):
    """Looks only in the first range, and briefly, since nobody has asked about this state."""

    _share = HINT_SHARE

    def widening(self, name: str, reach: float = 0.0) -> list[Range]:
        return super().widening(name, reach)[:1]


def _agree(values: Mapping[str, float | None], accuracy: Mapping[str, float], floor: float) -> bool:
    """Whether each value is within its own route's accuracy of the others."""
    found = {route: value for route, value in values.items() if value is not None}
    if len(found) < len(values):
        return not found
    stated = [(v, accuracy.get(route, TOLERANCES.exact_routes)) for route, v in found.items()]
    pairs = combinations(stated, 2)
    return all(math.isclose(a, b, rel_tol=max(r, s), abs_tol=floor) for (a, r), (b, s) in pairs)
