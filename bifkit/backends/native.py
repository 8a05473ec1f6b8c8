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
from bifkit.continuation.problem import Point
from bifkit.continuation.tree import planted
from bifkit.model.system import System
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
        ((name, limits),) = request.vary.items()

        def progress(point: Point) -> None:
            request.progress(f"{point.problem.kind} branch at {export.place([name], point)}")

        tree = planted(request.choice, name, limits, progress)
        tree.grow(request.depth)
        branches, points = export.records(tree, request.model, [name])
        return Continuation(branches, points, tuple(export.warnings(tree, [name])))
