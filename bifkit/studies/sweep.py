"""A table of claim-language expressions over many parameter sets."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from bifkit.errors import InputError
from bifkit.model import Value
from bifkit.model.catalog import as_model
from bifkit.model.language import entries
from bifkit.model.ranges import Vary
from bifkit.model.sets import Sets
from bifkit.results import files
from bifkit.results.sweep import Sweep
from bifkit.results.wording import assignments
from bifkit.studies.common import ModelLike, log, progress, study, warn_of_copies, whole
from bifkit.studies.sweeping import workers
from bifkit.studies.sweeping.grid import parameter_sets
from bifkit.studies.sweeping.job import ERROR, WARNING, Answers, Job
from bifkit.studies.sweeping.journal import Journal

_MOST_WARNINGS = 3


@study
def sweep(
    model: ModelLike,
    vary: Vary = None,
    measure: str | Sequence[str] = (),
    *,
    rows: Sets | None = None,
    range: Sequence[Value] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Measure expressions such as `"hopf(tau)"`, `"I"` or `"stable"` at each parameter set.

    The steady state is chosen afresh in each row, so a row does not depend on the others or on
    how the work is split. A row that fails says why, and the sweep goes on.

    Parameters
    ----------
    model
        A `Model`, its file, or the name of a bundled one.
    measure
        One expression or statement of the claim language, or several.
    vary
        The grid, such as `{"beta": (0.01, 0.03, 100)}`: from, to and the number of values.
    rows
        Parameter sets: a CSV file, columns by name (a pandas frame will do), or a list of
        mappings. With `vary` too, each is taken with each point of the grid.
    range
        Bounds the search for special points, as in a claim.
    jobs
        How many local processes to use or, with `executor`, how many workers that has.
    executor, scheduler
        Any `concurrent.futures.Executor`, or the address of a Dask scheduler.
    out
        A JSON or CSV file for the result. Until it is written, finished rows are kept beside it,
        and the same call goes on from them.

    Returns
    -------
    Sweep
        A column for each measure.

    Raises
    ------
    InputError
        If an argument cannot be used, or `out` has unfinished rows of another sweep.

    Examples
    --------
    >>> bifkit.sweep("hutchinson", {"r": (1, 2, 2)}, "hopf(tau)").values["hopf(tau)"].round(4)
    array([1.5708, 0.7854])
    """
    model = as_model(model)
    if scheduler is not None and (executor is not None or jobs is not None):
        raise InputError("a scheduler has workers of its own, so give it no jobs or executor")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("executor must be a concurrent.futures.Executor")
    count = None if jobs is None else whole(jobs, "jobs", 1)
    if executor is not None or (count or 1) > 1:
        workers.leave_if_rerun()
    target = None if out is None else files.writable(Path(out), files.DATA_SUFFIXES)
    if target and isinstance(rows, str | os.PathLike):
        files.apart(target, Path(rows), "the file of parameter sets")
    asked = (entries.expression(m, "a measure") for m in entries.several(measure))
    measures = tuple(dict.fromkeys(asked))
    if not measures:
        raise InputError('say what to measure, such as --measure "hopf(tau)"')
    grid, columns = parameter_sets(model, vary, rows, len(model.states) + 2 * len(measures))
    job = Job.checked(model, tuple(columns), measures, range)
    table = np.column_stack(list(columns.values()))
    del columns
    found, done = Answers.blank(job, np.arange(len(table))), np.zeros(len(table), dtype=bool)
    texts: dict[str | None, str | None] = {}
    shared = np.frompyfunc(lambda text: texts.setdefault(text, text), 1, 1)

    def keep(answers: Answers) -> None:
        found.numbers[answers.rows] = answers.numbers
        found.notes[answers.rows] = shared(answers.notes)
        done[answers.rows] = True

    with ExitStack() as stack:
        journal = stack.enter_context(closing(Journal(target, job, table))) if target else None
        for answers in journal.finished() if journal else ():
            keep(answers)
        if done.any():
            log.info(f"Going on from {done.sum()} of {len(done)} rows.")
        queue = workers.Queue(job, table, np.flatnonzero(~done))
        try:
            arriving = closing(workers.run(queue, count, executor, scheduler))
            for answers in stack.enter_context(arriving):
                if journal:
                    journal.add(answers)
                keep(answers)
                progress(f"{np.count_nonzero(done)} of {len(done)} rows")
        except KeyboardInterrupt:
            table, found = table[done], found.only(done)
        n, parameters = len(model.states), dict(zip(job.names, table.T, strict=True))
        kept = f" and are in {journal.path}; the same command goes on" if journal else ""
        stopped = [f"Interrupted; {done.sum()} of {len(done)} rows are done{kept}."]
        copied = warn_of_copies(model, set(job.names).union(*(s.varied for s in job.statements)))
        given = [name for name in job.names if name not in grid]
        forms = zip(measures, job.statements, strict=True)
        asked_for = {"vary": grid, "rows": given, "measure": [*map(str, measures)]}
        result = Sweep(
            model=model,
            settings={**asked_for, "range": job.limits},
            warnings=(*copied, *_warnings(job, table, found), *stopped * (not done.all())),
            statements=tuple(m for m, statement in forms if statement.form != "value"),
            interrupted=not done.all(),
            parameters=parameters,
            state=dict(zip(model.states, found.numbers.T[:n], strict=True)),
            values=dict(zip(measures, found.numbers.T[n:], strict=True)),
            absent={m: tuple(found.notes[:, k]) for k, m in enumerate(measures)},
            error=tuple(found.notes[:, ERROR]),
        )
        if journal and target and done.all():
            result.save(target)
            journal.close()
            journal.path.unlink()
    return result


def _warnings(job: Job, table: np.ndarray, found: Answers) -> Iterator[str]:
    failed = np.flatnonzero(found.notes[:, ERROR])
    if len(failed):
        place = assignments(dict(zip(job.names, table[failed[0]], strict=True)))
        why = found.notes[failed[0], ERROR]
        yield f"{len(failed)} of {len(table)} rows failed. The first, at {place}: {why}."
    states = found.numbers[:, : len(job.model.states)]
    zeros, known = np.sum(states == 0, axis=0), np.sum(~np.isnan(states[:, 0]))
    if changing := [s for s, z in zip(job.model.states, zeros, strict=True) if 0 < z < known]:
        yield (
            f"The analysed steady state changes: {changing[0]} is zero in some rows and not in "
            "others. --equilibrium keeps to one."
        )
    counts = Counter(filter(None, found.notes[:, WARNING]))
    for text, count in counts.most_common(_MOST_WARNINGS):
        yield f"In {count} of {len(table)} rows: {text}"
    if len(counts) > _MOST_WARNINGS:
        yield f"{counts.total()} rows in all have such a warning."
