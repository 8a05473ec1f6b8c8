"""The formula route's derivation as data."""

from collections.abc import Mapping
from dataclasses import field
from typing import ClassVar

from bifkit.results.record import Record, record
from bifkit.results.result import Result, Table, presenter


@record
class Frequency(Record):
    """A frequency at which roots can cross: they do where ω·delay = angle + 2πk."""

    omega: float
    angle: float
    crossing: int


@record
class Threshold(Record):
    """A value of the parameter at which roots cross the imaginary axis."""

    type: str
    value: float
    omega: float | None = None
    crossing: int | None = None


@record
class Interval(Record):
    """A stretch of the parameter with one count of unstable roots; `high` is None for infinity."""

    low: float
    high: float | None
    unstable: int


@record
class Condition(Record):
    """An equation for a threshold, the parameter `solved` from it if linear, and its values."""

    type: str
    equation: str
    solved: str | None
    values: tuple[float, ...]


@record
class ClosedForm(Record):
    """A part of a Poincaré map in the model language, with one of its fixed points.

    `subject` is a sum of states, or says which states are absent. `analysed` is set if the analysed
    solution has this fixed point. `values` are at the model's own parameters.
    """

    subject: str
    analysed: bool
    map: Mapping[str, str]
    fixed_point: Mapping[str, str]
    values: Mapping[str, float]
    multipliers: Mapping[str, str]
    conditions: tuple[Condition, ...]


@record
class Line(Record):
    """name = text = value, where any may be missing; a matrix has `rows` and `row_values`.

    Names and texts are expressions in the model language, and `label` is prose.
    """

    label: str = ""
    name: str = ""
    text: str = ""
    value: float | None = None
    rows: tuple[tuple[str, ...], ...] = ()
    row_values: tuple[tuple[float, ...], ...] = ()


@record
class Step(Record):
    """One step of a derivation."""

    title: str
    note: str = ""
    lines: tuple[Line, ...] = ()


@record
class HopfCoefficients(Record):
    """Those of Hassard, Kazarinoff and Wan (1981) at the first Hopf point, as claims name them.

    `transversality` and `period` are in the model's own time, `l1` has an eigenvector of unit
    length, and `convention` says how the rest are scaled.
    """

    value: float
    omega: float
    convention: str
    period: float
    transversality: float
    l1: float
    re_c1: float
    im_c1: float
    mu2: float
    beta2: float
    T2: float


@record
class Case(Record):
    """One of the usual cases of several delays: `parameter` varies, the rest are `set` or tied."""

    title: str
    parameter: str
    set: Mapping[str, float] = field(default_factory=dict)
    tie: Mapping[str, str] = field(default_factory=dict)
    points: tuple[Threshold, ...] = ()
    intervals: tuple[Interval, ...] = ()
    error: str | None = None


@record
class Formula(Result):
    """Where stability changes with a delay, derived without continuation.

    `coefficients[k][j]` multiplies λʲ·zᵏ in the characteristic equation, where z = exp(−λ·delay).
    `frequency_polynomial[j]` multiplies ω²ʲ. These and `frequencies` hold at the model's values,
    and for every value of the parameter if `constant_coefficients` is set. A periodic solution
    has `closed_forms` instead.
    """

    kind: ClassVar[str] = "formula"
    parameter: str
    derivation: tuple[Step, ...] = ()
    R0: float | None = None
    delay: str | None = None
    state: Mapping[str, float]
    others: tuple[Mapping[str, float], ...] = ()
    conserved: tuple[str, ...] = ()
    constant_coefficients: bool | None = None
    characteristic: str | None = None
    coefficients: tuple[tuple[float, ...], ...] | None = None
    frequency_polynomial: tuple[float, ...] | None = None
    frequencies: tuple[Frequency, ...] = ()
    points: tuple[Threshold, ...] = ()
    intervals: tuple[Interval, ...] = ()
    closed_forms: tuple[ClosedForm, ...] = ()
    abbreviations: Mapping[str, str] = field(default_factory=dict)
    hopf: HopfCoefficients | None = None
    cases: tuple[Case, ...] = ()

    def to_latex(self) -> str:
        """The model and the derivation as a whole document for pdfLaTeX."""
        return str(presenter("documents.latex").document(self))

    def table(self) -> Table:
        """One row for each threshold."""
        rows = ((p.type, p.value, p.omega, p.crossing) for p in self.points)
        return ["type", self.parameter, "omega", "crossing"], rows

    def __repr__(self) -> str:
        values = ", ".join(f"{point.value:.10g}" for point in self.points[:8])
        return f"<Formula: crossings at {self.parameter} = {values or 'no value'}>"
