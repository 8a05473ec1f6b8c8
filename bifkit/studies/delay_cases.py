"""The cases into which papers divide a model with several delays."""

from collections.abc import Iterator, Mapping, Sequence

from bifkit.analytic.thresholds import thresholds
from bifkit.continuation.steady_states.choice import choose
from bifkit.errors import BifkitError
from bifkit.model import Model, System, ranges
from bifkit.results.formula import Case
from bifkit.results.wording import assignments, number
from bifkit.studies.common import progress

_MOST_DELAYS = 4
_MOST_POINTS = 12


def cases(model: Model) -> Iterator[Case]:
    """Each delay alone, all equal, and each varied with the others within their stable ranges."""
    delays = ranges.delay_parameters(model)
    if not 2 <= len(delays) <= _MOST_DELAYS:
        return
    others = {name: [other for other in delays if other != name] for name in delays}
    alone = [
        _case(model, f"{name} alone", name, dict.fromkeys(others[name], 0.0)) for name in delays
    ]
    yield from alone
    yield _case(model, " = ".join(delays), delays[0], {}, others[delays[0]])
    calm = {case.parameter: _within_the_stable_range(model, case) for case in alone}
    for name in delays:
        fixed = {other: value for other in others[name] if (value := calm[other])}
        if len(fixed) == len(others[name]):
            yield _case(model, f"{name}, with {assignments(fixed)}", name, fixed)


def _within_the_stable_range(model: Model, alone: Case) -> float | None:
    """The model's own delay if the state is stable up to that, and else half the critical one."""
    if alone.error or alone.intervals[0].unstable:
        return None
    own, limit = model.parameters[alone.parameter], alone.intervals[0].high
    return own if own and (limit is None or own < limit) else float(number((limit or 2.0) / 2, 2))


def _case(
    model: Model, title: str, name: str, values: Mapping[str, float], tied: Sequence[str] = ()
) -> Case:
    progress(f"the case {title}")
    ties = dict.fromkeys(tied, name)
    try:
        variant = model.set(values).tie(ties)
        found = thresholds(
            variant, choose(System(variant)).x, name, *ranges.default_range(variant, name)
        )
    except BifkitError as failure:
        return Case(title=title, parameter=name, set=values, tie=ties, error=str(failure))
    points, intervals = found.points[:_MOST_POINTS], found.open_intervals[: _MOST_POINTS + 1]
    return Case(
        title=title,
        parameter=name,
        set=values,
        tie=ties,
        points=(*points,),
        intervals=(*intervals,),
    )
