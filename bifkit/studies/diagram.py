"""Bifurcation diagrams."""

from bifkit.backends.protocol import DiagramRequest
from bifkit.backends.registry import find
from bifkit.continuation.choice import choose
from bifkit.errors import InputError, NumericsError
from bifkit.model.catalog import as_model
from bifkit.model.model import Model
from bifkit.model.ranges import Vary, varied
from bifkit.model.system import System
from bifkit.results.diagram import Diagram
from bifkit.studies.common import ModelLike, announced, progress, whole


def diagram(
    model: ModelLike, vary: Vary = None, *, depth: int = 3, backend: str = "native"
) -> Diagram:
    """Trace the analysed steady state and the branches born on it, with their special points.

    Parameters
    ----------
    vary
        The parameter and its range, such as `{"tau": (0, 60)}`; by default the first entry of
        the model's `[ranges]`.
    depth
        0 traces the starting branch only, and each further level adds the branches born on the
        last.
    backend
        The tool that does the work; see `available_backends`.
    """
    model, tool = as_model(model), find(backend)
    tool.accept(model, "diagram")
    request = diagram_request(model, vary, depth)
    choice, found = request.choice, tool.diagram(request)
    if not found.branches:
        raise NumericsError(" ".join(found.warnings) or "no branch lies in the range")
    return announced(
        Diagram(
            model=model,
            backend=tool.name,
            settings={"vary": request.vary, "depth": depth, **found.settings},
            warnings=(*choice.warnings, *found.warnings),
            branches=found.branches,
            points=found.points,
            **choice.summary,
        )
    )


def diagram_request(model: Model, vary: Vary, depth: int) -> DiagramRequest:
    """The checked arguments of a diagram, with the steady state from which it starts."""
    depth, given = whole(depth, "depth", 0), varied(model, vary) if vary else None
    choice = choose(System(model))
    ranges = given or varied(model, None)
    if len(ranges) > 1:
        raise InputError("a diagram varies one parameter")
    return DiagramRequest(model, choice, ranges, depth, progress)
