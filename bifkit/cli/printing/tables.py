"""The results that are one table."""

import itertools
import math
import sys

import numpy as np

from bifkit.cli.printing.terminal import grid, heading, line, plain
from bifkit.results.attractor import Attractor
from bifkit.results.roots import Roots
from bifkit.results.sensitivity import Sensitivity
from bifkit.results.simulation import Simulation
from bifkit.results.sweep import Sweep
from bifkit.results.wording import cell, number

_CHAOTIC = 10
"""The logarithm of a growth in errors that no regular motion gives."""


def show_attractor(result: Attractor) -> None:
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
    if result.error[index]:
        return "no result"
    if (growth := result.lyapunov[index] * result.settings["duration"]) > _CHAOTIC:
        return "chaos"
    series = [samples[index] for samples in result.samples.values()]
    sizes = [np.abs(one).max() + floor for one, floor in zip(series, floors, strict=True)]
    single = max(map(len, series)) == 1
    resting = growth < -_CHAOTIC or (single and result.settings["samples"] > 1 and not growth > 0.1)
    if result.settings["window"] and resting:
        return "steady"
    if single:
        return "irregular, or not yet settled" if growth > 0.1 else "one value"
    for count in range(1, min(map(len, series)) // 2 + 1):
        gaps = [
            np.abs(s[count:] - s[:-count]) / size for s, size in zip(series, sizes, strict=True)
        ]
        if max(gap.max() for gap in gaps) <= 1e-3:
            if result.settings["window"]:
                return f"oscillation, {count} peak height{'s' * (count > 1)}"
            return "one value" if count == 1 else f"{count} values"
        # Just short of a flip, an alternation dies away too slowly to be gone.
        trend = np.diff(max(gaps, key=np.max)[:: 2 * count])
        if len(trend) > 3 and np.all(trend < -1e-7):
            break
    return "irregular, or not yet settled"


def show_roots(result: Roots) -> None:
    heading(result)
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


def show_simulation(result: Simulation) -> None:
    table = np.column_stack([result.t, *result.state.values()])
    print(*(f"{name:>16}" for name in ("t", *result.state)))
    np.savetxt(sys.stdout, table, fmt="%16.10g")


def show_sweep(result: Sweep) -> None:
    """Every row, in columns of a fixed width, so that a long table is never held in memory."""
    header, rows = result.table()
    widths = [max(13, len(name)) for name in header[:-2]]
    failed_or_absent = any(result.error) or any(map(any, result.absent.values()))
    for row in itertools.chain([header], rows):
        *numbers, outcome, _ = row
        cells = (number(v, 8) if isinstance(v, float) else cell(v) for v in numbers)
        text = "  ".join(c.rjust(width) for c, width in zip(cells, widths, strict=True))
        print(plain(text + f"  {outcome}" * failed_or_absent).plain)
    line("* At the analysed steady state.")


def _derivative(value: float | None, uncertainty: float | None) -> str:
    """A tiny parameter takes tiny steps, whose effect may be lost in noise."""
    lost = value == 0 and uncertainty is not None and uncertainty > 1e-3
    return f"0 ± {uncertainty:.1g}" if lost else number(value, 5)


def show_sensitivity(result: Sensitivity) -> None:
    heading(result)
    line(f"{result.measure} = {number(result.value)}")
    rows = [
        [name, number(value), _derivative(derivative, uncertainty), number(elasticity, 5)]
        for name, value, derivative, elasticity, uncertainty in result.table()[1]
    ]
    grid(["parameter", "value", "derivative", "elasticity"], rows, None)
    line("The elasticity is the change in per cent for a 1 % rise in the parameter.")
