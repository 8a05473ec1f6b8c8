"""Results as text for a terminal."""

import itertools
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import singledispatch

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bifkit.results.attractor import Attractor
from bifkit.results.check import Check
from bifkit.results.diagram import Diagram
from bifkit.results.formula import Formula, Step
from bifkit.results.result import Result
from bifkit.results.roots import Roots
from bifkit.results.simulation import Simulation
from bifkit.results.wording import assignments, number, polynomial

_COLOURS = {"confirmed": "green", "approximate": "yellow", "refuted": "red", "undecided": "magenta"}
_ENDS = {
    "range": "edge of the range",
    "negative": "a state turns negative",
    "closed": "closed loop",
    "unbounded": "grows without bound",
    "singular": "degenerate at the edge of the range",
    "unstable": "very unstable",
    "hopf": "Hopf point",
    "infinite_period": "period without bound",
    "vanishing": "a population dies out",
    "merged": "the oscillation vanishes",
    "zero_frequency": "frequency zero",
    "failed": "FAILED",
}
_CROSSINGS = {1: "more unstable", -1: "less unstable", None: "–"}
_MOST_ROWS = 40


def _console() -> Console:
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200
    )


def _text(value: str, style: str = "") -> Text:
    """Users' text, without the control characters that would drive a terminal."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", value), style)


def line(text: str = "", style: str = "") -> None:
    """Print one line."""
    _console().print(_text(text, style), soft_wrap=True)


def grid(
    header: Sequence[str], rows: Iterable[Sequence[str]], most: int | None = _MOST_ROWS
) -> None:
    """Print a table, leaving out columns that hold nothing."""
    rows = list(rows)
    kept = [i for i in range(len(header)) if any(row[i] not in ("", "–") for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for i in kept:
        table.add_column(header[i], overflow="fold")
    for row in rows[:most]:
        table.add_row(*(_text(row[i], _COLOURS.get(row[i], "")) for i in kept))
    console = _console()
    with console.capture() as capture:
        console.print(table)
    print("", *(text.rstrip() for text in capture.get().splitlines()), sep="\n")
    if most and len(rows) > most:
        line(f"… and {len(rows) - most} more; --json gives them all.")


def _heading(result: Check | Diagram | Formula | Roots) -> None:
    if result.model.title:
        line(result.model.title, "bold")
    line(f"Parameters: {assignments(result.model.parameters, 10)}")
    if result.state:
        when = " (just after t = 0)" if result.model.pulses or result.model.forcing else ""
        line(f"Steady state{when}: {assignments(result.state, 10)}")
    if result.others:
        line("Other steady states: " + "; ".join(assignments(other) for other in result.others))
    for law in result.conserved:
        line(f"Conserved: {law}")


@singledispatch
def show(result: Result) -> None:
    """Print a result."""
    raise NotImplementedError


@show.register
def _(result: Diagram) -> None:
    _heading(result)
    names = list(result.settings["vary"])
    rows = []
    for branch in result.branches:
        kind = branch.type + " of cycles" * (branch.of == "cycle")
        if branch.iterates:
            kind += f", period {next(iter(branch.iterates.values())).shape[1]}"
        absent = [name for name, values in (branch.max or branch.state).items() if not values.any()]
        spans = [f"{number(v[0], 6)} to {number(v[-1], 6)}" for v in branch.parameters.values()]
        ends = "; ".join(dict.fromkeys(_ENDS.get(end, end) for end in branch.ends))
        parent = "" if branch.parent is None else str(branch.parent)
        rows.append([str(branch.id), parent, kind, " ".join(absent), *spans, ends])
    if rows:
        grid(["branch", "born on", "type", "zero", *names, "ends"], rows)
    if not result.points:
        line()
        line("No special points in the range." if len(names) == 1 else "No codimension-two points.")
        return
    rows = []
    for p in result.points:
        # Cycles are discretised, so their points have fewer right digits.
        digits = (
            7 if "cycle" in (result.branches[p.branch].type, result.branches[p.branch].of) else 11
        )
        digits = min(digits, 8 if len(names) > 1 else 11)
        l1 = "" if p.l1 is None else f" (l₁ = {number(p.l1, 5)})"
        rows.append(
            [
                *(p.type.replace("_", " "), str(p.branch)),
                *(number(value, digits) for value in p.parameters.values()),
                *(
                    number(p.error, 1),
                    number(p.omega, 8),
                    number(p.period, 7),
                    _CROSSINGS[p.crossing],
                ),
                *((p.criticality or "") + l1, assignments(p.state)),
            ]
        )
    columns = ["error", "ω", "period", f"as {names[0]} rises", "criticality", "state"]
    grid(["point", "branch", *names, *columns], rows)
    for cascade in result.cascades:
        ratios = ", ".join(number(ratio, 4) for ratio in cascade.ratios)
        onset = number(cascade.onset, 2 + len(cascade.flips))
        line(
            f"Cascade from branch {cascade.branch}: gap ratios {ratios}; "
            f"chaos from about {names[0]} = {onset}."
        )


@show.register
def _(result: Attractor) -> None:
    ((name, values),) = result.parameters.items()
    floors = [1e-3 * np.abs(np.concatenate(s)).max(initial=0.0) for s in result.samples.values()]
    kinds = [_behaviour(result, k, floors) for k in range(len(values))]
    rows = []
    for kind, run in itertools.groupby(range(len(values)), key=kinds.__getitem__):
        places = list(run)
        largest = result.lyapunov[places].max()
        exponent = number(largest, 3) if math.isfinite(largest) else "–"
        rows.append([number(values[places[0]], 6), number(values[places[-1]], 6), kind, exponent])
    grid([f"{name} from", "to", "in the long run", "largest Lyapunov exponent"], rows)


def _behaviour(result: Attractor, index: int, floors: list[float]) -> str:
    if result.diverged[index]:
        return "no result"
    series = [samples[index] for samples in result.samples.values()]
    sizes = [np.abs(one).max() + floor for one, floor in zip(series, floors, strict=True)]
    for count in range(1, min(map(len, series)) // 2 + 1):
        if all(
            np.abs(s[count:] - s[:-count]).max() <= 1e-3 * size
            for s, size in zip(series, sizes, strict=True)
        ):
            return "one value" if count == 1 else f"{count} values"
    return "one value" if max(map(len, series)) == 1 else "irregular, or not yet settled"


def _step(step: Step) -> None:
    line(step.title, "bold")
    if step.note:
        line(f"  {step.note}")
    for item in step.lines:
        value = number(item.value) if item.value is not None else ""
        matrices = [
            [", ".join(row) for row in item.rows],
            [", ".join(map(number, row)) for row in item.row_values],
        ]
        parts = [
            item.name,
            item.text,
            *("[" + "; ".join(rows) + "]" for rows in matrices if rows),
            value,
        ]
        if item.label and item.name:
            line(f"  {item.label}:")
        label = f"{item.label}: " * bool(item.label and not item.name)
        line(f"    {label}" + " = ".join(dict.fromkeys(filter(None, parts))))
    line()


def _closed_forms(result: Formula) -> None:
    if result.abbreviations:
        line(
            "With "
            + ", ".join(f"{name} = {text}" for name, text in result.abbreviations.items())
            + ":"
        )
    heading = None
    for form in result.closed_forms:
        if form.subject != heading:
            line()
            heading = form.subject
            line(f"From one period to the next, for {heading}:", "bold")
            for name, text in form.map.items():
                line(f"  {name} → {text}")
        subject = "  Fixed point" if form.fixed_point else "  This solution"
        line(subject + " (that of the analysed solution)" * form.analysed + ":")
        for name, text in form.fixed_point.items():
            line(f"    {name} = {text}" + f" = {number(form.values[name])}" * (text != "0"))
        for name, text in form.multipliers.items():
            line(f"    multiplier μ({name}) = {text}")
        for condition in form.conditions:
            values = ", ".join(number(value, 12) for value in condition.values)
            solved = f"{condition.solved} = " if condition.solved else ""
            kind = "flip" if condition.type == "flip" else "threshold"
            line(f"    {kind}, {condition.equation}: {result.parameter} = {solved}{values}")


@show.register
def _(result: Roots) -> None:
    _heading(result)
    kind = "root" if result.multipliers is None else "multiplier"
    if result.unstable:
        line(f"Unstable, with {result.unstable} unstable {kind}{'s' * (result.unstable > 1)}.")
    else:
        line("Stable." if result.stable else f"A {kind} lies on the boundary of stability.")
    rows = [
        [
            number(value.real),
            f"± {number(value.imag)}" if value.imag else "0",
            number(abs(value)) if kind == "multiplier" else "",
        ]
        for value in result.values
        if value.imag >= 0
    ]
    grid([f"{kind}: real part", "imaginary part", "modulus"], rows, None)


@show.register
def _(result: Simulation) -> None:
    table = np.column_stack([result.t, *result.state.values()])
    print(*(f"{name:>16}" for name in ("t", *result.state)))
    np.savetxt(sys.stdout, table, fmt="%16.10g")


@show.register
def _(result: Formula) -> None:
    _heading(result)
    name = result.parameter
    line()
    for step in result.derivation:
        _step(step)
    if result.characteristic is None:
        _closed_forms(result)
        return
    if not result.constant_coefficients:
        value = number(result.model.parameters[name])
        line(f"The coefficients depend on {name}. These are at {name} = {value}; the crossings")
        line("below are the zeros of Beretta and Kuang's functions Sₙ.")
    line(f"Characteristic equation: {result.characteristic}")
    if result.frequency_polynomial:
        line(f"Frequency polynomial:    {polynomial(result.frequency_polynomial, 'ω', 2)} = 0")
    if not result.frequencies:
        always = f"for any {name}" if result.constant_coefficients else "with these coefficients"
        line(f"There is no crossing frequency {always}.")
    for item in result.frequencies:
        first, spacing = item.angle / item.omega, 2 * math.pi / item.omega
        way = "right (transversality > 0)" if item.crossing > 0 else "left (transversality < 0)"
        series = f": {result.delay} = {number(first, 12)} + {number(spacing, 12)}·k"
        series += f", roots cross to the {way}"
        line(f"ω = {number(item.omega, 12)}{series * bool(result.constant_coefficients)}")
    if result.points:
        rows = [
            [
                p.type.replace("_", " "),
                number(p.value, 12),
                number(p.omega, 12),
                _CROSSINGS[p.crossing],
            ]
            for p in result.points
        ]
        grid(["point", name, "ω", f"as {name} rises"], rows)
    rows = [
        [
            number(part.low),
            "∞" if part.high is None else number(part.high),
            f"unstable ({part.unstable})" if part.unstable else "stable",
        ]
        for part in result.intervals
    ]
    grid([f"{name} from", "to", "state (unstable roots)"], rows)
    if result.constant_coefficients and result.frequencies:
        line(f"The last interval goes on to the next crossing; no larger {name} is stable.")


@show.register
def _(result: Check) -> None:
    _heading(result)
    _crosschecks(result)
    if result.claims:
        line()
    for claim in result.claims:
        notes = "; ".join(filter(None, [claim.where, assignments(claim.set, 10)]))
        verdict = _text(f"{claim.verdict:<12}", _COLOURS[claim.verdict])
        says = _text(claim.says, "bold") + _text(f"   [{notes}]" if notes else "")
        _console().print(verdict + says, soft_wrap=True)
        line(f"{'':<12}{claim.explanation}")
        _proof(claim.proof, claim.enclosure, 12)
    line()
    counts = Counter(claim.verdict for claim in result.claims)
    line(", ".join(f"{counts[v]} {v}" for v in _COLOURS if counts[v]) or "No claims to judge.")


def _proof(text: str | None, enclosure: tuple[str, str] | None, indent: int) -> None:
    if text:
        line(" " * indent + text)
    if enclosure:
        line(" " * indent + f"[{', '.join(enclosure)}]")


def _crosschecks(result: Check) -> None:
    if not result.crosschecks:
        return
    routes = list(dict.fromkeys(route for item in result.crosschecks for route in item.routes))
    notes: dict[str, int] = {}
    rows = []
    for item in result.crosschecks:
        cells = []
        for route in routes:
            if route in item.skipped:
                cells.append(f"({notes.setdefault(item.skipped[route], len(notes) + 1)})")
            elif route in item.routes:
                value = item.routes[route]
                cells.append(
                    "none" if value is None else number(value, 6 if route == "simulation" else 12)
                )
            else:
                cells.append("")
        several = len(item.routes) - len(item.skipped) > 1
        outcome = "DISAGREE" if not item.agree else "agree" if several else "not compared"
        rows.append([item.quantity, assignments(item.set, 10), *cells, outcome])
    grid(["quantity", "at", *routes, "routes"], rows, None)
    for reason, index in notes.items():
        line(f"({index}) Does not apply: {reason}.")
    for item in result.crosschecks:
        if item.proof:
            line(f"{item.quantity} {assignments(item.set, 10)}".strip() + ":")
            _proof(item.proof, item.enclosure, 2)
