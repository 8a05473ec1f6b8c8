"""The commands that analyse one steady state."""

import itertools
import logging
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bifkit
from bifkit.cli import options
from bifkit.cli.output import Output
from bifkit.cli.status import status_of
from bifkit.errors import InputError

if TYPE_CHECKING:
    from bifkit.results.check import Verdict


def diagram(
    model: options.ModelName,
    vary: options.Vary = None,
    depth: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="0 follows the steady state only; 1 adds the oscillations and other "
            "solutions that split off it; and so on.",
        ),
    ] = 3,
    start: Annotated[
        int | None,
        typer.Option(metavar="N", help="With a saved diagram as MODEL: go on from its point N."),
    ] = None,
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="Trace every branch to its end, however long it takes."),
    ] = False,
    backend: options.Backend = "native",
    changes: options.Set = None,
    tie: options.Tie = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> int:
    """Draw the bifurcation diagram and list its special points."""
    output = Output(json, plot, out)
    chosen = options.model_from(model, changes, tie, equilibrium)
    result = bifkit.diagram(
        chosen if start is None else _earlier(model, changed=bool(changes or tie or equilibrium)),
        options.ranges_from(options.spelled(model, chosen, vary)),
        depth=depth,
        backend=backend,
        start=start,
        exhaustive=exhaustive,
    )
    output.deliver(result, f"{Path(model).stem}-diagram")
    return status_of(result)


def _earlier(name: str, *, changed: bool) -> "bifkit.Diagram":
    saved = bifkit.read(name) if options.is_saved(name) else None
    if changed or not isinstance(saved, bifkit.Diagram):
        raise InputError(
            "--start needs a saved diagram as MODEL, with no --set, --tie or --equilibrium"
        )
    return saved


def check(
    context: typer.Context,
    model: options.ModelName,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Judge this in place of the model's claims. Repeatable."),
    ] = None,
    backend: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Add this tool as a further route. Repeatable."),
    ] = None,
    prove: Annotated[
        bool,
        typer.Option("--prove", help="Prove bounds on τ0, with all rounding error accounted for."),
    ] = False,
    pointwise: Annotated[
        bool, typer.Option("--pointwise", help="Test formulas and theorems only at these values.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write it all as one page.")
    ] = None,
    changes: options.Set = None,
    tie: options.Tie = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    out: options.Out = None,
) -> int:
    """Compare formula, continuation and simulation, and judge claims."""
    output = Output(json, None, out)
    chosen = options.model_from(model, changes, tie, equilibrium)
    if report:
        from bifkit.results import files

        files.writable(report, (".html", ".htm"))
    claims = options.spelled(model, chosen, claim) or None
    result = bifkit.check(chosen, claims, backend=backend or (), prove=prove, pointwise=pointwise)
    given = {"--set": changes, "--tie": tie, "--equilibrium": equilibrium}
    result = replace(
        result, claims=tuple(_runnable(claim, model, given) for claim in result.claims)
    )
    output.deliver(result)
    if report:
        bifkit.report(result, report, command=shlex.join(["bifkit", *context.obj]))
        logging.getLogger("bifkit").info(f"Wrote {report}")
    return status_of(result)


def _runnable(claim: "Verdict", model: str, given: dict[str, list[str] | None]) -> "Verdict":
    """With the model's name, and the options that made it, in the command of a counterexample."""
    if not claim.counterexample:
        return claim
    words = shlex.split(claim.counterexample.command)
    pairs = itertools.pairwise(words)
    valued = {word.partition("=")[0] for option, word in pairs if option in ("--set", "--tie")}

    def replaced(option: str, item: str) -> bool:
        """Whether the counterexample has its own value for this."""
        if option == "--equilibrium":
            return option in words
        return item.partition("=")[0].strip() in valued

    options_given = ((option, item) for option, items in given.items() for item in items or ())
    kept = [word for pair in options_given if not replaced(*pair) for word in pair]
    command = shlex.join([*words[:2], model, *kept, *words[3:]])
    return replace(claim, counterexample=replace(claim.counterexample, command=command))


def formula(
    model: options.ModelName,
    vary: options.VaryOne = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print it as a LaTeX document.")] = False,
    backend: options.Native = "native",
    changes: options.Set = None,
    tie: options.Tie = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Derive the critical delays, or a pulsed model's map in closed form."""
    output = Output(json, None, out)
    chosen = options.model_from(model, changes, tie, equilibrium)
    if latex and json:
        raise InputError("--latex and --json both print; choose one")
    result = bifkit.formula(chosen, options.ranges_from(options.spelled(model, chosen, vary)))
    output.deliver(result, brief=latex)
    if latex:
        print(result.to_latex(), end="")


def roots(
    model: options.ModelName,
    count: Annotated[int, typer.Option(metavar="N", help="How many values to list.")] = 10,
    backend: options.Native = "native",
    changes: options.Set = None,
    tie: options.Tie = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> None:
    """Find the steady state, and how fast disturbances of it grow or die."""
    output = Output(json, plot, out)
    output.deliver(bifkit.roots(options.model_from(model, changes, tie, equilibrium), count=count))


def sensitivity(
    model: options.ModelName,
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="EXPR", help="Such as 'hopf(tau)' or R0. Default: the first threshold."
        ),
    ] = None,
    limits: options.Range = None,
    backend: options.Native = "native",
    changes: options.Set = None,
    tie: options.Tie = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> int:
    """Rank the parameters by how much they move a threshold."""
    output = Output(json, plot, out)
    chosen = options.model_from(model, changes, tie, equilibrium)
    texts = options.spelled(model, chosen, [] if measure is None else [measure])
    result = bifkit.sensitivity(chosen, *texts, range=options.ends_from(limits))
    output.deliver(result)
    return status_of(result)
