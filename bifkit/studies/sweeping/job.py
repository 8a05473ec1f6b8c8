"""What a sweep asks of each row, and the form of the answers."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Bools, Floats, Ints
from bifkit.model import Expr
from bifkit.model.language.text import error_at, placed, quoted
from bifkit.model.model import Model, interval
from bifkit.studies.claims.language import Call, Statement, read_statement
from bifkit.studies.claims.scope import Range

ERROR, WARNING = -2, -1  # The last two columns of `Answers.notes`.


@dataclass(frozen=True)
class Job:
    """The measures, the parameters that a row sets, and where special points are sought."""

    model: Model
    names: tuple[str, ...]
    measures: tuple[str, ...]
    limits: Range | None = None

    @classmethod
    def checked(
        cls, model: Model, names: tuple[str, ...], measures: tuple[str, ...], limits: object
    ) -> Self:
        """The job, once its measures and its range are known to be valid."""
        span = None if limits is None else interval(model, limits, "the range")
        for statement in _read(model, measures):
            if span:
                statement.check_range(model, span)
        return cls(model, names, measures, span)

    @property
    def statements(self) -> tuple[Statement, ...]:
        """The measures, read."""
        return _read(self.model, self.measures)

    @property
    def calls(self) -> dict[Expr, Call]:
        """What the measures need computed, by the symbol that stands for it."""
        return {key: call for part in self.statements for key, call in part.calls.items()}


@lru_cache(maxsize=16)
def _read(model: Model, measures: tuple[str, ...]) -> tuple[Statement, ...]:
    found = []
    for measure in measures:
        text = placed(measure, f"the measure {quoted(measure)}")
        found.append(read_statement(model, text, values=True))
        if found[-1].form == "implies":
            raise error_at(text, "a theorem is about all parameter values; give it to check")
        if any(atom.form == "=" for atom in found[-1].atoms()):
            raise error_at(text, "a measure is an expression or an inequality, with no '='")
    return tuple(found)


class Answers(NamedTuple):
    """For each of `rows`: `numbers` has the state and then the measures, with NaN for none.

    `notes` has why each measure has no such point, then any error, and then any warning.
    """

    rows: Ints
    numbers: Floats
    notes: NDArray[np.object_]

    @classmethod
    def blank(cls, job: Job, rows: Ints) -> Self:
        """Answers with nothing in them yet."""
        count = len(job.measures)
        numbers = np.full((len(rows), len(job.model.states) + count), np.nan)
        return cls(rows, numbers, np.full((len(rows), count + 2), None))

    def only(self, kept: Bools) -> Self:
        """Some of the rows."""
        return type(self)(self.rows[kept], self.numbers[kept], self.notes[kept])
