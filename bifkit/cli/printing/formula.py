"""A derivation."""

import math

from bifkit.cli.printing.terminal import CROSSINGS, grid, heading, line
from bifkit.documents.outline import after_the_crossings
from bifkit.results.formula import Formula, Step
from bifkit.results.wording import number, polynomial


def show_formula(result: Formula) -> None:
    heading(result)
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
        rows = []
        for p in result.points:
            values = number(p.value, 12), number(p.omega, 12)
            rows.append([p.type.replace("_", " "), *values, CROSSINGS[p.crossing]])
        grid(["point", name, "ω", f"as {name} rises"], rows)
    rows = []
    for part in result.intervals:
        state = f"unstable ({part.unstable})" if part.unstable else "stable"
        rows.append([number(part.low), "∞" if part.high is None else number(part.high), state])
    grid([f"{name} from", "to", "state (unstable roots)"], rows)
    if result.constant_coefficients and result.frequencies:
        line(f"The last interval goes on to the next crossing; no larger {name} is stable.")
    line()
    for step in after_the_crossings(result):
        _step(step)


def _step(step: Step) -> None:
    line(step.title, "bold")
    if step.note:
        line(f"  {step.note}")
    for item in step.lines:
        value = number(item.value) if item.value is not None else ""
        numbers = [[number(entry) for entry in row] for row in item.row_values]
        matrices = ["; ".join(map(", ".join, rows)) for rows in (item.rows, numbers) if rows]
        parts = [item.name, item.text, *(f"[{matrix}]" for matrix in matrices), value]
        if item.label and item.name:
            line(f"  {item.label}:")
        label = f"{item.label}: " * bool(item.label and not item.name)
        line(f"    {label}" + " = ".join(dict.fromkeys(filter(None, parts))))
    line()


def _closed_forms(result: Formula) -> None:
    if result.abbreviations:
        listed = ", ".join(f"{name} = {text}" for name, text in result.abbreviations.items())
        line(f"With {listed}:")
    subject = None
    for form in result.closed_forms:
        if form.subject != subject:
            line()
            subject = form.subject
            line(f"From one period to the next, for {subject}:", "bold")
            for name, text in form.map.items():
                line(f"  {name} → {text}")
        opening = "  Fixed point" if form.fixed_point else "  This solution"
        line(opening + " (that of the analysed solution)" * form.analysed + ":")
        for name, text in form.fixed_point.items():
            line(f"    {name} = {text}" + f" = {number(form.values[name])}" * (text != "0"))
        for name, text in form.multipliers.items():
            line(f"    multiplier μ({name}) = {text}")
        for condition in form.conditions:
            values = ", ".join(number(value, 12) for value in condition.values)
            solved = f"{condition.solved} = " if condition.solved else ""
            kind = "flip" if condition.type == "flip" else "threshold"
            line(f"    {kind}, {condition.equation}: {result.parameter} = {solved}{values}")
