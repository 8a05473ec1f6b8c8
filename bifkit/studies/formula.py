"""The derivation of the critical delays."""

from dataclasses import replace
from typing import Any

from bifkit.analytic.balls import NotApplicable
from bifkit.analytic.thresholds import Thresholds, thresholds
from bifkit.continuation.steady_states.choice import Choice, choose
from bifkit.errors import InputError
from bifkit.model import Model, System
from bifkit.model.catalog import as_model
from bifkit.model.ranges import Vary, delay_parameters, varied
from bifkit.results.ends import End
from bifkit.results.formula import Formula, Frequency, Interval
from bifkit.results.wording import polynomial
from bifkit.studies.common import ModelLike, study


@study
def formula(model: ModelLike, vary: Vary = None, *, symbols: bool = True) -> Formula:
    """Derive where the analysed equilibrium changes stability as a delay varies.

    Parameters
    ----------
    model
        A `Model`, its file, or the name of a bundled one.
    vary
        The delay, with a range if wanted; by default the model's first. Others are held fixed.
        For a pulsed model it is any parameter.
    symbols
        Whether to include the steps in symbols, which take longer.

    Returns
    -------
    Formula
        The derivation and thresholds or, for pulses, the parts of the map in closed form.

    Raises
    ------
    InputError, NumericsError
        If the model or an argument cannot be used, or no steady state is found.

    Examples
    --------
    >>> bifkit.formula("hutchinson", {"tau": (0, 2)}, symbols=False)
    <Formula: crossings at tau = 1.570796327>
    """
    model = as_model(model)
    if model.pulses or model.forcing:
        return _closed_forms(model, vary)
    delays = delay_parameters(model)
    if not delays:
        choice = choose(System(model))
        steps = _derivation(choice, None) | choice.summary
        return Formula(model=model, warnings=choice.warnings, parameter="", **steps)
    ranges = varied(model, vary or delays[0])
    if len(ranges) > 1 or not set(ranges) <= set(delays):
        raise InputError(f"the formula route varies one delay: {' or '.join(delays)}")
    ((name, limits),) = ranges.items()
    choice = choose(System(model))
    found = thresholds(model, choice.x, name, *limits)
    intervals, warnings = found.intervals, list(choice.warnings)
    if found.constant and not found.crossings:
        intervals = [Interval(low=found.low, high=None, unstable=intervals[0].unstable)]
    if End.FAILED in found.ends:
        warnings.append(
            f"The equilibrium could be followed only for {name} from {found.low:.6g} to "
            f"{found.high:.6g}; it may turn at a fold there."
        )
    return Formula(
        model=model,
        settings={"vary": ranges},
        warnings=tuple(warnings),
        parameter=name,
        delay=found.delay,
        **(_derivation(choice, name) if symbols else {}),
        constant_coefficients=found.constant,
        characteristic=_characteristic(found),
        coefficients=found.coefficients,
        frequency_polynomial=found.frequency_polynomial,
        frequencies=tuple(
            Frequency(omega=c.omega, angle=c.angle, crossing=c.direction) for c in found.crossings
        ),
        points=tuple(found.points),
        intervals=tuple(intervals),
        **choice.summary,
    )


def _derivation(choice: Choice, delay: str | None) -> dict[str, Any]:
    from bifkit.analytic.derivation.steps import derive  # SymPy is slow to load.

    model, found = choice.model, [choice.problem.tidy(choice.x), *choice.others]
    steps = derive(model, found, delay)
    numbers = [line.value for step in steps[1:] for line in step.lines if line.name == "R0"]
    return {"derivation": tuple(steps), "R0": numbers[0] if numbers else None}


def _closed_forms(model: Model, vary: Vary) -> Formula:
    from bifkit.analytic.pulsed.thresholds import pulsed_thresholds  # SymPy is slow to load.

    ranges = varied(model, vary)
    if len(ranges) > 1:
        raise InputError("the formula route varies one parameter")
    ((name, limits),) = ranges.items()
    choice = choose(System(model))
    result = Formula(model=model, settings={"vary": ranges}, parameter=name, **choice.summary)
    try:
        found = pulsed_thresholds(model, choice.x, name, *limits)
    except NotApplicable as reason:
        return replace(result, warnings=(*choice.warnings, f"No formula: {reason}."))
    untimely = (
        f"The pulses change their order as {name} varies. The formulas and thresholds cover only "
        "the order that they have at the model's own values."
    )
    return replace(
        result,
        warnings=choice.warnings if found.timely else (*choice.warnings, untimely),
        closed_forms=tuple(found.forms),
        abbreviations=found.abbreviations,
        points=tuple(found.points),
    )


def _characteristic(found: Thresholds) -> str:
    if found.coefficients is None:
        return "det(λI − Σ Aⱼ·exp(−λτⱼ)) = 0"
    delay = found.delay if found.delay.isidentifier() else f"({found.delay})"
    parts = [polynomial(found.coefficients[0], "λ")]
    for k, row in enumerate(found.coefficients[1:], start=1):
        if any(row):
            parts.append(f"({polynomial(row, 'λ')})·exp(−{k if k > 1 else ''}λ·{delay})")
    return " + ".join(parts) + " = 0"
