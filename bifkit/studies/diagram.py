"""Bifurcation diagrams."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bifkit.backends.protocol import DiagramRequest
from bifkit.backends.registry import find
from bifkit.continuation.branching.resuming import way_to
from bifkit.continuation.steady_states.choice import choose
from bifkit.errors import InputError, NumericsError
from bifkit.model import Model, System
from bifkit.model.catalog import as_model
from bifkit.model.ranges import Vary, checked, varied
from bifkit.results.diagram import Branch, Diagram, SpecialPoint
from bifkit.results.ends import End
from bifkit.results.wording import assignments
from bifkit.studies.common import ModelLike, progress, study, warn_of_copies, whole

_NEGATIVE = 1e-5  # A cycle that dips below zero by this share of its swing is truly negative.


@study
def diagram(
    model: ModelLike | Diagram,
    vary: Vary = None,
    *,
    depth: int = 3,
    backend: str = "native",
    start: SpecialPoint | int | None = None,
    exhaustive: bool = False,
) -> Diagram:
    """Trace the analysed steady state and the branches born on it, with their special points.

    Parameters
    ----------
    model
        A `Model`, its file, the name of a bundled one, or an earlier diagram.
    vary
        The parameter and its range, such as `{"tau": (0, 60)}`; by default the first entry of
        the model's `[ranges]`. With two, the result is curves of special points in their plane.
    depth
        0 traces the starting branch only, and each further level adds the branches born on the
        last.
    backend
        The tool that does the work; see `available_backends`.
    start
        With an earlier diagram in place of the model: one of its points, or its index in `points`.
        The result is the branches born there or, with a second parameter, that point's curve.
    exhaustive
        Whether to lift the bound on work, which otherwise leaves long unstable branches unfinished.

    Returns
    -------
    Diagram
        The branches and special points. If a branch was lost, `complete` is false.

    Raises
    ------
    InputError, BackendError, NumericsError
        If an argument cannot be used, a back end cannot do the work, or no steady state is found.

    Examples
    --------
    >>> bifkit.diagram("hutchinson", {"tau": (0, 2)})
    <Diagram: 2 branches; hopf at tau = 1.5707963>
    """
    way: tuple[SpecialPoint, ...] = ()
    if isinstance(model, Diagram):
        vary, way = vary or model.settings["vary"], _points_to_start(model, start, backend)
        model = model.model
    elif start is not None:
        raise InputError("start is a point of an earlier diagram; give that in place of the model")
    model, tool = as_model(model), find(backend)
    tool.accept(model, "diagram")
    request = replace(diagram_request(model, vary, depth), way=way, exhaustive=bool(exhaustive))
    if way:
        _check_start(request)
    choice, found = request.choice, tool.diagram(request)
    if not found.branches and (len(request.vary) == 1 or way):
        raise NumericsError(" ".join(found.warnings) or "no branch lies in the range")
    lost = found.failed or any(End.FAILED in branch.ends for branch in found.branches)
    started = {"start": {"type": way[-1].type, **way[-1].parameters}} if way else {}
    notes = [*warn_of_copies(model, request.vary), *choice.warnings]
    lifted = {"exhaustive": True} if exhaustive else {}
    return Diagram(
        model=model,
        backend=tool.name,
        settings={"vary": request.vary, "depth": depth, **started, **lifted, **found.settings},
        warnings=(*notes, *found.warnings, *_negative_cycles(model, found.branches)),
        branches=found.branches,
        points=found.points,
        cascades=found.cascades,
        stability=found.stability,
        interrupted=found.interrupted,
        complete=not (lost or found.interrupted),
        **choice.summary,
    )


def _points_to_start(
    earlier: Diagram, start: SpecialPoint | int | None, backend: str
) -> tuple[SpecialPoint, ...]:
    if start is None:
        return ()
    if backend != "native" or len(earlier.settings["vary"]) != 1:
        raise InputError("only the native back end goes on, from a diagram in one parameter")
    if isinstance(start, int) and -len(earlier.points) <= start < len(earlier.points):
        start = earlier.points[start]
    if not isinstance(start, SpecialPoint) or start not in earlier.points:
        count = len(earlier.points)
        raise InputError(f"start must be one of the diagram's {count} points, numbered from 0")
    return tuple(way_to(earlier, start))


def _check_start(request: DiagramRequest) -> None:
    values = {**request.model.parameters, **request.way[-1].parameters}
    (name,) = request.way[-1].parameters
    if name not in request.vary:
        raise InputError(f"the point was found by varying {name}, so vary {name} here too")
    for key, (low, high) in request.vary.items():
        if not low <= values[key] <= high:
            raise InputError(f"the range of {key} must hold the point, at {values[key]:.8g}")


def diagram_request(model: Model, vary: Vary, depth: int) -> DiagramRequest:
    """The checked arguments of a diagram, with the steady state from which it starts."""
    depth, given = whole(depth, "depth", 0), varied(model, vary) if vary else None
    choice = choose(System(model))
    ranges = given or varied(model, None)
    if len(ranges) > 2:
        raise InputError("a diagram varies one parameter or two")
    if len(ranges) == 2:
        (first, ends), (second, span) = ranges.items()
        for end in ends:
            checked(model.set({first: end}), second, span)
    return DiagramRequest(model, choice, ranges, depth, progress)


def _negative_cycles(model: Model, branches: Sequence[Branch]) -> Iterator[str]:
    for branch in branches if model.nonnegative else ():
        if "cycle" in (branch.type, branch.of) and branch.min and branch.max:
            for name, least in branch.min.items():
                if (below := least < -_NEGATIVE * (branch.max[name] - least)).any():
                    first = {key: values[below][0] for key, values in branch.parameters.items()}
                    yield (
                        f"{name} turns negative on the cycles of branch {branch.id}, from "
                        f"{assignments(first, 4)}, but it is a population."
                    )
