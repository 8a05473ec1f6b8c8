"""bifkit's own engine, as a back end."""

import numpy as np

from bifkit.backends.protocol import (
    Backend,
    Continuation,
    DiagramRequest,
    SimulationRequest,
    Trajectory,
)
from bifkit.continuation import export
from bifkit.continuation.curves.plane import Plane
from bifkit.continuation.problem import Point
from bifkit.continuation.tree import planted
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
            place = export.place(names, point) if len(point.parameters) == len(names) else "a line"
            request.progress(f"{point.problem.kind} branch at {place}")

        samples, warnings = None, []
        if len(names) == 1:
            tree = planted(request.choice, names[0], request.vary[names[0]], progress)
            tree.grow(request.depth)
        else:
            plane = Plane(request.vary, request.depth, progress)
            plane.explore(request.choice)
            tree, warnings = plane.found, list(dict.fromkeys(plane.warnings))
            *places, stable = np.reshape(plane.samples, (-1, 3)).T
            samples = Samples(parameters=dict(zip(names, places, strict=True)), stable=stable > 0)
        branches, points = export.records(tree, request.model, names)
        warnings += export.warnings(tree, names)
        return Continuation(
            branches,
            points,
            tuple(warnings),
            {},
            samples,
            tree.interrupted,
            tuple(export.cascades(tree, points)),
        )
