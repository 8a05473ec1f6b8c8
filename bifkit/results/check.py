"""Verdicts on claims, and the agreement of the routes, as data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import field
from typing import ClassVar

from bifkit.results.record import Record, record
from bifkit.results.result import Result, Table


@record
class Counterexample(Record):
    """Values of all the parameters, and a start, at which a claim fails.

    A state that is not in `history` has always been at its start. `command` shows the failure, with
    MODEL for the model that was checked.
    """

    parameters: Mapping[str, float]
    start: Mapping[str, float]
    history: Mapping[str, str] = field(default_factory=dict)
    command: str = ""


@record
class Verdict(Record):
    """One claim, judged `confirmed`, `supported`, `approximate`, `refuted` or `undecided`."""

    says: str
    where: str = ""
    set: Mapping[str, float] = field(default_factory=dict)
    tie: Mapping[str, str] = field(default_factory=dict)
    state: Mapping[str, float] | None = None
    verdict: str
    claimed: float | None = None
    computed: float | None = None
    cause: str | None = None
    enclosure: tuple[str, str] | None = None
    proof: str | None = None
    explanation: str
    holds_for: tuple[Mapping[str, float], ...] = ()
    """The other steady states of which a refuted claim is true."""
    counterexample: Counterexample | None = None
    tried: int | None = None
    """How many parameter sets that meet a theorem's hypothesis were judged, or how many starts."""
    region: Mapping[str, tuple[float, float]] | None = None
    """The least and greatest value of each parameter among those sets."""


@record
class Crosscheck(Record):
    """One quantity by each route. None means no such point, unless the route is in `skipped`."""

    quantity: str
    set: Mapping[str, float] = field(default_factory=dict)
    state: Mapping[str, float] | None = None
    routes: Mapping[str, float | None]
    skipped: Mapping[str, str]
    agree: bool
    enclosure: tuple[str, str] | None = None
    proof: str | None = None
    range: tuple[float, float] | None = None
    """Of the parameter, as it was searched."""
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    """Of each route's value: measured for a simulation, and otherwise the stated accuracy."""


@record
class Check(Result):
    """The outcome of `check`."""

    kind: ClassVar[str] = "check"
    state: Mapping[str, float] | None = None
    others: tuple[Mapping[str, float], ...] = ()
    conserved: tuple[str, ...] = ()
    claims: tuple[Verdict, ...]
    crosschecks: tuple[Crosscheck, ...]

    def table(self) -> Table:
        """One row for each claim."""
        header = ["says", "where", "verdict", "claimed", "computed", "cause", "explanation"]
        return header, ([getattr(claim, name) for name in header] for claim in self.claims)

    def __repr__(self) -> str:
        counts = Counter(claim.verdict for claim in self.claims)
        verdicts = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        routes = "agree" if all(item.agree for item in self.crosschecks) else "disagree"
        return f"<Check: {verdicts or 'no claims'}; the routes {routes}>"
