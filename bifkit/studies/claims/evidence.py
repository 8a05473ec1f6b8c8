"""Gathers what every route says about one model, and records whether they agree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from bifkit.analytic.thresholds import Thresholds, unstable_roots
from bifkit.backends.protocol import Backend
from bifkit.continuation.branching.tree import Tree
from bifkit.continuation.choosing.choice import Choice, choose
from bifkit.continuation.core.spectrum import Spectrum
from bifkit.errors import NumericsError
from bifkit.model import ranges
from bifkit.model.model import Model
from bifkit.model.system import System
from bifkit.results.check import Crosscheck
from bifkit.results.wording import assignments, number
from bifkit.settings import TOLERANCES
from bifkit.studies.claims.disturbance import by_simulation
from bifkit.studies.claims.language import Call
from bifkit.studies.claims.survey import Answer, Located, Survey

Range = tuple[float, float]

_WIDENINGS = 2
_WIDER = 8
_ENDS = "the branch ends within that range"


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


class Evidence:
    """The routes' findings about one model, each computed once."""

    _cheap = False

    def __init__(
        self, model: Model, changes: dict[str, float], tools: Sequence[Backend] = ()
    ) -> None:
        """`tools` are further back ends, each a route of its own."""
        self.model, self.changes, self.tools = model, changes, tools
        self.crosschecks: dict[tuple[str, float | None], Crosscheck] = {}
        self.searched: dict[tuple[str, float | None], tuple[Call, Range]] = {}
        """What was sought, and where, for each cross-check of a special point."""
        self._surveys: dict[tuple[str, Range], Survey] = {}
        self._simulated: dict[tuple[Call, str, str], Answer] = {}

    @cached_property
    def choice(self) -> Choice:
        """The analysed steady state."""
        return choose(System(self.model))

    @cached_property
    def spectrum(self) -> Spectrum:
        """The leading roots or multipliers, checked against the formula route's count."""
        spectrum = self.choice.problem.leading(self.choice.x, 1)
        try:
            count = unstable_roots(self.model, self.choice.x)
        except NumericsError:
            return spectrum
        if count != spectrum.unstable:
            routes = {"formula": float(count), "continuation": float(spectrum.unstable)}
            self._record("unstable", routes, {}, agree=False)
            raise Unsettled(
                f"the routes count different numbers of unstable roots: {assignments(routes)}"
            )
        return spectrum

    def survey(self, name: str, limits: Range) -> Survey:
        """The analysed branch over a range."""
        if (name, limits) not in self._surveys:
            self._surveys[name, limits] = Survey(self.choice, name, *limits, cheap=self._cheap)
        return self._surveys[name, limits]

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

    def search(self, call: Call, limits: Range | None, reach: float = 0.0) -> Search:
        """Look for a special point within `limits`, or else in ever wider ranges."""
        covered = None
        for span in [limits] if limits else self._spans(call, reach):
            survey = self.survey(call.parameter, span)
            formula = survey.formula
            if not limits and isinstance(formula, Thresholds) and call.name == "hopf":
                survey = self._reaching(survey, formula, call.index)
            answers = self._answers(survey, call)
            settled = [answer for answer in answers.values() if not answer.missing]
            located = any(answer.point for answer in settled)
            nowhere = _nowhere(survey, call) if settled and not located else ""
            if not settled and covered:  # A wider search that fails takes nothing back.
                survey, answers = covered
            if nowhere or located or not settled:
                break
            covered = survey, answers
        traced = answers.get("continuation")
        unborn = survey.of_cycles(call.name) and traced and not traced.point
        lacking = (traced == Answer() or unborn) and nowhere in ("", _ENDS)
        if lacking or (traced and survey.low and survey.critical_at(survey.low)):
            for wider in self._from_outside(survey, call, limited=bool(limits)):
                answer = wider.by_continuation(call.name, call.index)
                if answer.point or (unborn and not answer.missing):
                    survey, answers, nowhere = wider, self._answers(wider, call), ""
                    break
        for tool in self.tools:
            tracing = "diagram" in tool.abilities
            answers[tool.name] = (
                survey.by_tool(tool, call.name, call.index)
                if tracing
                else self._measured(survey, call, tool)
            )
        return self._conclude(survey, call, answers, nowhere)

    def _from_outside(self, survey: Survey, call: Call, *, limited: bool) -> Iterator[Survey]:
        """Surveys of the same range that follow the branch beyond it.

        A branch may fold back into the range, or be born outside it, and a point exactly at its
        end is found only by passing it. The rates of a population do not pass zero.
        """
        name, low, high = survey.name, survey.low, survey.high
        spans, problem = self.widening(name), self.choice.problem
        # Periodic solutions are slow to follow, so there must be a sign of something out there.
        twins = any(((x == 0) == problem.zero).all() for x in self.choice.others)
        signs = twins or call.index > 1 or survey.critical_at(low) or survey.critical_at(high)
        if problem.kind == "pulsed" and not signs:
            return
        for bottom, top in spans if survey.of_cycles(call.name) else spans[:1]:
            least = min(bottom, low - (high - low) if limited else low, -top, -high)
            if self.model.nonnegative and min(bottom, low) >= 0:
                least = 0.0
            most = max(top, high + (high - low) * limited)
            traced = ranges.meaningful(self.model, name, least, most)
            if traced[0] < low or traced[1] > high:
                yield (wider := survey.from_outside((min(traced[0], low), max(traced[1], high))))
                if survey.of_cycles(call.name) and wider.cycles_cover():
                    return

    def _spans(self, call: Call, reach: float) -> list[Range]:
        """The ranges to try in turn. For a negative parameter a wider one may hold a lower point.

        Where each wider one does, no point is the least, and the model's own range comes first.
        """
        name, spans = call.parameter, self.widening(call.parameter, reach)
        if self.survey(name, spans[0]).of_cycles(call.name):
            # Cycles cost too much to be sought far and wide.
            found = (k for k, span in enumerate(spans) if self.survey(name, span).cycles)
            return spans[: next(found, len(spans)) + 1]
        if self.model.parameters[name] >= 0:
            return spans
        firsts = [self.survey(name, span).by_continuation(call.name, 1).point for span in spans]
        values = [float(number(point.value, 7)) if point else math.inf for point in firsts]
        if len(values) > 1 and values[-1] < values[-2] < math.inf:
            return [*self.widening(name), *spans]
        return spans[values.index(min(values)) :]

    def _reaching(self, survey: Survey, formula: Thresholds, index: int) -> Survey:
        """The survey, widened at once if the formula route knows that the point lies beyond it."""
        if not (formula.constant and formula.crossings):
            return survey
        high = survey.high
        while True:
            wider = self.survey(survey.name, (survey.low, high))
            answer = wider.by_formula("hopf", index)
            if answer.point or answer.missing:
                return wider
            high *= 2

    def _answers(self, survey: Survey, call: Call) -> dict[str, Answer]:
        return {
            "formula": survey.by_formula(call.name, call.index),
            "continuation": survey.by_continuation(call.name, call.index),
            "simulation": self._measured(survey, call, None),
        }

    def _measured(self, survey: Survey, call: Call, tool: Backend | None) -> Answer:
        traced = survey.by_continuation(call.name, call.index).point
        if not (traced and traced.node and isinstance(survey.tree, Tree)):
            return Answer(missing="there is no located point to measure")
        key = (call, number(traced.value), tool.name if tool else "")
        if key not in self._simulated:
            self._simulated[key] = by_simulation(survey.tree, traced.node, tool)
        return self._simulated[key]

    def _conclude(
        self, survey: Survey, call: Call, answers: dict[str, Answer], nowhere: str
    ) -> Search:
        skipped = {route: answer.missing for route, answer in answers.items() if answer.missing}
        points = {route: answer.point for route, answer in answers.items() if not answer.missing}
        values = {route: point.value if point else None for route, point in points.items()}
        accuracy = {"simulation": TOLERANCES.simulation_route} | {
            tool.name: tool.accuracy if "diagram" in tool.abilities else TOLERANCES.simulation_route
            for tool in self.tools
        }
        agree = _agree(values, accuracy, 1e-12 * (survey.high - survey.low))
        omegas = {route: point.omega for route, point in points.items() if point and point.omega}
        agree = agree and _agree(omegas, accuracy, 0.0)
        key = self._record(str(call), dict.fromkeys(answers) | values, skipped, agree=agree)
        self.searched[key] = call, (survey.low, survey.high)
        if not points:
            raise Unsettled(f"no route could search for {call}: {skipped['continuation']}")
        if not agree:
            listed = ", ".join(
                f"{r} {number(v) if v is not None else 'none'}" for r, v in values.items()
            )
            raise Unsettled(f"the routes disagree on {call}: {listed}")
        best = next(iter(points.values()))
        if best and (traced := points.get("continuation")):
            best = best._replace(node=traced.node)
        return Search(
            best, (survey.low, survey.high), tuple(points), nowhere, survey.of_cycles(call.name)
        )

    def _record(
        self,
        quantity: str,
        routes: Mapping[str, float | None],
        skipped: dict[str, str],
        *,
        agree: bool,
    ) -> tuple[str, float | None]:
        value = routes.get("continuation")
        key = quantity, value and float(number(value))
        if key in self.crosschecks and not self.crosschecks[key].agree:
            return key  # Agreement over another range does not undo a disagreement.
        self.crosschecks[key] = Crosscheck(
            quantity=quantity,
            set=self.changes,
            state=self.choice.summary["state"],
            routes=routes,
            skipped=skipped,
            agree=agree,
        )
        return key


