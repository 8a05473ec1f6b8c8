"""Traces the analysed branch, then the branches born on it, and so on to a given depth."""

import cmath
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bifkit.arrays import Floats
from bifkit.continuation.branching import criticality
from bifkit.continuation.branching.switching import crossing_branch, newborn, turns_at
from bifkit.continuation.choosing.choice import Choice
from bifkit.continuation.core.events import Event
from bifkit.continuation.core.problem import Axis, Point, Problem, Solution
from bifkit.continuation.core.stepper import Stuck, correct, correct_at, inspect
from bifkit.continuation.core.tracing import (
    Stop,
    Trace,
    Until,
    Watch,
    same_solution,
    trace,
    trace_both_ways,
)
from bifkit.continuation.steady.equilibria import Equilibria
from bifkit.continuation.steady.fixed_points import FixedPoints
from bifkit.continuation.steady.problem import Setting, SteadyProblem
from bifkit.errors import NumericsError
from bifkit.model.ranges import meaningful
from bifkit.model.system import System
from bifkit.settings import LIMITS

FIRST_STEP = 0.02
_FIRST_STEP_FROM_BIFURCATION = 1e-3
_MOST_UNKNOWNS = 2000
"""Of a singular start, whose direction takes a dense matrix."""
SEVERAL = "several equal roots cross together, so the branches born there are not followed"
CROSSINGS = ("branch_point", "transcritical", "pitchfork")


@dataclass
class Limb:
    """A traced branch and its place in the tree."""

    trace: Trace
    origin: "Node | None"
    depth: int


@dataclass
class Node:
    """A special point. It is `spent` once every branch through it has been traced."""

    event: Event
    kind: str
    limb: int
    solution: Solution
    onward: Point | None = None
    spent: bool = False
    l1: float | None = None
    criticality: str | None = None
    coefficient: float | None = None

    @property
    def omega(self) -> float | None:
        """The angular frequency of the oscillation that is born here, if one is."""
        if self.solution.omega:
            return self.solution.omega
        if self.kind == "torus" and self.solution.period:
            return abs(cmath.phase(self.event.value)) / self.solution.period
        return abs(self.event.value.imag) if self.kind in ("hopf", "zero_hopf") else None


