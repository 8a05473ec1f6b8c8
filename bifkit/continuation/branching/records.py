"""Turns traced branches into result records, cut to the range that was asked for."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bifkit.arrays import Floats
from bifkit.continuation.branching.tree import Node, Tree, in_range
from bifkit.continuation.core.problem import Point
from bifkit.continuation.core.tracing import Stop
from bifkit.continuation.curves.problem import Curve
from bifkit.model.model import Model
from bifkit.results.diagram import Branch, Cascade, SpecialPoint
from bifkit.settings import LIMITS

_FEIGENBAUM = 4.669201609102990


def place(names: Sequence[str], point: Point) -> str:
    """Where a point is, for a message."""
    return ", ".join(f"{n} = {v:.8g}" for n, v in zip(names, point.parameters, strict=True))


def warnings(tree: Tree, names: Sequence[str]) -> Iterator[str]:
    """Everything that makes the diagram less than complete."""
    for point, reason in tree.failures:
        yield f"A branch could not be followed from {place(names, point)}: {reason}."
    for limb in tree.limbs:
        for point in limb.trace.doubts:
            yield (
                f"Stability may change near {place(names, point)} in a way that no located point "
                "explains, although the step was refined as far as it can be."
            )
        for end, stop in zip(
            limb.trace.ends, (limb.trace.stops[0], limb.trace.stops[-1]), strict=True
        ):
            if end == "winding":
                yield (
                    f"A branch of oscillations was left at {place(names, stop.point)}, after "
                    f"{LIMITS.side_branch_folds} folds or swings of its period; it may go on "
                    "winding for ever."
                )
            if end == "unstable" and stop.point.problem.kind == "pulsed":
                yield (
                    f"A branch was left at {place(names, stop.point)}, where it is too unstable "
                    "for its stability to be followed."
                )
            if end == "unstable" and stop.point.problem.kind == "equilibrium":
                yield (
                    f"A branch was left at {place(names, stop.point)}, where it has "
                    f"{stop.unstable} unstable roots; pick it with [equilibrium] to trace it all."
                )
        doubtful = [
            s.point for s in limb.trace.stops if s.point.spectrum and s.point.spectrum.doubtful
        ]
        if doubtful:
            yield (
                f"At {len(doubtful)} points of a branch, from {place(names, doubtful[0])}, "
                "the trivial multiplier stays far from 1 although the mesh was refined. Stability "
                "there is uncertain, and bifurcations may be missing."
            )
    if tree.interrupted:
        yield "Interrupted; what was traced is kept."
    if tree.limbs and not any(in_range(stop.point) for stop in tree.limbs[0].trace.stops):
        values = [stop.point.parameters[-1] for stop in tree.limbs[0].trace.stops]
        yield (
            f"The analysed steady state does not reach the range: it was traced for {names[-1]} "
            f"from {min(values):.6g} to {max(values):.6g}."
        )


def branches_and_points(
    tree: Tree, model: Model, names: Sequence[str]
) -> tuple[tuple[Branch, ...], tuple[SpecialPoint, ...]]:
    """The branches and special points. A branch that leaves the range and returns becomes two."""
    branches: list[Branch] = []
    home: dict[int, int] = {}
    """The branch that holds each point, by the identity of its unknowns."""
    for limb in tree.limbs:
        stops, ends = limb.trace.stops, limb.trace.ends
        for inside, group in itertools.groupby(stops, key=lambda stop: in_range(stop.point)):
            run = list(group)
            if inside and (len(run) > 1 or len(stops) == 1):
                parent = None if limb.origin is None else home.get(id(limb.origin.event.point.u))
                first = ends[0] if run[0] is stops[0] else "range"
                last = ends[1] if run[-1] is stops[-1] else "range"
                for stop in run:
                    home.setdefault(id(stop.point.u), len(branches))
                branches.append(_branch(len(branches), parent, run, (first, last), model, names))
    points = [
        _special(node, home[key], model, names)
        for node in tree.nodes
        if (key := id(node.event.point.u)) in home
    ]
    points.sort(key=lambda point: (point.branch, *point.parameters.values()))
    return tuple(branches), tuple(points)


def cascades(tree: Tree, points: Sequence[SpecialPoint]) -> Iterator[Cascade]:
    """The cascades whose gaps shrink, with where they would end at Feigenbaum's ratio."""
    branches = {(p.period, *p.parameters.values(), *p.state.values()): p.branch for p in points}
    for chain in tree.cascades():
        values = np.array([node.solution.parameters[0] for node in chain])
        gaps, first = np.diff(values), chain[0].solution
        ratios = gaps[:-1] / gaps[1:]
        branch = branches.get((first.period, *first.parameters.tolist(), *first.state.tolist()))
        if branch is not None and np.all(ratios > 1):
            onset = values[-1] + gaps[-1] / (_FEIGENBAUM - 1)
            yield Cascade(branch=branch, flips=values, ratios=ratios, onset=onset)


