"""Measures a share of a sweep's rows. What a row gives depends on that row alone."""

import threading
import time
from functools import lru_cache

import numpy as np

from bifkit.arrays import Bools, Floats, Ints
from bifkit.continuation.core.unknowns import Setting
from bifkit.errors import BifkitError
from bifkit.model import Field, System
from bifkit.studies.blas import single_threaded
from bifkit.studies.claims.evidence import Evidence, OneRoute, Unsettled
from bifkit.studies.claims.judge import judge
from bifkit.studies.claims.language import OF_SOLUTIONS, OF_STATES, Statement
from bifkit.studies.claims.values import NoSuchPoint, value_of
from bifkit.studies.sweeping.batch import Batch, applies
from bifkit.studies.sweeping.job import ERROR, WARNING, Answers, Job

SECONDS = 0.5  # How long a share should take: the most work that a kill can lose.
_THOROUGH = (*OF_STATES, *OF_SOLUTIONS)
_TURNS = threading.Lock()
"""Threads share compiled models, and would gain nothing by running Python side by side."""


@single_threaded
def measure_rows(job: Job, rows: Ints, values: Floats) -> tuple[Answers, float]:
    """The answers for as many of the rows as there is time for, and the seconds that they took."""
    with _TURNS:
        began, answers = time.monotonic(), Answers.blank(job, rows)
        done = measure_together(job, values, answers)
        for k in np.flatnonzero(~done):
            _measure(job, values[k], answers.numbers[k], answers.notes[k])
            done[k] = True
            if time.monotonic() - began > 2 * SECONDS:
                break
        return answers.only(done), time.monotonic() - began


def measure_together(job: Job, values: Floats, answers: Answers) -> Bools:
    """Fill in the answers that a batch can give, and say which those are."""
    done = np.zeros(len(values), dtype=bool)
    # A parameter at zero can change the structure of the model, so such rows go apart.
    patterns, group = np.unique(values == 0, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        if not (compiled := _compiled(job, tuple(pattern.tolist()))):
            continue
        (setting, sides), members = compiled, np.flatnonzero(group.ravel() == number)
        p, part = np.tile(setting.system.p, (len(members), 1)), Answers.blank(job, members)
        p[:, setting.system.free] = values[members][:, ~pattern]
        try:
            with np.errstate(all="ignore"):
                (batch := Batch(setting, p)).measure(job, sides, part)
        except np.linalg.LinAlgError:
            continue  # Taken one at a time, the row that is at fault says so.
        done[chosen := members[batch.clear]] = True
        _, answers.numbers[chosen], answers.notes[chosen] = part.only(batch.clear)
    return done


@lru_cache(maxsize=64)
def _compiled(job: Job, zero: tuple[bool, ...]) -> tuple[Setting, Field] | None:
    """The setting with those parameters at zero, and the measures' operands, if a batch applies."""
    system = System(job.model, [n for n, gone in zip(job.names, zero, strict=True) if not gone])
    system.p[[list(job.model.parameters).index(n) for n in np.compress(zero, job.names)]] = 0.0
    inputs = [*system.equations.states, *system.equations.parameters, *job.calls]
    sides = Field(inputs, [side.value for s in job.statements for side in s.operands])
    return (setting, sides) if applies(setting := Setting.of(system), job) else None


def _measure(job: Job, values: Floats, numbers: Floats, notes: np.ndarray) -> None:
    n, errors, lost = len(job.model.states), [], None
    try:
        model = job.model.set(dict(zip(job.names, values.tolist(), strict=True)))
    except BifkitError as problem:
        notes[ERROR] = str(problem)
        return
    evidence = OneRoute(model, {})
    try:
        numbers[:n] = list(evidence.choice.summary["state"].values())
        notes[WARNING] = " ".join(evidence.choice.warnings) or None
    except Exception as problem:
        lost = _reason(problem)
    for k, (text, statement) in enumerate(zip(job.measures, job.statements, strict=True)):
        if lost and statement.needs_state:
            errors.append(lost)
            continue
        try:
            numbers[n + k] = _value(evidence, statement, job)
        except NoSuchPoint as missing:
            notes[k] = str(missing)
        except Exception as problem:
            errors.append(f"{text}: {_reason(problem)}")
    notes[ERROR] = "; ".join(dict.fromkeys(errors)) or None


def _reason(problem: Exception) -> str:
    """Not even a fault in bifkit may cost a long sweep its other rows."""
    return str(problem) if isinstance(problem, BifkitError) else f"a fault in bifkit ({problem!r})"


def _value(evidence: Evidence, statement: Statement, job: Job) -> float:
    # Only continuation gives the criticality, and a brief search may miss a state or a start.
    if any(a.form.endswith("critical") or a.form in _THOROUGH for a in statement.atoms()):
        evidence = Evidence(evidence.model, {})
    if statement.form != "exists" and not statement.parameter:
        values = [value_of(evidence, side, job.limits).value for side in statement.operands]
        if statement.form == "value":
            return values[0]
    ruling = judge(evidence, statement, job.limits, 0.0)
    if ruling.verdict == "undecided":
        raise Unsettled(ruling.explanation)
    return float(ruling.verdict in ("confirmed", "supported"))