@dataclass
class Tree:
    """The branches of a one-parameter diagram."""

    progress: Callable[[Point], None] = lambda point: None
    limbs: list[Limb] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    failures: list[tuple[Point, str]] = field(default_factory=list)
    """Where a branch could not be started or continued, and why."""
    stopped: bool = False

    @property
    def interrupted(self) -> bool:
        """Whether the user stopped the work."""
        return self.stopped or any("interrupted" in limb.trace.ends for limb in self.limbs)

    @property
    def failed(self) -> bool:
        """Whether a branch is missing or cut short because the numerics failed."""
        return any(reason != SEVERAL for _, reason in self.failures)

    def plant(self, problem: Problem, u: Floats, until: Until = lambda _: None) -> None:
        """Trace the branch through `u`."""
        watch = Watch(until=until, progress=self.progress)
        self._add(trace_both_ways(first_point(problem, u), FIRST_STEP, watch), None)

    def grow(self, depth: int, only: Callable[[Node], bool] = lambda node: True) -> None:
        """Add the branches born at special points within the range, down to `depth`."""
        for node in self.nodes:
            if self.interrupted:
                return
            wanted = self._wanted(node) and only(node)
            if wanted and not node.spent and self.limbs[node.limb].depth < depth:
                if len(self.limbs) >= LIMITS.branches:
                    reason = f"the limit of {LIMITS.branches} branches was reached"
                    self.failures.append((node.event.point, reason))
                    return
                try:
                    self.sprout(node)
                except KeyboardInterrupt:
                    self.stopped = True

    def changes_stability(self, node: Node) -> bool:
        """Whether the branch is stable on one side of `node`."""
        stops = self.limbs[node.limb].trace.stops
        return not any(stop.unstable for stop in stops if stop.point.u is node.event.point.u)

    def _wanted(self, node: Node) -> bool:
        """Whether a point is in the range, or may lead there from a branch that misses it."""
        if in_range(node.event.point):
            return True
        stops = self.limbs[node.limb].trace.stops
        return node.kind in CROSSINGS and not any(in_range(stop.point) for stop in stops)

    def sprout(self, node: Node, until: Until = lambda _: None) -> None:
        """Trace the branch born at `node`, if one can be."""
        node.spent = True
        origin = node.event.point
        if node.event.multiplicity > 1:
            self.failures.append((origin, SEVERAL))
            return
        try:
            start = node.onward or newborn(node.kind, node.event)
        except NumericsError as failure:
            self.failures.append((origin, str(failure)))
            return
        if start is None:
            return

        def ends(event: Event) -> str | None:
            back = event.kind in CROSSINGS and same_solution(event.point, node.solution)
            return "closed" if back else until(event)

        watch = Watch(until=ends, progress=self.progress, most_unstable=LIMITS.side_branch_roots)
        step = _FIRST_STEP_FROM_BIFURCATION / (1 + self.limbs[node.limb].depth) ** 2
        step = max(step, start.problem.merged / 2)
        if node.kind in CROSSINGS:
            branch = trace_both_ways(start, step, watch)
        else:
            watch = replace(watch, most_folds=LIMITS.side_branch_folds)
            branch = trace(start, step, watch, origin=node.kind)
            self._rejoin(branch)
        if len(branch.stops) > 1:
            self._add(branch, node)
        else:
            self.failures += branch.failures

    def _rejoin(self, branch: Trace) -> None:
        """End an oscillation that has shrunk to nothing on the special point where it does so."""
        last = branch.stops[-1]
        here = last.point.problem.solution(last.point.u)
        problem = last.point.problem
        spans = problem.scale(last.point.u)[-1:]
        for node in self.nodes:
            if node.kind == branch.ends[1] and _beside(node, here, problem.sizes, spans):
                node.spent = True
                if start := newborn(node.kind, node.event):
                    branch.stops.append(Stop(start, last.unstable))
                return

    def _add(self, branch: Trace, origin: Node | None) -> None:
        depth = 0 if origin is None else self.limbs[origin.limb].depth + 1
        self.limbs.append(Limb(branch, origin, depth))
        self.failures += branch.failures
        for event in branch.events:
            twins = [
                node
                for node in self.nodes
                if event.kind in CROSSINGS
                and node.kind in CROSSINGS
                and same_solution(event.point, node.solution)
            ]
            if twins:
                twins[0].spent = True
            elif not self._repeats_a_fold(event):
                self.nodes.append(self._node(event))

    def _repeats_a_fold(self, event: Event) -> bool:
        """Where the parameter stands still, poor multipliers can make one fold seem several."""
        last = self.nodes[-1] if self.nodes else None
        if not (last and last.limb == len(self.limbs) - 1 and last.kind == event.kind == "fold"):
            return False
        problem, value = event.point.problem, event.point.u[-1]
        gap = abs(value - last.solution.parameters[0]) / problem.axes[0].span(value)
        return bool(gap < 1e-3 * problem.upright)

    def _node(self, event: Event) -> Node:
        point = event.point
        node = Node(event, event.kind, len(self.limbs) - 1, point.problem.solution(point.u))
        if event.multiplicity > 1:
            return replace(node, criticality="degenerate")
        if event.kind == "hopf" and isinstance(point.problem, Equilibria):
            found = criticality.of_hopf(point, abs(event.value.imag))
            return replace(node, l1=found[0], criticality=found[1])
        if event.kind == "flip":
            return self._flip(node)
        if event.kind not in CROSSINGS:
            return node
        try:
            onward = crossing_branch(point)
        except NumericsError as failure:
            self.failures.append((point, str(failure)))
            # A population that can invade does so through a branch that crosses.
            steady = point.problem if isinstance(point.problem, SteadyProblem) else None
            invades = steady and steady.zero.any() and steady.setting.system.model.nonnegative
            return replace(node, spent=True, kind="transcritical" if invades else node.kind)
        pitchfork = event.kind == "pitchfork" or turns_at(onward)
        if pitchfork is None:
            return replace(node, spent=True)
        level = event.value.real
        side: str | None
        if pitchfork:
            side = criticality.along(point if event.kind == "pitchfork" else onward, 1.0, level)
        else:
            side = criticality.of_transcritical((onward, point), level)
        kind = "pitchfork" if pitchfork else "transcritical"
        if side and not pitchfork and (smooth := _smooth_map(point)):
            node.coefficient, side = criticality.of_map(smooth, point.u, 1.0)
        return replace(node, kind=kind, onward=onward, criticality=side)

    @staticmethod
    def _flip(node: Node) -> Node:
        point = node.event.point
        if smooth := _smooth_map(point):
            node.coefficient, node.criticality = criticality.of_map(smooth, point.u, -1.0)
        elif start := newborn("flip", node.event):
            with contextlib.suppress(NumericsError):  # Then there is no criticality to report.
                node.criticality = criticality.along(start, 1.0, 1.0)
        return node

    def cascades(self) -> Iterator[list[Node]]:
        """Chains of three or more flips, each the first on the branch born at the one before."""
        following = {}
        for number, limb in enumerate(self.limbs):
            flips = [n for n in self.nodes if n.limb == number and n.kind == "flip"]
            if limb.origin and limb.origin.kind == "flip" and flips:
                following[id(limb.origin)] = flips[0]
        later = {id(node) for node in following.values()}
        for node in self.nodes:
            chain = [node]
            while id(node) not in later and id(chain[-1]) in following:
                chain.append(following[id(chain[-1])])
            if len(chain) >= 3:
                yield chain