class OneRoute(Evidence):
    """Takes each answer from the cheapest route that can give it, and compares nothing."""

    _cheap = True

    @cached_property
    def spectrum(self) -> Spectrum:
        """The leading roots or multipliers."""
        return self.choice.problem.leading(self.choice.x, 1)

    def _answers(self, survey: Survey, call: Call) -> dict[str, Answer]:
        if isinstance(survey.formula, Thresholds) and not survey.of_cycles(call.name):
            return {"formula": survey.by_formula(call.name, call.index)}
        return {"continuation": survey.by_continuation(call.name, call.index)}


def _nowhere(survey: Survey, call: Call) -> str:
    """Why a point that is not in the survey's range is not beyond it either."""
    formula, system = survey.formula, survey.choice.problem.setting.system
    if call.name == "hopf" and system.periodic:
        return "a pulsed solution has flips and torus points, not Hopf points"
    if survey.of_cycles(call.name):
        barren = not survey.cycles and _nowhere(survey, Call("hopf", call.parameter))
        return f"no cycle is born on it, as {barren}" if barren else ""
    if survey.low > 0 and not system.periodic:
        return ""
    if isinstance(formula, Thresholds) and formula.constant:
        if call.name != "hopf":
            return f"the equilibrium and its real roots' signs do not depend on {survey.name}"
        if not formula.crossings:
            return f"no root can cross the imaginary axis at any {survey.name}"
    if survey.ends_inside() and survey.low == 0 and not (call.name == "flip" and call.index > 1):
        return _ENDS
    return ""


def _agree(values: Mapping[str, float | None], accuracy: Mapping[str, float], floor: float) -> bool:
    """Whether each value is within its own route's accuracy of the others."""
    found = {route: value for route, value in values.items() if value is not None}
    if len(found) < len(values):
        return not found
    return all(
        math.isclose(
            a,
            b,
            rel_tol=max(accuracy.get(route, TOLERANCES.exact_routes) for route in (r, s)),
            abs_tol=floor,
        )
        for r, a in found.items()
        for s, b in found.items()
    )
