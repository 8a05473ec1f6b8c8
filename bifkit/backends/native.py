"""bifkit's own engine, as a back end."""

from collections.abc import Callable

import numpy as np

from bifkit.backends.protocol import (
    Backend,
    Continuation,
    DiagramRequest,
    SimulationRequest,
    Trajectory,
)
from bifkit.continuation.branching import records
from bifkit.continuation.branching.resuming import revived
from bifkit.continuation.branching.tree import Tree, planted
from bifkit.continuation.core.problem import Point
from bifkit.continuation.curves.plane import Plane
from bifkit.model.system import System
from bifkit.results.diagram import Samples
from bifkit.settings import TOLERANCES
from bifkit.simulation.run import TINY, Run, Stalled


class Native(Backend):
    """The default back end."""

    name = "native"
    abilities = frozenset({"simulate", "diagram"})
    accuracy = TOLERANCES.exact_routes

    def simulate(self, request: SimulationRequest) -> Trajectory:
        system = System(request.model)
        atol = None if request.atol is None else np.full(system.n, max(request.atol, TINY))
        run, error = Run(system, system.p, request.rtol, atol), None
        try:
            run.sample(request.times)
        except Stalled as failure:
            error = str(failure)
        except KeyboardInterrupt:
            error = f"interrupted at t = {run.t:.6g}"
        return Trajectory(run.samples, error, run.extremes[0])

    def diagram(self, request: DiagramRequest) -> Continuation:
        names = list(request.vary)

        def progress(point: Point) -> None:
            place = records.place(names, point) if len(point.parameters) == len(names) else "a line"
            request.progress(f"{point.problem.kind} branch at {place}")

        samples = None
        warnings: list[str] = []
        if request.way:
            tree, warnings = _gone_on(request, progress)
        elif len(names) == 1:
            tree = planted(request.choice, names[0], request.vary[names[0]], progress)
            tree.grow(request.depth)
        else:
            plane = Plane(request.vary, request.depth, progress)
            plane.explore(request.choice)
            tree, warnings = plane.found, plane.warnings
            *places, stable = np.reshape(plane.samples, (-1, 3)).T
            samples = Samples(parameters=dict(zip(names, places, strict=True)), stable=stable > 0)
        branches, points = records.branches_and_points(tree, request.model, names)
        warnings += records.warnings(tree, names)
        return Continuation(
            branches,
            points,
            tuple(dict.fromkeys(warnings)),
            {},
            samples,
            tree.interrupted,
            tuple(records.cascades(tree, points)),
            tree.failed,
        )


def _gone_on(request: DiagramRequest, progress: Callable[[Point], None]) -> tuple[Tree, list[str]]:
    """The branches born at the request's special point or, in two parameters, its curve."""
    way, vary = list(request.way), request.vary
    (name,) = way[0].parameters
    values = [*vary[name], *(point.parameters[name] for point in way)]
    limits = min(values), max(values)
    tree, node = revived(request.choice, way, limits, progress, brief=len(vary) == 2)
    if len(vary) == 2:
        plane = Plane(vary, request.depth, progress)
        plane.follow(request.model, node, name)
        return plane.found, plane.warnings
    known = len(tree.limbs)
    tree.sprout(node)
    tree.grow(tree.limbs[node.limb].depth + request.depth, lambda born: born.limb >= known)
    barren = len(tree.limbs) == known and not tree.failures
    return tree, [f"No branch that bifkit traces is born at this {node.kind} point."] * barren
