"""A model and its derivation as steps, for any medium to set."""

from collections.abc import Iterator, Sequence

from bifkit.model import Model
from bifkit.results.formula import Formula, HopfCoefficients, Interval, Line, Step
from bifkit.results.wording import number

_WAYS = {1: "roots cross to the right", -1: "roots cross to the left", None: "a real root is zero"}


def of_model(model: Model) -> Step:
    """The equations as the user wrote them."""
    lines = [Line(name=f"d{name}/dt", text=text) for name, text in model.equations.items()]
    definitions = enumerate(model.definitions.items())
    lines += [Line(label="where" * (not k), name=n, text=t) for k, (n, t) in definitions]
    for pulse in model.pulses:
        label = f"every {pulse.every}" + f", from {pulse.at}" * (pulse.at != "0")
        jumps = enumerate(pulse.jump.items())
        lines += [Line(label=label * (not k), name=f"Delta*{n}", text=t) for k, (n, t) in jumps]
    return Step(title="Model", lines=tuple(lines))


def of_formula(result: Formula) -> Iterator[Step]:
    """The derivation in symbols, then the closed forms or the crossings and intervals."""
    yield from result.derivation
    name = result.parameter
    if result.abbreviations:
        lines = [Line(name=n, text=t) for n, t in result.abbreviations.items()]
        yield Step(title="Abbreviations", lines=tuple(lines))
    for form in result.closed_forms:
        lines = [Line(label=f"next {n}", text=text) for n, text in form.map.items()]
        for n, t in form.fixed_point.items():
            lines.append(Line(label="fixed point", name=n, text=t, value=form.values[n]))
        lines += [Line(label=f"multiplier of {n}", text=t) for n, t in form.multipliers.items()]
        for condition in form.conditions:
            label = f"{'flip' if condition.type == 'flip' else 'threshold'}, {condition.equation}"
            for value in condition.values:
                lines.append(Line(label=label, name=name, text=condition.solved or "", value=value))
        note = "This is the fixed point of the analysed solution." * form.analysed
        yield Step(title=f"The map for {form.subject}", note=note, lines=tuple(lines))
    if result.intervals:
        first = result.points[:12]
        points = tuple(Line(label=_WAYS[p.crossing], name=name, value=p.value) for p in first)
        note = _stability(name, result.intervals, constant=bool(result.constant_coefficients))
        yield Step(title="Stability", note=note, lines=points)
    yield from after_the_crossings(result)


def after_the_crossings(result: Formula) -> Iterator[Step]:
    """The Hopf section, and the cases of several delays."""
    if result.hopf:
        yield _hopf_section(result.parameter, result.hopf)
    for count, case in enumerate(result.cases, start=1):
        lines = []
        for point in case.points[:2]:
            lines.append(Line(label=_WAYS[point.crossing], name=case.parameter, value=point.value))
            lines += [Line(name="omega", value=point.omega)] * bool(point.omega)
        note = (
            f"No answer: {case.error}."
            if case.error
            else _stability(case.parameter, case.intervals)
        )
        yield Step(title=f"Case {count}: {case.title}", note=note, lines=tuple(lines))


def _stability(name: str, intervals: Sequence[Interval], *, constant: bool | None = None) -> str:
    """Where the state is stable; `constant` says whether the coefficients are, if that is known."""

    def span(low: float, high: float | None, digits: int) -> str:
        return (
            f"from {number(low, digits)} to {'infinity' if high is None else number(high, digits)}"
        )

    calm = [span(part.low, part.high, 10) for part in intervals if not part.unstable]
    note = f"stable for {name} {' and '.join(calm)}." if calm else f"stable for no {name}."
    covered = span(intervals[0].low, intervals[-1].high, 6)
    if constant is None:
        return f"In the range {covered}, the state is {note}"
    if constant:
        return f"From {name} = {number(intervals[0].low, 6)} on, the state is {note}"
    return (
        f"The coefficients move with {name}, and were followed {covered}. There the state is {note}"
    )


def _hopf_section(name: str, hopf: HopfCoefficients) -> Step:
    def reading(value: float, positive: str, negative: str) -> str:
        return positive if value > 0 else negative if value < 0 else "the cubic terms do not decide"

    way = reading(hopf.transversality, "right", "left")
    lines = (
        Line(label="at", name=name, value=hopf.value),
        Line(label="the cycles begin with the period", name="2*pi/omega", value=hopf.period),
        Line(
            label=f"the roots cross to the {way}",
            name=f"Re(d*lambda/(d*{name}))",
            value=hopf.transversality,
        ),
        Line(name="Re(c1(0))", value=hopf.re_c1),
        Line(name="Im(c1(0))", value=hopf.im_c1),
        Line(
            label=reading(
                hopf.mu2,
                f"the cycles exist above this {name}",
                f"the cycles exist below this {name}",
            ),
            name="mu2",
            value=hopf.mu2,
        ),
        Line(
            label=reading(
                hopf.beta2,
                "subcritical: the cycles are unstable",
                "supercritical: the cycles are stable, if no other root is unstable",
            ),
            name="beta2",
            value=hopf.beta2,
        ),
        Line(
            label=reading(
                hopf.T2,
                *(
                    f"in that time, the period {verb} as the cycles grow"
                    for verb in ("rises", "falls")
                ),
            ),
            name="T2",
            value=hopf.T2,
        ),
    )
    note = "After Hassard, Kazarinoff and Wan (1981). "
    note += f"From c1 on, the sizes are for {hopf.convention}."
    return Step(title="Direction and stability of the Hopf bifurcation", note=note, lines=lines)
