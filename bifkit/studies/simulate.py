"""Time series."""

import math
from collections.abc import Iterator

import numpy as np

from bifkit.arrays import Floats
from bifkit.backends.protocol import SimulationRequest, Trajectory
from bifkit.backends.registry import find
from bifkit.errors import InputError
from bifkit.model import Model
from bifkit.model.catalog import as_model
from bifkit.results.simulation import Simulation
from bifkit.settings import EQUAL, LIMITS, NEGLIGIBLE, TOLERANCES
from bifkit.studies.common import ModelLike, positive, study

_DIP = 1e3  # Error alone takes a state below zero by up to so many tolerances, or by 1/_DIP of it.


@study
def simulate(
    model: ModelLike,
    until: float,
    *,
    step: float | None = None,
    rtol: float = TOLERANCES.simulation,
    atol: float | None = None,
    backend: str = "native",
) -> Simulation:
    """Integrate the model from its history and initial state.

    Parameters
    ----------
    model
        A `Model`, its file, or the name of a bundled one.
    until
        The last time.
    step
        The spacing of the output; by default a round number that gives 1000 to 2500 times. It has
        no effect on the accuracy.
    rtol, atol
        The local error allowed. By default `atol` follows the size of each state.
    backend
        The tool that does the work; see `available_backends`.

    Returns
    -------
    Simulation
        The states at 0, step, 2·step, … until. If the solution ends early, `error` says when.

    Raises
    ------
    InputError, BackendError
        If the model or an argument cannot be used, or the back end cannot do the work.

    Examples
    --------
    >>> bifkit.simulate("hutchinson", until=10, step=1)
    <Simulation of x: 11 times up to 10>
    """
    model, tool = as_model(model), find(backend)
    request = simulation_request(model, until, step, rtol, atol)
    tool.accept(model, "simulate")
    times, found = request.times, tool.simulate(request)
    return Simulation(
        model=model,
        backend=tool.name,
        settings={"until": until, "step": step or times[1], "rtol": rtol, "atol": atol},
        warnings=(*found.warnings, *_warnings(model, times, found, rtol, atol)),
        t=times[: len(found.states)],
        state=dict(zip(model.states, found.states.T, strict=True)),
        error=found.error,
    )


def simulation_request(
    model: Model, until: float, step: float | None, rtol: float, atol: float | None
) -> SimulationRequest:
    """The checked arguments of a simulation."""
    until = positive(until, "until")
    step = _round_step(until) if step is None else positive(step, "step")
    if not 1e-14 <= positive(rtol, "rtol") <= 0.1:
        raise InputError("rtol must be between 1e-14 and 0.1")
    if atol is not None and atol != 0:
        positive(atol, "atol")
    if until / step * (len(model.states) + 1) > LIMITS.output_values:
        raise InputError(f"the output would hold over {LIMITS.output_values} values; raise step")
    times = step * np.arange(math.ceil(until / step * (1 - EQUAL)) + 1.0)
    times[-1] = until
    return SimulationRequest(model, times, rtol, atol)


def _round_step(until: float) -> float:
    power = math.floor(math.log10(until / 1000))
    steps = [float(f"{digit}e{power}") for digit in (1, 2, 5)]
    return max(step for step in steps if step <= until / 1000 * (1 + NEGLIGIBLE))


def _warnings(
    model: Model, times: Floats, found: Trajectory, rtol: float, atol: float | None
) -> Iterator[str]:
    if found.error:
        yield f"The simulation is incomplete: {found.error}."
    if not model.nonnegative or not len(found.states):
        return
    least = found.states.min(axis=0) if found.least is None else found.least
    for name, values, lowest in zip(model.states, found.states.T, least, strict=True):
        noise = max(min(_DIP * rtol, 1 / _DIP) * np.abs(values[:1000]).max(), 10 * (atol or 0.0))
        if lowest < -noise:
            below = times[: len(values)][values < 0]
            when = f"by t = {below[0]:.6g}" if len(below) else "between two output times"
            yield f"{name} turns negative {when} and falls to {lowest:.3g}, but it is a population."
