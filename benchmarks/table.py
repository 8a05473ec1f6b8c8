"""Writes outcomes as Markdown."""

import math
from collections.abc import Iterator, Sequence

from benchmarks.rows import Errors, Row
from benchmarks.runner import Outcome, Run

_HEADS = ("Row", "Work", "bifkit", "Error", "MB", "Against", "Error", "Ratio", "Target", "Met")
_FIGURES = {"faster": "{}× as fast", "within": "{}× as long", "extra": "{} s more"}
_BOUNDS = {"faster": "≥ {:g}×", "within": "≤ {:g}×", "extra": "≤ {:g} s"}


def markdown(outcomes: Sequence[Outcome]) -> str:
    """The table, and below it the settings, the skipped peers and the failures."""
    rows = [_HEADS, ["---"] * len(_HEADS), *map(_cells, outcomes)]
    notes = dict.fromkeys(note for outcome in outcomes for note in _notes(outcome))
    legend = "Each error is the one nearest to its limit, which follows in brackets."
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", legend, "", *notes])


def _cells(outcome: Outcome) -> list[str]:
    row, (ours, *others), figure = outcome.row, outcome.runs, outcome.figure
    return [
        f"`{row.name}`",
        row.work,
        _time(row, ours),
        _error(ours),
        f"{ours.timing.megabytes:.0f}" if ours.timing else "",
        "; ".join(f"{run.side.label or run.side.tool}: {_against(row, run)}" for run in others),
        "; ".join(filter(None, map(_error, others))),
        "" if figure is None else _FIGURES[row.target.kind].format(_number(figure)),
        "" if row.target.bound is None else _BOUNDS[row.target.kind].format(row.target.bound),
        outcome.verdict,
    ]


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    return f"{_number(seconds)} s" if seconds >= 1 else f"{_number(1e3 * seconds)} ms"


def _time(row: Row, run: Run) -> str:
    if not (timing := run.timing):
        return "skipped" if run.skipped else "crashed"
    text = _duration(row.seconds(timing))
    if row.points and timing.points != row.points:
        return f"{text} ({timing.points} points in {_duration(timing.seconds)})"
    return f"{text} ({timing.points} points)" if timing.points else text


def _against(row: Row, run: Run) -> str:
    own = run.timing and run.side.tool == "bifkit"
    return _time(row, run) + (f", {run.timing.megabytes:.0f} MB" if own else "")


def _error(run: Run) -> str:
    if not run.timing or not run.timing.errors:
        return ""
    return _described(run.timing.errors, _worst(run.timing.errors))


def _worst(errors: Errors) -> str:
    def share(name: str) -> float:
        error, limit = errors[name]
        return error / (limit or 1) if error <= limit else math.inf

    return max(errors, key=share)


def _described(errors: Errors, name: str) -> str:
    return "{} {:.1e} ({:g})".format(name, *errors[name]) if errors[name][0] else f"{name} 0"


def _notes(outcome: Outcome) -> Iterator[str]:
    for run in outcome.runs:
        who = f"- `{outcome.row.name}`, {run.side.label or run.side.tool}"
        if run.skipped:
            yield f"- {run.side.tool} was skipped: {run.skipped}."
        if run.crash:
            yield f"{who} **crashed**: {run.crash}"
        if run.timing and run.timing.note:
            yield f"{who}: {run.timing.note}."
        for name in run.timing.wrong if run.timing else ():
            yield f"{who} is **wrong**: {_described(run.timing.errors, name)}."
