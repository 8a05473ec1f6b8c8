"""What one route says about one special point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bifkit.arrays import Floats
from bifkit.continuation.branching.nodes import Node


class Located(NamedTuple):
    """A special point as one route has it, with the `uncertainty` if the route measures that."""

    value: float
    omega: float | None
    node: Node | None = None
    uncertainty: float | None = None
    state: Callable[[], Floats] | None = None
    """Gives the equilibrium there, if there is no `node` to have it."""


@dataclass(frozen=True)
class Answer:
    """One route's answer about a special point.

    Without a point, `missing` says why the route has no answer; if it is empty, the route is sure
    that there is no such point in the range.
    """

    point: Located | None = None
    missing: str = ""
