"""Markers and labels of special points."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifkit.results.diagram import SpecialPoint

_KINDS = {
    "hopf": ("H", "Hopf", "o"),
    "fold": ("F", "fold", "^"),
    "transcritical": ("TC", "transcritical", "s"),
    "pitchfork": ("PF", "pitchfork", "p"),
    "branch_point": ("BP", "branch point", "P"),
    "flip": ("PD", "flip (period doubling)", "D"),
    "torus": ("NS", "torus", "h"),
    "double_hopf": ("HH", "double Hopf", "o"),
    "generalised_hopf": ("GH", "generalised Hopf", "D"),
    "bogdanov_takens": ("BT", "Bogdanov–Takens", "s"),
    "zero_hopf": ("ZH", "zero-Hopf", "p"),
    "double_zero": ("ZZ", "two thresholds", "X"),
    "cusp": ("CP", "cusp", "^"),
}
_CROWDED = (0.05, 0.09)
"""Labels closer than these fractions of the width and height would overlap."""


class Place(NamedTuple):
    """A point to mark. Those at which the branch stays unstable are less `prominent`."""

    kind: str
    x: float
    y: float
    prominent: bool = True


def title(kind: str) -> str:
    """What a legend calls a kind of point."""
    return _KINDS[kind][1]


def _look(kind: str) -> dict[str, Any]:
    return {"marker": _KINDS[kind][2], "ms": 5.5, "mfc": "white", "mec": "black", "ls": "none"}


def draw(ax: Axes, places: Sequence[Place]) -> None:
    """Mark each point, and label those for which there is room."""
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    taken = np.empty((0, 2))
    for kind, x, y, prominent in sorted(places, key=lambda place: not place.prominent):
        look: dict[str, Any] = _look(kind) | ({} if prominent else {"ms": 4, "mec": "0.45"})
        ax.plot(x, y, **look, zorder=4 + prominent, clip_on=False)
        spot = (np.array([x, y]) - limits[:, 0]) / np.ptp(limits, axis=1)
        if not np.any(np.all(np.abs(taken - spot) < _CROWDED, axis=1)):
            taken = np.vstack([taken, spot])
            left = spot[0] > 0.06
            ax.annotate(
                _KINDS[kind][0],
                (x, y),
                xytext=(-4 if left else 4, 5),
                textcoords="offset points",
                ha="right" if left else "left",
                fontsize=8,
                color="black" if prominent else "0.45",
                zorder=6,
            )


def legend(points: Iterable[SpecialPoint]) -> list[Line2D]:
    """An entry for each kind of point."""
    kinds = dict.fromkeys(point.type for point in points)
    return [Line2D([], [], **_look(k), label="{}: {}".format(*_KINDS[k][:2])) for k in kinds]
