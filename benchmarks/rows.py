"""What a benchmark is: two sides that do some work, what each reports, and the target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

MEGABYTES = 500
"""The most memory that a run of bifkit may take."""

Errors = Mapping[str, tuple[float, float]]
"""For each quantity that is checked, its error and the largest that is allowed."""


@dataclass(frozen=True)
class Timing:
    """How long some work took, and how good its answer was."""

    seconds: float
    errors: Errors
    points: int | None = None
    note: str = ""
    megabytes: float | None = None
    """The peak of the process, which the runner fills in."""

    @property
    def wrong(self) -> list[str]:
        """The quantities whose error is too large, or not a number."""
        return [name for name, (error, limit) in self.errors.items() if not error <= limit]


@dataclass(frozen=True)
class Side:
    """Work that runs in a process of its own. `tool` is "bifkit" or a key of `peers.PEERS`."""

    run: Callable[[], Timing]
    tool: str = "bifkit"
    label: str = ""


@dataclass(frozen=True)
class Target:
    """bifkit is to be `bound` times as fast, within `bound` times as long, or that many s over."""

    kind: Literal["faster", "within", "extra"]
    bound: float | None = None

    def figure(self, ours: float, theirs: float) -> float:
        """The number that is held against the bound."""
        return {"faster": theirs / ours, "within": ours / theirs, "extra": ours - theirs}[self.kind]

    def met(self, figure: float) -> bool:
        """Whether the figure is on the right side of the bound, if there is one."""
        if self.bound is None:
            return True
        return figure >= self.bound if self.kind == "faster" else figure <= self.bound


GROWTH = Target("within")
"""No bound: the row only shows how much longer the larger work takes."""


@dataclass(frozen=True)
class Row:
    """bifkit's side, held against the fastest of the `others`."""

    name: str
    work: str
    ours: Side
    others: tuple[Side, ...] = ()
    target: Target = GROWTH
    points: int | None = None
    """If given, each time is scaled from the side's own count of points to this one."""
    by_name_only: bool = False

    def seconds(self, timing: Timing) -> float:
        """The time that is compared."""
        return timing.seconds * (
            self.points / timing.points if self.points and timing.points else 1
        )


def absolute(found: ArrayLike, reference: ArrayLike) -> float:
    """The largest error; infinite if a value is missing or there is one too many."""
    if np.shape(found) != np.shape(reference):
        return np.inf
    return float(np.abs(np.subtract(found, reference)).max())


def relative(found: ArrayLike, reference: ArrayLike) -> float:
    """The largest relative error; infinite if a value is missing or there is one too many."""
    if np.shape(found) != np.shape(reference):
        return np.inf
    return float(np.abs(np.divide(found, reference) - 1).max())
