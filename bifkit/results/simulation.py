"""A time series as data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from bifkit.arrays import Floats
from bifkit.results.record import record
from bifkit.results.result import Result, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@record
class Simulation(Result):
    """The states at the times `t`. If the run ended early, `error` says when and why."""

    kind: ClassVar[str] = "simulate"
    t: Floats
    state: Mapping[str, Floats]
    error: str | None = None

    def plot(
        self, ax: "Axes | None" = None, *, state: str | None = None, against: str | None = None
    ) -> "Axes":
        """Draw one state, or by default all, against time on `ax` or on new axes.

        `against` another state, the result is a phase portrait.
        """
        from bifkit.results.figures import series, style

        names = [style.chosen(self.model, state)] if state else self.model.states
        if against:
            across = style.chosen(self.model, against)
            upward = next((name for name in names if name != across), across)
            return series.portrait(self, ax or style.new_axes(), across, upward)
        return series.draw(self, ax or style.new_axes(), names)

    def figure(self) -> "Figure":
        """A figure with a panel for each state."""
        from bifkit.results.figures import series

        return series.figure(self)

    def table(self) -> Table:
        """One row for each time."""
        return ["t", *self.state], zip(self.t, *self.state.values(), strict=True)

    def __repr__(self) -> str:
        return f"<Simulation of {', '.join(self.state)}: {len(self.t)} times up to {self.t[-1]:g}>"