def _smooth_map(point: Point) -> FixedPoints | None:
    """The point's map, unless a kink could escape its higher variational equations."""
    problem = point.problem
    if isinstance(problem, FixedPoints) and not problem.setting.system.equations.kinked:
        return problem
    return None


def planted(
    choice: Choice,
    name: str,
    limits: tuple[float, float],
    progress: Callable[[Point], None] = lambda point: None,
    marks: tuple[float, ...] = (),
    until: Until = lambda _: None,
) -> Tree:
    """A tree that holds the branch through the chosen steady state, in the parameter `name`."""
    model = choice.model
    own = model.parameters[name]
    axis = Axis(*limits, min(limits[0], own), max(limits[1], own), marks)
    if not axis.low <= own <= axis.high:
        # The branch may have to round a fold on the far side of the start to reach the range.
        least, most = meaningful(model, name, own - 0.9 * abs(own), own + 0.9 * abs(own))
        axis = Axis(*limits, min(axis.least, least), max(axis.most, most), marks)
    tree = Tree(progress)
    tree.plant(*choice.freed(Setting.of(System(model, [name]), (axis,))), until)
    return tree


def first_point(problem: Problem, u: Floats) -> Point:
    """The point at the solution `u`, facing towards higher values of the last parameter."""
    with contextlib.suppress(Stuck):
        return inspect(problem, u, correct_at(problem, u, -1)[1])
    # The branch is upright here, so its direction takes the whole matrix.
    scale = problem.scale(u)
    if len(u) > _MOST_UNKNOWNS:
        raise NumericsError("the steady state is singular here; start from slightly other values")
    try:
        jacobian = problem.linearise(u)[1] * scale
    except np.linalg.LinAlgError as failure:
        raise NumericsError(f"{failure} here; start from slightly other values") from None
    if not np.isfinite(jacobian).all():
        problem.spectrum(u, np.empty(0, dtype=complex))  # Raises with the cause, if it knows one.
        raise NumericsError("the equations have no finite derivative by the varied parameter here")
    rows = np.abs(jacobian).max(axis=1, keepdims=True)
    tangent = np.linalg.svd(jacobian / np.where(rows > 0, rows, 1.0))[2][-1] * scale
    try:
        tangent = correct(problem, u, tangent * problem.weights(u))[1]
    except Stuck:
        raise NumericsError(
            "the steady state is singular at the model's own parameter values, so no single "
            "branch passes through it; start from slightly different values"
        ) from None
    return inspect(problem, u, tangent if tangent[-1] >= 0 else -tangent)


def in_range(point: Point) -> bool:
    """Whether every free parameter is within its wanted range."""
    pairs = zip(point.problem.axes, point.parameters, strict=True)
    # A curve through a corner lands on one limit, and on the other to within rounding.
    slack = 1e-12 * (len(point.problem.axes) > 1)
    return all(a.low - slack * a.span(v) <= v <= a.high + slack * a.span(v) for a, v in pairs)


def _beside(node: Node, small: Solution, sizes: Floats, spans: Floats) -> bool:
    """Whether the small oscillation `small` is the one that is born at `node`."""
    assert small.maximum is not None and small.period is not None
    special = node.solution
    top = special.state if special.maximum is None else special.maximum
    period = 2 * special.period if special.period else 2 * np.pi / (node.omega or np.inf)
    return bool(
        np.all(np.abs(special.parameters - small.parameters) < 1e-2 * spans)
        and abs(period - small.period) < 0.02 * period
        and np.all(np.abs(top - small.maximum) < 0.05 * (sizes + np.abs(top)))
    )
