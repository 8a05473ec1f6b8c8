"""Bifurcation diagrams."""

from bifkit.backends.native import Native
from bifkit.backends.protocol import DiagramRequest
from bifkit.continuation.choice import choose
from bifkit.errors import InputError, NumericsError
from bifkit.model.catalog import as_model
from bifkit.model.ranges import Vary, varied
from bifkit.model.system import System
from bifkit.results.diagram import Diagram
from bifkit.studies.common import ModelLike, announced, progress, whole


def diagram(model: ModelLike, vary: Vary = None, *, depth: int = 3) -> Diagram:
    """Trace the analysed steady state and the branches born on it, with their special points.

    Parameters
    ----------
    vary
        The parameter and its range, such as `{"tau": (0, 60)}`; by default the first entry of
        the model's `[ranges]`.
    depth
        0 traces the starting branch only, and each further level adds the branches born on the
        last.
    """
    model, depth = as_model(model), whole(depth, "depth", 0)
    given = varied(model, vary) if vary else None
    choice = choose(System(model))
    ranges = given or varied(model, None)
    if len(ranges) > 1:
        raise InputError("a diagram varies one parameter")
    found = Native().diagram(DiagramRequest(model, choice, ranges, depth, progress))
    if not found.branches:
        raise NumericsError(" ".join(found.warnings) or "no branch lies in the range")
    return announced(
        Diagram(
            model=model,
            settings={"vary": ranges, "depth": depth},
            warnings=(*choice.warnings, *found.warnings),
            branches=found.branches,
            points=found.points,
            **choice.summary,
        )
    )
