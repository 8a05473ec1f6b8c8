"""What a back end is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from bifkit.arrays import Floats
from bifkit.continuation.choice import Choice
from bifkit.model.model import Model
from bifkit.results.diagram import Branch, SpecialPoint


@dataclass(frozen=True)
class SimulationRequest:
    """The model's solution at `times`, which start at 0 and are evenly spaced but for the last."""

    model: Model
    times: Floats
    rtol: float
    atol: float | None


@dataclass(frozen=True)
class Trajectory:
    """A row of `states` for each time reached, and why the run ended if that was early.

    `least` holds each state's minimum, where the back end knows it between the samples.
    """

    states: Floats
    error: str | None = None
    least: Floats | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class DiagramRequest:
    """The branch through the steady state `choice`, and those born on it down to `depth`."""

    model: Model
    choice: Choice
    vary: Mapping[str, tuple[float, float]]
    depth: int
    progress: Callable[[str], None] = lambda text: None


@dataclass(frozen=True)
class Continuation:
    """Traced branches and their special points."""

    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    warnings: tuple[str, ...] = ()


class Backend:
    """A tool that can simulate or continue models."""

    name: ClassVar[str]

    def simulate(self, request: SimulationRequest) -> Trajectory:
        """Integrate the model."""
        raise NotImplementedError

    def diagram(self, request: DiagramRequest) -> Continuation:
        """Trace branches and locate their special points."""
        raise NotImplementedError