def _columns(names: Sequence[str], rows: Sequence[Floats | None]) -> dict[str, Floats] | None:
    if rows[0] is None:
        return None
    return dict(zip(names, np.moveaxis(np.array(rows), -1, 0), strict=True))


def _branch(
    number: int,
    parent: int | None,
    stops: list[Stop],
    ends: tuple[str, str],
    model: Model,
    names: Sequence[str],
) -> Branch:
    solutions = [stop.point.problem.solution(stop.point.u) for stop in stops]
    profiles = [s.profile for s in solutions if s.profile]
    periodic = solutions[0].period is not None
    limits = zip(*((axis.low, axis.high) for axis in stops[0].point.problem.axes), strict=True)
    low, high = map(np.array, limits)
    return Branch(
        id=number,
        parent=parent,
        type=stops[0].point.problem.kind,
        parameters=_columns(names, [s.parameters.clip(low, high) for s in solutions]) or {},
        state=_columns(model.states, [s.state for s in solutions]) or {},
        unstable=np.array([stop.unstable for stop in stops]),
        period=np.array([s.period for s in solutions]) if periodic else None,
        min=_columns(model.states, [s.minimum for s in solutions]),
        max=_columns(model.states, [s.maximum for s in solutions]),
        iterates=_columns(model.states, [s.iterates for s in solutions]),
        ends=ends,
        profile_times=np.array([p[0] for p in profiles]) if profiles else None,
        profiles=_columns(model.states, [p[1] for p in profiles]) if profiles else None,
        omega=np.array([s.omega for s in solutions]) if solutions[0].omega is not None else None,
        **_cycle_columns(stops),
        **_curve_columns(stops),
    )


def _cycle_columns(stops: list[Stop]) -> dict[str, Any]:
    """The largest multiplier and the error estimate, where a point has them."""
    if stops[0].point.problem.kind != "cycle":
        return {}
    spectra = [stop.point.spectrum for stop in stops]
    largest = [
        np.abs(s.values).max() if s else 1.0 if not stop.unstable else np.nan
        for s, stop in zip(spectra, stops, strict=True)
    ]
    return {
        "multiplier": largest,
        "multiplier_uncertainty": [s.error if s else np.nan for s in spectra],
    }


def _curve_columns(stops: list[Stop]) -> dict[str, Any]:
    first = stops[0].point.problem
    if not isinstance(first, Curve):
        return {}
    found = [first.lyapunov(stop.point.u) if stop.point.u[-3] else None for stop in stops]
    return {
        "of": first.base.kind,
        "l1": [f[0] if f else np.nan for f in found] if any(found) else None,
    }


def _special(node: Node, branch: int, model: Model, names: Sequence[str]) -> SpecialPoint:
    solution = node.solution

    def named(keys: Sequence[str], values: Floats | None) -> dict[str, float] | None:
        return None if values is None else dict(zip(keys, values.tolist(), strict=True))

    return SpecialPoint(
        type=node.kind,
        branch=branch,
        parameters=named(names, solution.parameters) or {},
        state=named(model.states, solution.state) or {},
        omega=node.omega,
        second_omega=abs(node.event.value.imag) if node.kind == "double_hopf" else None,
        crossing=node.event.crossing,
        l1=node.l1,
        criticality=node.criticality,
        coefficient=node.coefficient,
        period=solution.period,
        min=named(model.states, solution.minimum),
        max=named(model.states, solution.maximum),
    )
